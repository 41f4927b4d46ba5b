//! Guesses how often each block runs, from the loops that it is in.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Block, Body, Cfg, Dominators, Terminator};

use crate::code::Heat;

#[derive(Clone, Copy, Default)]
pub struct Place {
    pub heat: Heat,
    /// For a block in a loop, the nearest dominator that is in none.
    pub before_loops: Option<Block>,
}

pub fn places(body: &Body, cfg: &Cfg, dominators: &Dominators) -> SecondaryMap<Block, Place> {
    let mut depths: SecondaryMap<Block, u32> = SecondaryMap::new();
    let mut last_header: SecondaryMap<Block, Option<Block>> = SecondaryMap::new();
    let mut places: SecondaryMap<Block, Place> = SecondaryMap::new();
    // Headers come before the rest of their loops, so a block's depth is final when its turn comes.
    for &block in cfg.blocks() {
        let mut pending: Vec<_> =
            cfg.predecessors(block).filter(|&from| dominators.dominates(block, from)).collect();
        while let Some(member) = pending.pop() {
            if last_header[member].replace(block) != Some(block) {
                depths[member] += 1;
                pending.extend(cfg.predecessors(member).filter(|_| member != block));
            }
        }
        let parent = dominators.parent(block).filter(|_| depths[block] > 0);
        let before_loops = parent.map(|parent| places[parent].before_loops.unwrap_or(parent));
        places[block] = Place { heat: depths[block] + 1, before_loops };
    }
    for &block in cfg.blocks().iter().rev() {
        let returns = matches!(body.blocks[block].terminator, Terminator::Return(_));
        if !returns && cfg.successors(block).all(|next| places[next].heat == 0) {
            places[block].heat = 0;
        }
    }
    places
}
