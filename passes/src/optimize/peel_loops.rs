//! Gives a small loop a copy of its first trip, if every trip repeats a check or a load that cannot be hoisted.
//!
//! The check then fails, if it does, exactly where it did; and `gvn` finds that the loop itself no longer needs it.

use oldiron_ir::{Block, Body, InstData, Op};

use crate::analysis::{Aliases, Homes, Loop, Shape, has_cycle, size_of};
use crate::edit::{self, Duplicator};
use crate::runner::Context;

const MAX_SIZE: usize = 80;

pub fn run(cx: &mut Context, body: &mut Body) {
    if !has_cycle(body) {
        return;
    }
    let shape = edit::add_preheaders(body);
    let (aliases, homes) = (Aliases::of(cx, body, shape.blocks()), Homes::of(body, shape.blocks()));
    let chosen: Vec<(&[Block], Block)> = (shape.loops.iter())
        .filter(|(_, data)| data.is_innermost && size_of(body, &data.blocks) <= MAX_SIZE)
        .filter(|(_, data)| !data.blocks.iter().any(|&block| edit::is_try(body, block)))
        .filter(|&(id, _)| repeats_itself(body, &shape, &aliases, &homes, id))
        .filter_map(|(id, data)| Some((&data.blocks[..], shape.preheader(body, id)?)))
        .collect();
    if chosen.is_empty() {
        return;
    }
    let mut duplicator = Duplicator::new(body, chosen.iter().map(|&(blocks, _)| blocks));
    for (blocks, preheader) in chosen {
        let first_trip = duplicator.copy(body, blocks);
        edit::redirect(body, preheader, blocks[0], first_trip);
    }
    duplicator.finish(body);
}

fn repeats_itself(body: &Body, shape: &Shape, aliases: &Aliases, homes: &Homes, id: Loop) -> bool {
    let blocks = &shape.loops[id].blocks;
    let writes = aliases.writes_in(body, blocks);
    let is_fixed = |args: &[_]| args.iter().all(|&arg| !shape.contains(id, homes.get(body, arg)));
    let is_repeated = |inst: &InstData| match inst.op {
        Op::Check(_) => is_fixed(&inst.args[..1]),
        Op::CheckRange(_) | Op::Checked(..) => is_fixed(&inst.args),
        Op::Load(_) => {
            is_fixed(&inst.args)
                && aliases.cell(body, inst).is_some_and(|cell| !aliases.may_change(&writes, &cell.location))
        }
        _ => false,
    };
    blocks
        .chunks(1)
        .filter(|block| shape.is_on_every_trip(id, block[0]))
        .any(|block| body.insts_in(block).any(is_repeated))
}
