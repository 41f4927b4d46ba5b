//! Makes the most of what is known of a new object.
//!
//! It is zero, so at first loads from it need not be made, nor zeros stored. If no reference to it gets away, it need
//! not exist: its fields become SSA values. That may free the objects that it referred to, so the pass repeats.

use std::ops::Range;

use oldiron_ir::{Block, Body, Inst, InstData, Op, Type, Value};
use rustc_hash::FxHashMap;

use crate::analysis::{accessed_type, index_of};
use crate::edit::{self, Outcome, Variables};
use crate::runner::Context;

const ROUNDS: usize = 4;
/// The size of an object's header.
const HEADER: i64 = 8;

pub fn run(cx: &mut Context, body: &mut Body) {
    if !body.insts.values().any(|inst| inst.op == Op::Alloc) {
        return;
    }
    for _ in 0..ROUNDS {
        if !dissolve(cx, body) {
            break;
        }
    }
    use_zeros(body);
}

/// The bytes after the header that a load or a store reaches, if they are known.
fn field_of(body: &Body, inst: &InstData) -> Option<Range<i64>> {
    let (Op::Load(access) | Op::Store(access)) = inst.op else { return None };
    let start = i64::from(access.offset);
    (start >= HEADER && index_of(inst).is_none())
        .then(|| start..start + i64::from(accessed_type(body, inst).bytes()))
}

/// The arguments of an instruction, but for the base of a load or a store.
fn given_away(inst: &InstData) -> &[Value] {
    &inst.args[usize::from(matches!(inst.op, Op::Load(_) | Op::Store(_)))..]
}

/// An object that is only loaded from and stored into.
struct Local {
    block: Block,
    alloc: Inst,
    accesses: Vec<Inst>,
}

impl Local {
    fn all_in(body: &Body) -> Vec<Local> {
        let mut locals: FxHashMap<Value, Local> = FxHashMap::default();
        for block in body.reachable() {
            for &inst in &body.blocks[block].insts {
                let data = &body.insts[inst];
                given_away(data).iter().for_each(|arg| drop(locals.remove(arg)));
                if let (Op::Alloc, Some(object)) = (data.op, data.result) {
                    locals.insert(object, Local { block, alloc: inst, accesses: Vec::new() });
                } else if let Some(local) = data.args.first().and_then(|base| locals.get_mut(base)) {
                    local.accesses.push(inst);
                }
            }
            body.blocks[block].terminator.uses().for_each(|value| drop(locals.remove(&value)));
        }
        let mut locals: Vec<Local> = locals.into_values().collect();
        locals.sort_by_key(|local| local.alloc);
        locals
    }

    /// Where each field starts, with its type, if every access is to one whole field.
    fn fields(&self, body: &Body) -> Option<Vec<(i64, Type)>> {
        let field = |inst: &InstData| Some((field_of(body, inst)?.start, accessed_type(body, inst)));
        let mut fields: Vec<_> =
            self.accesses.iter().map(|&inst| field(&body.insts[inst])).collect::<Option<_>>()?;
        fields.sort_unstable();
        fields.dedup();
        fields.is_sorted_by(|a, b| a.0 + i64::from(a.1.bytes()) <= b.0).then_some(fields)
    }
}

/// Tells whether any object went.
fn dissolve(cx: &mut Context, body: &mut Body) -> bool {
    let (mut variables, mut changed) = (Variables::default(), false);
    for local in Local::all_in(body) {
        let is_read = local.accesses.iter().any(|&inst| body.insts[inst].result.is_some());
        let Some(fields) = (if is_read { local.fields(body) } else { Some(Vec::new()) }) else { continue };
        cx.remarks.add(body.insts[local.alloc].pos, "object removed");
        changed = true;

        let insts = &mut body.blocks[local.block].insts;
        let place = insts.iter().position(|&inst| inst == local.alloc).expect("it is in its block");
        let rest = insts.split_off(place + 1);
        insts.pop();
        let mut holders = FxHashMap::default();
        for (start, ty) in fields {
            let (variable, zero) = (variables.declare(ty), body.constant(ty, 0));
            variables.write(body, local.block, variable, zero);
            holders.insert(start, variable);
        }
        body.blocks[local.block].insts.extend(rest);
        for inst in local.accesses {
            let data = &body.insts[inst];
            let holder = field_of(body, data).and_then(|field| holders.get(&field.start).copied());
            let variable = holder.unwrap_or_else(|| variables.declare(accessed_type(body, data)));
            variables.bind(inst, variable);
        }
    }
    variables.into_values(body);
    changed
}

/// Follows each object from its making until it gets away or its block ends.
fn use_zeros(body: &mut Body) {
    let mut written: FxHashMap<Value, Vec<Range<i64>>> = FxHashMap::default();
    let mut current = Body::ENTRY;
    edit::rewrite(body, |b, inst| {
        if std::mem::replace(&mut current, b.block) != b.block {
            written.clear();
        }
        let data = &b.body.insts[inst];
        given_away(data).iter().for_each(|arg| drop(written.remove(arg)));
        if let (Op::Alloc, Some(object)) = (data.op, data.result) {
            written.insert(object, Vec::new());
        }
        let Some(fields) = data.args.first().and_then(|base| written.get_mut(base)) else {
            return Outcome::Keep;
        };
        let field = field_of(&b.body, data).unwrap_or(0..i64::MAX);
        let is_zero = field.start >= HEADER
            && fields.iter().all(|other| other.end <= field.start || field.end <= other.start);
        match data.result {
            Some(result) if is_zero => Outcome::Replace(b.body.constant(b.body.ty(result), 0)),
            Some(_) => Outcome::Keep,
            None if is_zero && b.body.as_const(data.args[1]) == Some(0) => Outcome::Remove,
            None => {
                fields.push(field);
                Outcome::Keep
            }
        }
    });
}
