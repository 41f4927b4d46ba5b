//! Replaces a branch that only chooses between cheap values by `Select`.

use oldiron_ir::{BinaryOp, Block, Body, Edge, InstData, Op, Terminator};

use crate::analysis::{count_entries, is_speculable};
use crate::edit;
use crate::runner::Context;

/// Both arms will always run, so they may have only this many instructions between them.
const MAX_INSTS: usize = 3;
const MAX_SELECTS: usize = 2;

pub fn run(_: &mut Context, body: &mut Body) {
    let blocks = body.reachable();
    let entries = count_entries(body, &blocks);
    for &block in blocks.iter().rev() {
        let Terminator::Branch(condition, edges) = &body.blocks[block].terminator else { continue };
        let condition = *condition;
        let arms = edges.each_ref().map(|edge| arm(body, edge).filter(|_| entries[edge.block] == 1));
        let [if_true, if_false] = [0, 1].map(|side| arms[side].map_or(&edges[side], |(_, onward)| onward));
        let insts: Vec<_> =
            arms.iter().flatten().flat_map(|&(arm, _)| body.blocks[arm].insts.iter().copied()).collect();
        let choices = || if_true.args.iter().zip(&if_false.args).filter(|(a, b)| a != b);
        // Hosts choose between reals by branching anyway.
        if if_true.block != if_false.block
            || insts.len() > MAX_INSTS
            || choices().count() > MAX_SELECTS
            || choices().any(|(&value, _)| body.ty(value).as_real().is_some())
        {
            continue;
        }
        let (mut edge, others) = (if_true.clone(), if_false.args.clone());
        body.blocks[block].insts.extend(insts);
        edit::append(body, block, body.blocks[block].pos, |b| {
            for (arg, other) in edge.args.iter_mut().zip(others).filter(|(arg, other)| **arg != *other) {
                *arg = b.select(condition, *arg, other);
            }
        });
        body.blocks[block].terminator = Terminator::Jump(edge);
    }
}

/// The block that an edge leads to and the edge that leaves it, if it only computes cheap values.
fn arm<'a>(body: &'a Body, edge: &Edge) -> Option<(Block, &'a Edge)> {
    let data = &body.blocks[edge.block];
    let Terminator::Jump(onward) = &data.terminator else { return None };
    let is_cheap = |inst: &InstData| {
        let is_slow =
            matches!(inst.op, Op::Binary(op) if op.is_division() || op == BinaryOp::UnsignedMulHigh);
        !is_slow && is_speculable(body, inst) && inst.args.iter().all(|&arg| body.ty(arg).as_real().is_none())
    };
    (data.params.is_empty() && body.insts_in(&[edge.block]).all(is_cheap)).then_some((edge.block, onward))
}
