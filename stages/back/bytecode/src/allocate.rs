//! Register allocation.
//!
//! The VM has registers to spare, so nothing is spilled and the aim is to need few moves. A block's parameter and an
//! argument for it share a register if their lives do not overlap, with the hottest edges having first choice. A
//! linear scan then packs the groups into a small frame.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::mem::take;

use oldiron_object_formats::bytecode::{Instruction, Opcode, Register};
use rustc_hash::FxHashMap;

use crate::code::{Arg, Block, Code, Edge, Exit};
use crate::liveness::{self, Life};

/// Leaves the code with real registers, and with no arguments on its edges.
pub fn allocate(code: &mut Code) {
    let mut groups = Groups { leaders: (0..code.registers as usize).collect(), lives: liveness::lives(code) };
    coalesce(code, &mut groups);
    let places = pack(&groups.lives);
    code.registers = places.iter().map(|place| place.0 + 1).max().unwrap_or(0);

    let mut rename = |register: &mut Register| *register = places[groups.leader(*register)];
    for block in code.blocks.values_mut() {
        block.params.iter_mut().for_each(&mut rename);
        for instruction in &mut block.instructions {
            instruction.sources.iter_mut().flatten().chain(&mut instruction.dest).for_each(&mut rename);
        }
        for arg in block.exit.edges_mut().iter_mut().flat_map(|edge| &mut edge.args) {
            if let Arg::Register(register) = arg {
                rename(register);
            }
        }
    }
    resolve_edges(code);
}

/// Sets of registers that will become one. The lowest of each leads it, and has the life of them all.
struct Groups {
    leaders: Vec<usize>,
    lives: Vec<Life>,
}

impl Groups {
    fn leader(&mut self, register: Register) -> usize {
        let mut at = register.index();
        while self.leaders[at] != at {
            self.leaders[at] = self.leaders[self.leaders[at]];
            at = self.leaders[at];
        }
        at
    }

    fn join_if_apart(&mut self, a: Register, b: Register) {
        let (a, b) = (self.leader(a), self.leader(b));
        let (low, high) = (a.min(b), a.max(b));
        if low != high && !self.lives[low].overlaps(&self.lives[high]) {
            self.leaders[high] = low;
            self.lives[low] = take(&mut self.lives[low]).join(take(&mut self.lives[high]));
        }
    }
}

fn coalesce(code: &Code, groups: &mut Groups) {
    let mut copies = Vec::new();
    for block in code.order.iter().map(|&label| &code.blocks[label]) {
        for edge in block.exit.edges() {
            let target = &code.blocks[edge.to];
            let pairs = edge.args.iter().zip(&target.params);
            copies.extend(
                pairs.filter_map(|(arg, &param)| Some((block.heat.min(target.heat), arg.register()?, param))),
            );
        }
    }
    copies.sort_by_key(|&(heat, ..)| Reverse(heat));
    copies.into_iter().for_each(|(_, arg, param)| groups.join_if_apart(arg, param));
}

/// Gives each life the lowest register that is free. The function's parameters are the first to begin and have the
/// lowest numbers, so they get the registers that they arrive in.
fn pack(lives: &[Life]) -> Vec<Register> {
    let mut hulls: Vec<_> =
        lives.iter().enumerate().filter_map(|(n, life)| Some((life.hull()?, n))).collect();
    hulls.sort_by_key(|&((first, _), _)| first);
    let mut places = vec![Register(0); lives.len()];
    let (mut busy, mut free) = (BinaryHeap::new(), BinaryHeap::new());
    for ((first, last), number) in hulls {
        while let Some(&Reverse((_, register))) = busy.peek().filter(|Reverse((until, _))| *until < first) {
            busy.pop();
            free.push(Reverse(register));
        }
        places[number] = free.pop().map_or(Register(busy.len() as u32), |Reverse(register)| register);
        busy.push(Reverse((last, places[number])));
    }
    places
}

/// Puts the moves of a jump at the end of its block, and those of any other edge in a block of their own.
fn resolve_edges(code: &mut Code) {
    let spare = Register(code.registers);
    for label in code.order.clone() {
        let mut exit = take(&mut code.blocks[label].exit);
        let is_jump = matches!(exit, Exit::Jump(_));
        for edge in exit.edges_mut() {
            let instructions = moves(&code.blocks[edge.to].params, &take(&mut edge.args), spare);
            if instructions.iter().any(|instruction| instruction.dest == Some(spare)) {
                code.registers = spare.0 + 1;
            }
            if is_jump {
                code.blocks[label].instructions.extend(instructions);
            } else if !instructions.is_empty() {
                let heat = code.blocks[label].heat.min(code.blocks[edge.to].heat);
                let exit = Exit::Jump(Edge::from(edge.to));
                edge.to = code.blocks.push(Block { params: Vec::new(), instructions, exit, heat });
                code.order.push(edge.to);
            }
        }
        code.blocks[label].exit = exit;
    }
}

/// Instructions that give each parameter its argument, as if all at once.
fn moves(params: &[Register], args: &[Arg], spare: Register) -> Vec<Instruction> {
    let pairs = || params.iter().copied().zip(args.iter().copied());
    let copy = |to, from| Instruction { dest: Some(to), ..Instruction::new(Opcode::Move, &[from]) };
    let mut sources = FxHashMap::default();
    let mut readers: FxHashMap<Register, usize> = FxHashMap::default();
    for (to, from) in pairs().filter_map(|(to, arg)| Some((to, arg.register().filter(|&from| from != to)?))) {
        sources.insert(to, from);
        *readers.entry(from).or_default() += 1;
    }

    let mut moves = Vec::new();
    // A register may be written once nothing waits to read it, which may free the one that it was copied from.
    for mut to in params.iter().copied() {
        while readers.get(&to).is_none_or(|&count| count == 0)
            && let Some(from) = sources.remove(&to)
        {
            moves.push(copy(to, from));
            readers.entry(from).and_modify(|count| *count -= 1);
            to = from;
        }
    }
    // Only cycles are left.
    for &first in params {
        if sources.contains_key(&first) {
            moves.push(copy(spare, first));
        }
        let mut to = first;
        while let Some(from) = sources.remove(&to) {
            moves.push(copy(to, if from == first { spare } else { from }));
            to = from;
        }
    }
    moves.extend(pairs().filter_map(|(to, arg)| match arg {
        Arg::Constant(constant) => Some(constant.load_into(to)),
        Arg::Register(_) => None,
    }));
    moves
}
