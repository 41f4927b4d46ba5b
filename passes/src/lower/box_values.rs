//! Keeps the code of a very long function in proportion.
//!
//! A value that is needed after a collection or a suspension is put away and fetched again at each, so many values
//! across many calls would make code of the size of their product. Beyond a budget, the values that cross most calls
//! move to fields of one object, made on entry, and are loaded where they are used.

use std::cmp::Reverse;

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Block, Body, Builder, Cfg, InstData, Module, Op, Pos, Symbol, Terminator, Type, Value};

use super::names::Names;
use super::statics::{address_of, table};
use crate::PassError;
use crate::analysis::{Liveness, Reach, size_of};
use crate::edit::{self, Gap};
use crate::runner::Remarks;

/// How many times in all values may cross calls, besides once for each instruction.
const BUDGET: usize = 500;
/// A function with fewer instructions is not examined.
const SHORT: usize = 50;
const FIELD_SIZE: u32 = 8;
/// The offset of the first field.
const FIELDS: u32 = 8;

pub fn run(module: &mut Module, _: &mut Remarks) -> Result<(), PassError> {
    let reaching = |is_wanted: fn(Op) -> bool| {
        let has_it = |body: &Body| body.insts_in(&body.reachable()).any(|inst| is_wanted(inst.op));
        let is_source = |func| module.functions[func].body.as_ref().is_some_and(has_it);
        Reach::of(module, is_source, |func| module.functions[func].attributes.no_return)
    };
    let (collecting, suspending) = (reaching(allocates), reaching(|op| op == Op::Transfer));
    let mut names = Names::of(module);
    for id in module.functions.keys() {
        let func = &module.functions[id];
        let Some(body) = func.body.as_ref().filter(|body| body.insts.len() > SHORT) else { continue };
        let mut values = choose(body.clone(), &collecting, &suspending);
        if values.is_empty() {
            continue;
        }
        values.sort_by_key(|&value| body.ty(value) != Type::Ref);
        let offsets: Vec<u32> = (FIELDS..).step_by(FIELD_SIZE as usize).take(values.len()).collect();
        let references = values.iter().filter(|&&value| body.ty(value) == Type::Ref).count();
        let [list, layout] =
            ["offsets", "layout"].map(|part| names.fresh(format!("{}.box.{part}", func.name)));
        let list = module.globals.push(table(&list, &offsets, []));
        let layout =
            module.globals.push(table(&layout, &[references as u32, 0, 0, 0], [(4, Symbol::Global(list))]));

        let mut fields = SecondaryMap::new();
        values.iter().zip(offsets).for_each(|(&value, offset)| fields[value] = Some(offset as i32));
        let Some(body) = &mut module.functions[id].body else { continue };
        let object = edit::prologue(body, Pos::NONE, |b| {
            let size = FIELDS + FIELD_SIZE * values.len() as u32;
            let args = [address_of(b, layout), b.body.int(Type::I64, size.into())];
            b.value(Op::Alloc, &args, Type::Ref)
        });
        let blocks = body.reachable();
        let mut boxed = Boxed { object, fields, results: SecondaryMap::new() };
        edit::append(body, Body::ENTRY, Pos::NONE, |b| {
            blocks.into_iter().for_each(|block| boxed.rewrite(b, block))
        });
    }
    Ok(())
}

fn allocates(op: Op) -> bool {
    matches!(op, Op::Alloc | Op::Coroutine(_) | Op::Transfer)
}

/// The values that must move for the rest to be within the budget.
fn choose(mut body: Body, collecting: &Reach, suspending: &Reach) -> Vec<Value> {
    let budget = BUDGET + size_of(&body, &body.reachable());
    let gaps = Gap::open_all(&mut body, |body, block, inst| {
        allocates(inst.op) || edit::is_try(body, block) || collecting.includes_call(body, inst)
    });
    let suspends = |inst: &InstData| inst.op == Op::Transfer || suspending.includes_call(&body, inst);
    let saves_all = gaps.iter().any(|gap| suspends(&body.insts[gap.inst]));
    let liveness = Liveness::of(&body, &Cfg::of(&body), |value| saves_all || body.ty(value) == Type::Ref);
    let mut crossings: SecondaryMap<Value, usize> = SecondaryMap::new();
    for gap in &gaps {
        let suspends = suspends(&body.insts[gap.inst]);
        for value in gap.crossing(&body, &liveness) {
            crossings[value] += usize::from(suspends || body.ty(value) == Type::Ref);
        }
    }
    let mut total: usize = crossings.values().sum();
    let mut values: Vec<Value> = crossings.keys().filter(|&value| crossings[value] > 1).collect();
    values.sort_by_key(|&value| Reverse(crossings[value]));
    values.retain(|&value| {
        let is_over = total > budget;
        total -= crossings[value];
        is_over
    });
    values
}

struct Boxed {
    object: Value,
    fields: SecondaryMap<Value, Option<i32>>,
    /// The result of the `Try` block that leads to each block.
    results: SecondaryMap<Block, Option<Value>>,
}

impl Boxed {
    fn fetch(&self, b: &mut Builder, value: Value) -> Value {
        self.fields[value].map_or(value, |offset| b.load(b.body.ty(value), self.object, offset))
    }

    fn put(&self, b: &mut Builder, values: impl IntoIterator<Item = Value>) {
        for value in values {
            self.fields[value].into_iter().for_each(|offset| b.store(self.object, offset, value));
        }
    }

    /// Needs the blocks in reverse postorder.
    fn rewrite(&mut self, b: &mut Builder, block: Block) {
        let data = &mut b.body.blocks[block];
        // The entry block starts by making the object.
        let insts = data.insts.split_off(usize::from(block == Body::ENTRY));
        let (params, mut terminator) = (data.params.clone(), std::mem::take(&mut data.terminator));
        (b.block, b.pos) = (block, data.pos);
        self.put(b, params.into_iter().chain(self.results[block]));
        let next = if let Terminator::Try([next, _]) = &terminator { Some(next.block) } else { None };
        if next.is_some() {
            terminator.map_uses(|value| self.fetch(b, value));
        }
        for inst in insts {
            let mut data = b.body.insts[inst].clone();
            data.args.iter_mut().for_each(|arg| *arg = self.fetch(b, *arg));
            let result = data.result;
            b.body.insts[inst] = data;
            if let Some(next) = next {
                self.results[next] = result;
                let own = b.new_block();
                b.enter(own);
            }
            b.place(inst);
            self.put(b, result.filter(|_| next.is_none()));
        }
        if next.is_none() {
            terminator.map_uses(|value| self.fetch(b, value));
        } else if b.block == block {
            let empty = b.new_block();
            b.enter(empty);
        }
        b.terminate(terminator, block);
    }
}
