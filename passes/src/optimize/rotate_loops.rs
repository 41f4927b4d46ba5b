//! Moves a loop's test from its top to its bottom, and leaves a copy ahead of the loop as a guard.
//!
//! A trip then takes one branch, not two, and the body is sure to run once the loop is entered, so that more can be
//! hoisted out of it.

use oldiron_ir::{Block, Body, Terminator};

use crate::analysis::{Loop, Shape, has_cycle};
use crate::edit::{self, Duplicator};
use crate::runner::Context;

const MAX_INSTS: usize = 16;

pub fn run(_: &mut Context, body: &mut Body) {
    if !has_cycle(body) {
        return;
    }
    let shape = edit::add_preheaders(body);
    let (headers, preheaders): (Vec<Block>, Vec<Block>) = (shape.loops.iter())
        .filter(|&(id, _)| tests_at_top(body, &shape, id))
        .filter_map(|(id, data)| Some((data.header, shape.preheader(body, id)?)))
        .unzip();
    if headers.is_empty() {
        return;
    }
    let mut duplicator = Duplicator::new(body, headers.chunks(1));
    for (&header, &preheader) in headers.iter().zip(&preheaders) {
        let guard = duplicator.copy(body, &[header]);
        edit::redirect(body, preheader, header, guard);
    }
    duplicator.finish(body);
}

fn tests_at_top(body: &Body, shape: &Shape, id: Loop) -> bool {
    let header = shape.loops[id].header;
    let is_test = |block: Block| match &body.blocks[block].terminator {
        Terminator::Branch(_, edges) => edges.iter().any(|edge| !shape.contains(id, edge.block)),
        _ => false,
    };
    is_test(header) && body.blocks[header].insts.len() <= MAX_INSTS && !shape.latches(header).any(is_test)
}
