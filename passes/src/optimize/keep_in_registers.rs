//! Keeps static and outer variables in SSA values while a loop runs.
//!
//! A cell qualifies if its address is fixed and valid, and the loop changes it only by stores that plainly name it.
//! It is loaded once, ahead of the loop. Its stores move to the loop's exits only if nothing in the loop can raise
//! or otherwise read it, because a handler sees memory.

use std::cmp::Reverse;

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Access, Block, Body, Conversion, Inst, Op, Terminator, Value};
use rustc_hash::FxHashMap;

use crate::analysis::{Aliases, Cell, Homes, Loop, Shape, has_cycle, may_raise};
use crate::edit::{self, Variable, Variables};
use crate::runner::Context;

/// More cells than this in one loop would only be spilled.
const MAX_CELLS: usize = 8;
/// Each exit gets a copy of each store that sinks.
const MAX_EXITS: usize = 8;

struct Candidate {
    cell: Cell,
    id: Loop,
    /// The loop's loads and stores of the cell.
    accesses: Vec<(Block, Inst)>,
    sinks: bool,
}

pub fn run(cx: &mut Context, body: &mut Body) {
    if !has_cycle(body) {
        return;
    }
    let shape = edit::add_preheaders(body);
    let planner = Planner {
        cx,
        body,
        shape: &shape,
        aliases: Aliases::of(cx, body, shape.blocks()),
        homes: Homes::of(body, shape.blocks()),
    };
    let mut taken = SecondaryMap::new();
    let chosen: Vec<Candidate> = shape.loops.keys().flat_map(|id| planner.choose(id, &mut taken)).collect();

    let preheaders: Vec<Option<Block>> =
        chosen.iter().map(|candidate| shape.preheader(body, candidate.id)).collect();
    let exits: Vec<_> = chosen
        .iter()
        .map(|candidate| if candidate.sinks { exits(body, &shape, candidate.id) } else { Vec::new() })
        .collect();
    let mut variables = Variables::default();
    for ((candidate, preheader), exits) in chosen.iter().zip(preheaders).zip(exits) {
        let Some(preheader) = preheader else { continue };
        let text =
            if candidate.sinks { "kept in a register" } else { "kept in a register, and still stored" };
        cx.remarks.add(body.insts[candidate.accesses[0].1].pos, text);
        candidate.apply(body, &mut variables, preheader, &exits);
    }
    variables.into_values(body);
}

/// The edges that leave a loop, each as its block and its number.
fn exits(body: &Body, shape: &Shape, id: Loop) -> Vec<(Block, usize)> {
    let edges = |&block: &Block| {
        body.blocks[block]
            .terminator
            .edges()
            .iter()
            .enumerate()
            .map(move |(index, edge)| (block, index, edge.block))
    };
    let leaving =
        shape.loops[id].blocks.iter().flat_map(edges).filter(|&(.., target)| !shape.contains(id, target));
    leaving.map(|(block, index, _)| (block, index)).collect()
}

struct Planner<'a> {
    cx: &'a Context<'a>,
    body: &'a Body,
    shape: &'a Shape,
    aliases: Aliases<'a>,
    homes: Homes,
}

