//! Puts a copy of a function's body in place of a call.

use oldiron_ir::{Block, Body, Edge, FuncId, InlinedCall, Inst, Op, Terminator, Type, Value, ValueDef};

use super::{Renaming, append, copy_into, guard, is_try, split};
use crate::analysis::{is_made_by, strip_offset};

#[derive(Clone, Copy)]
pub struct CallSite {
    pub block: Block,
    /// The call's place in its block.
    pub index: usize,
    pub inst: Inst,
    pub callee: FuncId,
}

/// The direct calls in some blocks.
pub fn call_sites(body: &Body, blocks: &[Block]) -> Vec<CallSite> {
    let mut sites = Vec::new();
    for &block in blocks {
        for (index, &inst) in body.blocks[block].insts.iter().enumerate() {
            if let Op::Call(callee) = body.insts[inst].op {
                sites.push(CallSite { block, index, inst, callee });
            }
        }
    }
    sites
}

/// Inlines a call, which spoils the later sites of its block. The caller must apply `renaming` when it has done.
pub fn splice(body: &mut Body, site: CallSite, callee: &Body, name: &str, renaming: &mut Renaming) {
    let call = body.insts[site.inst].clone();
    let (rest, handler) = match body.blocks[site.block].terminator.clone() {
        Terminator::Try([next, handler]) => (next.block, Some(handler)),
        _ => (split(body, site.block, site.index + 1), None),
    };
    body.blocks[site.block].insts.pop();
    if let Some(result) = call.result {
        renaming.set(result, body.add_param(rest, body.ty(result)));
    }

    let record = body.inlined.push(InlinedCall { callee: name.to_owned(), pos: call.pos });
    let entry = body.add_block();
    let copies = copy_into(callee, body, entry, |value| value, Some(record));
    if !call.args.iter().all(|&arg| needs_no_guard(body, arg)) {
        forget_safety(body, &copies);
    }
    let allocates = body.insts_in(&copies).any(|inst| inst.op == Op::StackAlloc);
    let top =
        allocates.then(|| append(body, site.block, call.pos, |b| b.value(Op::StackSave, &[], Type::I32)));
    body.blocks[site.block].terminator = Terminator::Jump(Edge { block: entry, args: call.args.to_vec() });

    for block in copies {
        if let Terminator::Return(value) = body.blocks[block].terminator {
            if let Some(top) = top {
                append(body, block, call.pos, |b| b.effect(Op::StackRestore, &[top]));
            }
            body.blocks[block].terminator =
                Terminator::Jump(Edge { block: rest, args: value.into_iter().collect() });
        }
        if let Some(handler) = handler.as_ref().filter(|_| !is_try(body, block)) {
            guard(body, block, handler);
        }
    }
}

/// Whether an argument is as good everywhere in the caller as it is at the call.
fn needs_no_guard(body: &Body, arg: Value) -> bool {
    let def = body.def(strip_offset(body, arg).0);
    match body.ty(arg) {
        Type::Ptr(_) => matches!(def, ValueDef::Slot(_) | ValueDef::Global(_) | ValueDef::Param(Body::ENTRY)),
        Type::Ref => is_made_by(body, arg, Op::Alloc),
        _ => true,
    }
}

/// A callee's `safe` accesses rely on its having been called, which no longer bounds where they can move. A
/// reference that it loads itself is still no more available than that load.
fn forget_safety(body: &mut Body, blocks: &[Block]) {
    for &inst in blocks.iter().flat_map(|&block| &body.blocks[block].insts) {
        let is_loaded = |&base: &Value| {
            body.ty(base) == Type::Ref
                && body.def_inst(base).is_some_and(|inst| matches!(inst.op, Op::Load(_)))
        };
        let stays_safe = body.insts[inst].args.first().is_some_and(is_loaded);
        if let Op::Load(access) | Op::Store(access) = &mut body.insts[inst].op {
            access.safe &= stays_safe;
        }
    }
}
