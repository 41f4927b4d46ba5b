//! Replaces instructions by other straight-line code, in `Try` blocks too.

use oldiron_ir::{Block, Body, Builder, Edge, Inst, Pos, Terminator, Value};

use super::{Renaming, append, jump_block};

/// What becomes of an instruction.
#[derive(Clone, Copy)]
pub enum Outcome {
    /// It stays, after whatever was built for it.
    Keep,
    /// It goes, and nothing uses its result.
    Remove,
    /// It goes, and this value stands for its result.
    Replace(Value),
}

/// Visits each instruction, definitions before uses, with a builder placed just ahead of it. Its arguments
/// already reflect earlier outcomes. New code that raises has the handler that the instruction had.
pub fn rewrite(body: &mut Body, mut visit: impl FnMut(&mut Builder, Inst) -> Outcome) {
    let mut renaming = Renaming::default();
    let blocks = body.reachable();
    append(body, Body::ENTRY, Pos::NONE, |b| {
        let mut insts = Vec::new();
        for block in blocks {
            b.block = block;
            insts.append(&mut b.body.blocks[block].insts);
            for inst in insts.drain(..) {
                let data = &mut b.body.insts[inst];
                renaming.apply_to(data);
                b.pos = data.pos;
                let result = data.result;
                match (visit(b, inst), result) {
                    (Outcome::Keep, _) => b.body.blocks[block].insts.push(inst),
                    (Outcome::Replace(value), Some(result)) => renaming.set(result, value),
                    (Outcome::Replace(_) | Outcome::Remove, _) => {}
                }
            }
            let data = &mut b.body.blocks[block];
            data.terminator.map_uses(|value| renaming.get(value));
            if data.insts.len() > 1
                && let Terminator::Try([next, handler]) = data.terminator.clone()
            {
                data.terminator = Terminator::Jump(next);
                guard(&mut b.body, block, &handler);
            }
        }
    });
}

/// Gives each instruction of `block` that may raise a `Try` block of its own.
pub fn guard(body: &mut Body, block: Block, handler: &Edge) {
    let data = &mut body.blocks[block];
    let (insts, terminator, pos) =
        (std::mem::take(&mut data.insts), std::mem::take(&mut data.terminator), data.pos);
    append(body, block, pos, |b| {
        for inst in insts {
            if b.body.insts[inst].op.may_raise() {
                let (own, next) = (b.new_block(), b.new_block());
                b.pos = b.body.insts[inst].pos;
                b.enter(own);
                b.body.blocks[own].insts.push(inst);
                b.terminate(Terminator::Try([next.into(), handler.clone()]), next);
            } else {
                b.body.blocks[b.block].insts.push(inst);
            }
        }
        b.pos = pos;
        b.terminate(terminator, block);
    });
}

/// Like [`rewrite`], but the new code may branch. It leaves blocks for `simplify_cfg` to join.
pub fn expand(body: &mut Body, mut visit: impl FnMut(&mut Builder, Inst) -> Outcome) {
    let mut renaming = Renaming::default();
    let blocks = body.reachable();
    append(body, Body::ENTRY, Pos::NONE, |b| {
        for block in blocks {
            let data = &mut b.body.blocks[block];
            let (insts, mut terminator, pos) =
                (std::mem::take(&mut data.insts), std::mem::take(&mut data.terminator), data.pos);
            terminator.map_uses(|value| renaming.get(value));
            (b.block, b.handler) = (block, None);
            if let Terminator::Try([next, handler]) = terminator {
                b.handler = Some(jump_block(&mut b.body, handler, pos));
                terminator = Terminator::Jump(next);
            }
            for inst in insts {
                let data = &mut b.body.insts[inst];
                renaming.apply_to(data);
                b.pos = data.pos;
                let result = data.result;
                match (visit(b, inst), result) {
                    (Outcome::Keep, _) => b.place(inst),
                    (Outcome::Replace(value), Some(result)) => renaming.set(result, value),
                    (Outcome::Replace(_) | Outcome::Remove, _) => {}
                }
            }
            terminator.map_uses(|value| renaming.get(value));
            b.pos = pos;
            b.terminate(terminator, block);
        }
    });
}