impl Planner<'_> {
    /// `taken` holds the accesses that enclosing loops have claimed.
    fn choose(&self, id: Loop, taken: &mut SecondaryMap<Inst, bool>) -> Vec<Candidate> {
        let Planner { body, shape, .. } = *self;
        let mut candidates = self.candidates(id, taken);
        let weight = |candidate: &Candidate| {
            candidate.accesses.iter().map(|&(block, _)| 1u64 << (2 * shape.depth(block))).sum::<u64>()
        };
        candidates.sort_by_cached_key(|candidate| Reverse(weight(candidate)));
        candidates.truncate(3 * MAX_CELLS);
        if candidates.is_empty() {
            return candidates;
        }
        let blocks = &shape.loops[id].blocks;
        let is_calm = !body.insts_in(blocks).any(|inst| may_raise(self.cx.module, inst.op))
            && !blocks.iter().any(|&block| edit::is_try(body, block))
            && exits(body, shape, id).len() <= MAX_EXITS;
        candidates.iter_mut().for_each(|candidate| candidate.sinks = is_calm);
        for &block in blocks {
            self.strike_out(block, &mut candidates);
        }
        let has_load = |candidate: &Candidate| {
            candidate.accesses.iter().any(|&(_, inst)| body.insts[inst].result.is_some())
        };
        candidates.retain(|candidate| candidate.sinks || has_load(candidate));
        candidates.truncate(MAX_CELLS);
        candidates.iter().flat_map(|candidate| &candidate.accesses).for_each(|&(_, inst)| taken[inst] = true);
        candidates
    }

    /// The cells with fixed, valid addresses that the loop stores into.
    fn candidates(&self, id: Loop, taken: &SecondaryMap<Inst, bool>) -> Vec<Candidate> {
        let Planner { body, shape, .. } = *self;
        let mut candidates: Vec<Candidate> = Vec::new();
        let mut places = FxHashMap::default();
        for &block in &shape.loops[id].blocks {
            for &inst in body.blocks[block].insts.iter().filter(|&&inst| !taken[inst]) {
                let Some(cell) = self.aliases.cell(body, &body.insts[inst]) else { continue };
                if !shape.contains(id, self.homes.get(body, cell.location.root))
                    && cell.location.index.is_none()
                    && i32::try_from(cell.location.offset).is_ok()
                {
                    let place = *places.entry(cell).or_insert(candidates.len());
                    if place == candidates.len() {
                        candidates.push(Candidate { cell, id, accesses: Vec::new(), sinks: false });
                    }
                    candidates[place].accesses.push((block, inst));
                }
            }
        }
        candidates.retain(|candidate| {
            let is_valid = self.aliases.is_inside_variable(body, &candidate.cell.location);
            candidate
                .accesses
                .iter()
                .any(|&(_, inst)| matches!(body.insts[inst].op, Op::Store(access) if is_valid || access.safe))
        });
        candidates
    }

    /// Drops the candidates that something else in `block` may write, and notes those that it may read.
    fn strike_out(&self, block: Block, candidates: &mut Vec<Candidate>) {
        let Planner { body, ref aliases, .. } = *self;
        if let Terminator::Try(_) = body.blocks[block].terminator {
            candidates.retain(|candidate| {
                !aliases.may_be_in(&candidate.cell.location, &self.cx.effects.of_outside().writes)
            });
        }
        for inst in body.insts_in(&[block]).filter(|inst| !inst.op.is_pure()) {
            let (cell, written, call) =
                (aliases.cell(body, inst), aliases.written(body, inst), self.cx.effects.of_call(body, inst));
            candidates.retain_mut(|candidate| {
                let location = &candidate.cell.location;
                if cell == Some(candidate.cell) {
                    return true;
                }
                candidate.sinks = candidate.sinks
                    && !call.is_some_and(|call| aliases.may_be_in(location, &call.reads))
                    && !aliases.read(body, inst).any(|read| aliases.may_overlap(location, &read));
                !written.is_some_and(|written| aliases.may_overlap(location, &written))
                    && !call.is_some_and(|call| aliases.may_be_in(location, &call.writes))
            });
        }
    }
}

impl Candidate {
    fn apply(&self, body: &mut Body, variables: &mut Variables, preheader: Block, exits: &[(Block, usize)]) {
        let Cell { location, ty, pointer_ty } = self.cell;
        let access = Access { offset: location.offset as i32, region: location.region, safe: true };
        let pos = body.insts[self.accesses[0].1].pos;
        let variable = variables.declare(ty);
        let (pointer, first) = edit::append(body, preheader, pos, |b| {
            let pointer = b.convert(Conversion::Reorder, location.root, pointer_ty);
            (pointer, b.value(Op::Load(access), &[pointer], ty))
        });
        variables.write(body, preheader, variable, first);

        for &(block, inst) in &self.accesses {
            match body.insts[inst].args[..] {
                [_, stored] if !self.sinks => write_beside(body, variables, block, inst, variable, stored),
                _ => variables.bind(inst, variable),
            }
        }
        for &(source, index) in exits {
            let exit = edit::jump_block(body, body.blocks[source].terminator.edges()[index].clone(), pos);
            body.blocks[source].terminator.edges_mut()[index] = exit.into();
            let (read, last) = variables.read(body, variable);
            body.blocks[exit].insts.push(read);
            edit::append(body, exit, pos, |b| b.effect(Op::Store(access), &[pointer, last]));
        }
    }
}

/// Writes `variable` just ahead of the instruction `store`.
fn write_beside(
    body: &mut Body,
    variables: &mut Variables,
    block: Block,
    store: Inst,
    variable: Variable,
    value: Value,
) {
    variables.write(body, block, variable, value);
    let insts = &mut body.blocks[block].insts;
    let place = insts.iter().position(|&inst| inst == store).expect("the store is in its block");
    insts[place..].rotate_right(1);
}
