//! Puts blocks in order and joins them into one run of instructions.
//!
//! A conditional jump costs the same whether or not it is taken, so the only aim is to run few unconditional ones.
//! Blocks are linked into chains along the hottest edges first, and a jump's edge before a branch's, which has the
//! effect of moving a loop's test to its end.

use std::cmp::Reverse;
use std::iter::successors;

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use oldiron_object_formats::bytecode::{Instruction, Opcode, Operand};

use crate::code::{Block, Code, Exit, Label};

/// A jump to a block with no more instructions than this becomes a copy of the block, if that needs no jump itself.
const COPY_LIMIT: usize = 3;
/// How many empty blocks in a row an edge is led past. They may form a cycle.
const SKIP_LIMIT: usize = 32;

pub fn lay_out(mut code: Code) -> Vec<Instruction> {
    skip_empty_blocks(&mut code);
    drop_unreachable(&mut code);
    let order = chains(&code);

    // Until the end, a target or a handler is a label.
    let mut out = Vec::new();
    let mut starts: SecondaryMap<Label, u32> = SecondaryMap::new();
    for (place, &label) in order.iter().enumerate() {
        starts[label] = out.len() as u32;
        emit(&code, &code.blocks[label], order.get(place + 1).copied(), &mut out);
    }
    let start = |label: u32| starts[Label::from_u32(label)];
    for instruction in &mut out {
        if instruction.opcode.operands().contains(&Operand::Target) {
            instruction.target = start(instruction.target);
        }
        instruction.handler = instruction.handler.map(start);
    }
    out
}

fn skip_empty_blocks(code: &mut Code) {
    let forward = |&label: &Label| match &code.blocks[label] {
        Block { instructions, exit: Exit::Jump(edge), .. } if instructions.is_empty() => Some(edge.to),
        _ => None,
    };
    let end = |label| successors(Some(label), forward).take(SKIP_LIMIT).last().unwrap_or(label);
    let ends: Vec<Label> = code.blocks.keys().map(end).collect();
    for edge in code.blocks.values_mut().flat_map(|block| block.exit.edges_mut()) {
        edge.to = ends[edge.to.index()];
    }
}

fn drop_unreachable(code: &mut Code) {
    let (mut reached, mut pending) = (EntitySet::new(), vec![code.order[0]]);
    while let Some(label) = pending.pop() {
        if reached.insert(label) {
            pending.extend(code.blocks[label].exit.edges().iter().map(|edge| edge.to));
        }
    }
    code.order.retain(|&label| reached.contains(label));
}

fn chains(code: &Code) -> Vec<Label> {
    let mut links = Vec::new();
    for &from in &code.order {
        let block = &code.blocks[from];
        let edges = match &block.exit {
            Exit::Jump(_) | Exit::Branch(_) => block.exit.edges(),
            Exit::Try(edges) => &edges[..1],
            Exit::End | Exit::Switch(_) | Exit::Raise(_) => &[],
        };
        // A branch with one hot edge will take that edge with its own jump, so it can afford to wait.
        let rank = |to: Label| (Reverse(block.heat.min(code.blocks[to].heat)), edges.len());
        links.extend(edges.iter().map(|edge| (rank(edge.to), from, edge.to)));
    }
    links.sort_by_key(|&(rank, ..)| rank);

    let mut next: SecondaryMap<Label, Option<Label>> = SecondaryMap::new();
    let mut led_into = EntitySet::new();
    // For the first and the last block of a chain, the other of the two.
    let mut other_end: Vec<Label> = code.blocks.keys().collect();
    for (_, from, to) in links {
        let (head, tail) = (other_end[from.index()], other_end[to.index()]);
        if next[from].is_none() && !led_into.contains(to) && head != to {
            next[from] = Some(to);
            led_into.insert(to);
            (other_end[head.index()], other_end[tail.index()]) = (tail, head);
        }
    }
    let mut heads: Vec<Label> =
        code.order.iter().copied().filter(|&label| !led_into.contains(label)).collect();
    heads[1..].sort_by_key(|&head| code.blocks[head].heat == 0);
    heads.into_iter().flat_map(|head| successors(Some(head), |&label| next[label])).collect()
}

/// Appends a block, which `next` will follow.
fn emit(code: &Code, block: &Block, next: Option<Label>, out: &mut Vec<Instruction>) {
    out.extend(&block.instructions);
    let onward = match &block.exit {
        Exit::End => return,
        Exit::Jump(edge) => edge.to,
        Exit::Branch([yes, no]) => {
            let last = out.last_mut().expect("a branch has its jump");
            let (mut yes, mut no) = (yes.to, no.to);
            if Some(yes) == next || Some(no) != next && code.blocks[no].heat > code.blocks[yes].heat {
                (yes, no, last.opcode) = (no, yes, opposite(last.opcode));
            }
            last.target = yes.as_u32();
            if Some(no) != next {
                out.push(jump(no, out));
            }
            return;
        }
        Exit::Switch(edges) => return edges.iter().for_each(|edge| out.push(jump(edge.to, out))),
        Exit::Try([normal, handler]) => {
            out.last_mut().expect("a try has its instruction").handler = Some(handler.to.as_u32());
            normal.to
        }
        Exit::Raise(handler) => {
            return out.last_mut().expect("a raise has its instruction").handler = Some(handler.to.as_u32());
        }
    };
    let target = &code.blocks[onward];
    let worth_copying = match target.exit {
        Exit::End => true,
        Exit::Branch(_) => block.heat > 1,
        _ => false,
    };
    match () {
        () if Some(onward) == next => {}
        () if worth_copying && target.instructions.len() <= COPY_LIMIT => emit(code, target, next, out),
        () => out.push(jump(onward, out)),
    }
}

fn jump(to: Label, before: &[Instruction]) -> Instruction {
    let position = before.last().and_then(|last| last.position);
    Instruction { target: to.as_u32(), position, ..Instruction::new(Opcode::Jump, &[]) }
}

/// The table of opcodes lists the conditional jumps in opposite pairs.
fn opposite(jump: Opcode) -> Opcode {
    let first = Opcode::JumpEq as usize;
    Opcode::ALL[first + ((jump as usize - first) ^ 1)]
}
