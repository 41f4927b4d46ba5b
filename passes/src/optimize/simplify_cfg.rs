//! Tidies the control-flow graph.
//!
//! Ends blocks at calls that do not return, decides terminators that have only one way to go, leads edges past empty
//! blocks, drops parameters that always get the same value, and joins a block to its only predecessor.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Block, Body, Edge, Inst, Module, Op, Terminator, Value, ValueDef};

use crate::analysis::{count_entries, may_raise, reentered_blocks};
use crate::edit::{self, Renaming};
use crate::runner::Context;

/// Each step can make work for the others, but seldom for long.
const ROUNDS: usize = 4;

pub fn run(cx: &mut Context, body: &mut Body) {
    end_at_last_calls(cx.module, body);
    for round in 0..ROUNDS {
        let blocks = body.reachable();
        let changed = decide_terminators(cx.module, body, &blocks) | skip_empty_blocks(body, &blocks);
        if round > 0 && !changed {
            break;
        }
        let blocks = if changed { body.reachable() } else { blocks };
        let mut renaming = Renaming::default();
        let dropped = drop_trivial_params(body, &blocks, &mut renaming);
        let joined = join_blocks(body, &blocks, &mut renaming);
        renaming.apply(body);
        if !(changed || dropped || joined) {
            break;
        }
    }
}

/// The number of the edge that a `Branch` or a `Switch` takes when its operand has the pattern `bits`.
pub fn taken_index(terminator: &Terminator, bits: u64) -> usize {
    let index = if let Terminator::Branch(..) = terminator { bits ^ 1 } else { bits };
    index.min(terminator.edges().len() as u64 - 1) as usize
}

pub fn taken_edge(terminator: &Terminator, bits: u64) -> &Edge {
    &terminator.edges()[taken_index(terminator, bits)]
}

fn end_at_last_calls(module: &Module, body: &mut Body) {
    let insts = &body.insts;
    let never_returns = |&inst: &Inst| match insts[inst].op {
        Op::Call(callee) => module.functions.get(callee).is_some_and(|func| func.attributes.no_return),
        _ => false,
    };
    for data in body.blocks.values_mut().filter(|data| !matches!(data.terminator, Terminator::Try(_))) {
        if let Some(last) = data.insts.iter().position(never_returns) {
            data.insts.truncate(last + 1);
            data.terminator = Terminator::Unreachable;
        }
    }
}

fn decide_terminators(module: &Module, body: &mut Body, blocks: &[Block]) -> bool {
    let mut changed = false;
    for &block in blocks {
        let data = &body.blocks[block];
        let edges = data.terminator.edges();
        let only_way = match data.terminator {
            Terminator::Branch(value, _) | Terminator::Switch(value, _) => match body.as_const(value) {
                Some(bits) => Some(taken_edge(&data.terminator, bits)),
                None => edges.first().filter(|first| edges.iter().all(|edge| edge == *first)),
            },
            Terminator::Try(_) if !data.insts.iter().any(|&inst| may_raise(module, body.insts[inst].op)) => {
                edges.first()
            }
            _ => None,
        };
        if let Some(edge) = only_way {
            body.blocks[block].terminator = Terminator::Jump(edge.clone());
            changed = true;
        }
    }
    changed
}

/// Postorder lets an empty block's own edge be shortened before the edges that lead to it.
fn skip_empty_blocks(body: &mut Body, blocks: &[Block]) -> bool {
    // A loop keeps its header, lest it merge with a loop inside it.
    let is_header = reentered_blocks(body, blocks);
    let mut exports_param: SecondaryMap<Block, bool> = SecondaryMap::new();
    for &block in blocks {
        for value in body.uses_in(block) {
            if let ValueDef::Param(owner) = body.def(value) {
                exports_param[owner] |= owner != block;
            }
        }
    }
    let mut changed = false;
    for &block in blocks.iter().rev() {
        // The first edge of a `Try` must stay the only way into its block.
        let first = usize::from(edit::is_try(body, block));
        for index in first..body.blocks[block].terminator.edges().len() {
            let edge = &body.blocks[block].terminator.edges()[index];
            let empty = &body.blocks[edge.block];
            let Terminator::Jump(onward) = &empty.terminator else { continue };
            if !empty.insts.is_empty() || exports_param[edge.block] || is_header[edge.block] {
                continue;
            }
            let passed = |&arg: &Value| {
                empty.params.iter().position(|&param| param == arg).map_or(arg, |at| edge.args[at])
            };
            let shortcut = Edge { block: onward.block, args: onward.args.iter().map(passed).collect() };
            body.blocks[block].terminator.edges_mut()[index] = shortcut;
            changed = true;
        }
    }
    changed
}

/// What the edges into a block pass for one parameter, apart from the parameter itself.
#[derive(Clone, Copy, Default, PartialEq)]
enum Incoming {
    #[default]
    Nothing,
    Only(Value),
    Several,
}

fn drop_trivial_params(body: &mut Body, blocks: &[Block], renaming: &mut Renaming) -> bool {
    let mut dropped = false;
    for _ in 0..ROUNDS {
        let mut incoming: SecondaryMap<Value, Incoming> = SecondaryMap::new();
        for edge in blocks.iter().flat_map(|&block| body.blocks[block].terminator.edges()) {
            for (&arg, &param) in edge.args.iter().zip(&body.blocks[edge.block].params) {
                let arg = renaming.get(arg);
                if arg != param && incoming[param] != Incoming::Only(arg) {
                    let is_first = incoming[param] == Incoming::Nothing;
                    incoming[param] = if is_first { Incoming::Only(arg) } else { Incoming::Several };
                }
            }
        }
        let mut found = false;
        for &param in blocks.iter().flat_map(|&block| &body.blocks[block].params) {
            if let Incoming::Only(value) = incoming[param] {
                renaming.set(param, value);
                found = true;
            }
        }
        if !found {
            break;
        }
        edit::retain_params(body, blocks, |param| renaming.get(param) == param);
        dropped = true;
    }
    dropped
}

fn join_blocks(body: &mut Body, blocks: &[Block], renaming: &mut Renaming) -> bool {
    let entries = count_entries(body, blocks);
    let mut joined = false;
    for &block in blocks {
        while let Terminator::Jump(edge) = &body.blocks[block].terminator {
            let (next, has_room_for_try) =
                (edge.block, body.blocks[block].insts.is_empty() && block != Body::ENTRY);
            if entries[next] != 1 || next == block || edit::is_try(body, next) && !has_room_for_try {
                break;
            }
            for (&param, &arg) in body.blocks[next].params.iter().zip(&edge.args) {
                renaming.set(param, arg);
            }
            let next = &mut body.blocks[next];
            let (insts, terminator, pos) =
                (std::mem::take(&mut next.insts), std::mem::take(&mut next.terminator), next.pos);
            let data = &mut body.blocks[block];
            data.insts.extend(insts);
            (data.terminator, data.pos) = (terminator, pos);
            joined = true;
        }
    }
    joined
}
