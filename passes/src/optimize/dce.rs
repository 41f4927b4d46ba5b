//! Removes instructions and block parameters that nothing needs, and writes to slots that nothing reads.
//!
//! What may fault, a `Checked` operation included, is always needed.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Block, Body, Edge, Inst, Op, Slot, Value, ValueDef};

use crate::analysis::{Object, Pointers, is_pure_call, read_pointers, written_pointer};
use crate::edit;
use crate::runner::Context;

pub fn run(cx: &mut Context, body: &mut Body) {
    let blocks = body.reachable();
    if !body.slots.is_empty() {
        remove_unread_writes(body, &blocks);
    }
    let has_effect = |op: Op| {
        !(op.is_pure()
            || matches!(op, Op::Load(_) | Op::CompareUnits | Op::StackSave | Op::Coroutine(_) | Op::Running)
            || is_pure_call(cx.module, op))
    };
    let needed = needed_values(body, &blocks, has_effect);
    let mut size = 0;
    for &block in &blocks {
        let is_needed = |&inst: &Inst| {
            has_effect(body.insts[inst].op) || body.insts[inst].result.is_some_and(|result| needed[result])
        };
        body.blocks[block].insts.retain(is_needed);
        size += body.blocks[block].insts.len() + 1;
    }
    edit::retain_params(body, &blocks, |param| needed[param]);

    // Litter makes every table of every later pass larger.
    let has_unused_slot = |body: &mut Body| body.slots.keys().any(|slot| !needed[body.slot_address(slot)]);
    if body.insts.len() + body.blocks.len() > 2 * size || has_unused_slot(body) {
        edit::compact(body, |value| value);
    }
}

fn remove_unread_writes(body: &mut Body, blocks: &[Block]) {
    let pointers = Pointers::of(body, blocks);
    let mut is_read: SecondaryMap<Slot, bool> = SecondaryMap::new();
    for object in body
        .insts_in(blocks)
        .flat_map(read_pointers)
        .map(|&pointer| pointers.object(pointer))
        .chain(pointers.escaped())
    {
        if let Object::Slot(slot) = object {
            is_read[slot] = true;
        }
    }
    for &block in blocks {
        body.blocks[block].insts.retain(|&inst| {
            let written = written_pointer(&body.insts[inst]).map(|pointer| pointers.object(pointer));
            !matches!(written, Some(Object::Slot(slot)) if !is_read[slot])
        });
    }
}

fn needed_values(
    body: &Body,
    blocks: &[Block],
    has_effect: impl Fn(Op) -> bool,
) -> SecondaryMap<Value, bool> {
    let mut incoming: SecondaryMap<Block, Vec<&Edge>> = SecondaryMap::new();
    let mut places: SecondaryMap<Value, u32> = SecondaryMap::new();
    let mut work: Vec<Value> = Vec::new();
    for &block in blocks {
        let data = &body.blocks[block];
        (0..).zip(&data.params).for_each(|(place, &param)| places[param] = place);
        data.terminator
            .edges()
            .iter()
            .filter(|edge| !edge.args.is_empty())
            .for_each(|edge| incoming[edge.block].push(edge));
        work.extend(data.terminator.operand());
    }
    work.extend(body.insts_in(blocks).filter(|inst| has_effect(inst.op)).flat_map(|inst| &inst.args));

    let mut needed = SecondaryMap::with_capacity(body.values.len());
    while let Some(value) = work.pop() {
        match body.def(value) {
            _ if std::mem::replace(&mut needed[value], true) => {}
            ValueDef::Result(inst) => work.extend(&body.insts[inst].args),
            ValueDef::Param(block) => {
                work.extend(incoming[block].iter().map(|edge| edge.args[places[value] as usize]))
            }
            _ => {}
        }
    }
    needed
}
