//! Replaces a branch that only chooses between cheap values by `Select`, and one that only chooses which field of a
//! record to load, as a search of a tree does, by a `Select` of the address.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Access, BinaryOp, Block, Body, Edge, InstData, Op, Terminator, Type, Value};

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
        merge_loads(body, block, &entries);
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

fn merge_loads(body: &mut Body, block: Block, entries: &SecondaryMap<Block, u32>) {
    let Terminator::Branch(condition, edges) = &body.blocks[block].terminator else { return };
    let [Some(if_true), Some(if_false)] =
        edges.each_ref().map(|edge| LoadingArm::of(body, edge).filter(|_| entries[edge.block] == 1))
    else {
        return;
    };
    let (condition, ty) = (*condition, body.ty(if_true.result));
    let is_alike = |(&a, &b): (&Value, &Value)| a == b || (a, b) == (if_true.result, if_false.result);
    if (if_true.base, if_true.access.region, if_true.onward.block)
        != (if_false.base, if_false.access.region, if_false.onward.block)
        || ty != body.ty(if_false.result)
        || !if_true.onward.args.iter().zip(&if_false.onward.args).all(is_alike)
    {
        return;
    }
    edit::append(body, block, body.blocks[block].pos, |b| {
        let [a, c] = [&if_true, &if_false].map(|arm| b.offset(arm.base, arm.access.offset));
        let address = b.select(condition, a, c);
        let loaded =
            b.value(Op::Load(Access { region: if_true.access.region, ..Access::default() }), &[address], ty);
        let mut edge = if_true.onward.clone();
        edge.args.iter_mut().filter(|arg| **arg == if_true.result).for_each(|arg| *arg = loaded);
        b.terminate(Terminator::Jump(edge), block);
    });
}

/// A block that does nothing but load through a pointer.
struct LoadingArm {
    base: Value,
    access: Access,
    result: Value,
    onward: Edge,
}

impl LoadingArm {
    fn of(body: &Body, edge: &Edge) -> Option<LoadingArm> {
        let data = &body.blocks[edge.block];
        let ([], &[inst], Terminator::Jump(onward)) = (&data.params[..], &data.insts[..], &data.terminator)
        else {
            return None;
        };
        let InstData { op: Op::Load(access), ref args, result, .. } = body.insts[inst] else { return None };
        // The collector knows a static reference by its plain address.
        let result =
            result.filter(|&result| body.ty(args[0]).as_ptr().is_some() && body.ty(result) != Type::Ref)?;
        Some(LoadingArm { base: args[0], access, result, onward: onward.clone() })
    }
}
