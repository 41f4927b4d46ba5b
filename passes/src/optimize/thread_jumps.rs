//! Lets an edge skip a test that its constant arguments decide, by giving it a copy of the testing block.
//!
//! This undoes flags, and the merged results of inlined predicates. A loop's header is left alone, since skipping
//! it would give the loop a second entry.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Block, Body, Module, Terminator, Value};
use smallvec::SmallVec;

use super::simplify_cfg::taken_index;
use crate::analysis::reentered_blocks;
use crate::edit::Duplicator;
use crate::fold::fold;
use crate::runner::Context;

const MAX_INSTS: usize = 6;

/// Edge number `index` of `source`, which always leaves the block that it enters by edge number `exit`.
#[derive(Clone, Copy)]
struct Thread {
    source: Block,
    index: usize,
    exit: usize,
}

pub fn run(cx: &mut Context, body: &mut Body) {
    let blocks = body.reachable();
    let is_header = reentered_blocks(body, &blocks);
    let mut threads: SecondaryMap<Block, Vec<Thread>> = SecondaryMap::new();
    for &source in &blocks {
        for index in 0..body.blocks[source].terminator.edges().len() {
            let block = body.blocks[source].terminator.edges()[index].block;
            if !is_header[block]
                && let Some(exit) = exit_taken(cx.module, body, source, index)
            {
                threads[block].push(Thread { source, index, exit });
            }
        }
    }
    // In postorder, a block's edges are threaded before the block is copied.
    let tests: Vec<Block> = blocks.into_iter().rev().filter(|&block| !threads[block].is_empty()).collect();
    if tests.is_empty() {
        return;
    }
    let mut duplicator = Duplicator::new(body, tests.chunks(1));
    for &block in &tests {
        threads[block].sort_by_key(|thread| thread.exit);
        for alike in threads[block].chunk_by(|a, b| a.exit == b.exit) {
            let copy = duplicator.copy(body, &[block]);
            body.blocks[copy].terminator =
                Terminator::Jump(body.blocks[copy].terminator.edges()[alike[0].exit].clone());
            for thread in alike {
                body.blocks[thread.source].terminator.edges_mut()[thread.index].block = copy;
            }
        }
    }
    duplicator.finish(body);
}

fn exit_taken(module: &Module, body: &mut Body, source: Block, index: usize) -> Option<usize> {
    let edge = &body.blocks[source].terminator.edges()[index];
    let (block, data) = (edge.block, &body.blocks[edge.block]);
    let (Terminator::Branch(operand, _) | Terminator::Switch(operand, _)) = data.terminator else {
        return None;
    };
    if data.insts.len() > MAX_INSTS {
        return None;
    }
    let passed = data.params.iter().copied().zip(edge.args.iter().copied());
    let mut constants: SmallVec<[(Value, Value); 8]> =
        passed.filter(|&(_, arg)| body.as_const(arg).is_some()).collect();
    if constants.is_empty() {
        return None;
    }
    let look_up = |constants: &[(Value, Value)], value| {
        constants.iter().find(|entry| entry.0 == value).map_or(value, |entry| entry.1)
    };
    for inst in data.insts.clone() {
        let data = &body.insts[inst];
        let Some(result) = data.result else { continue };
        let (op, ty) = (data.op, body.ty(result));
        let args: SmallVec<[Value; 4]> = data.args.iter().map(|&arg| look_up(&constants, arg)).collect();
        constants.extend(fold(module, body, op, &args, ty).map(|constant| (result, constant)));
    }
    Some(taken_index(&body.blocks[block].terminator, body.as_const(look_up(&constants, operand))?))
}
