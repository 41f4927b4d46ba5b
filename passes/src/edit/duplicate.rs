//! Copies blocks within a body, and keeps it in SSA form.
//!
//! Each value that leaves a group of blocks is first put in a variable. The group can then be copied freely, and
//! turning the variables back into values adds the parameters that are needed where copy and original meet.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Block, Body, Value};
use rustc_hash::FxHashMap;

use super::{Variable, Variables};
use crate::analysis::Homes;

pub struct Duplicator {
    variables: Variables,
}

impl Duplicator {
    /// Prepares to copy some groups of blocks. They share no block and have no `Try`, and each is entered only at
    /// its first block and is in reverse postorder.
    pub fn new<'a>(body: &mut Body, groups: impl IntoIterator<Item = &'a [Block]>) -> Duplicator {
        let mut leaders: SecondaryMap<Block, Option<Block>> = SecondaryMap::new();
        for group in groups {
            group.iter().for_each(|&block| leaders[block] = Some(group[0]));
        }
        let blocks = body.reachable();
        // Only the homes of the groups' own values matter.
        let mut homes = Homes::of(body, &[]);
        for &block in blocks.iter().filter(|&&block| leaders[block].is_some()) {
            body.blocks[block].insts.iter().for_each(|&inst| homes.set(inst, block));
        }
        let mut variables = Variables::default();
        let mut holders: FxHashMap<Value, Variable> = FxHashMap::default();
        let mut read_values = FxHashMap::default();
        for &block in &blocks {
            let is_foreign = |&value: &Value| {
                leaders[homes.get(body, value)].is_some_and(|leader| leaders[block] != Some(leader))
            };
            let foreign: Vec<Value> = body.uses_in(block).filter(is_foreign).collect();
            if foreign.is_empty() {
                continue;
            }
            let mut reads = Vec::new();
            for value in foreign {
                let variable = *holders.entry(value).or_insert_with(|| {
                    let variable = variables.declare(body.ty(value));
                    variables.write(body, homes.get(body, value), variable, value);
                    variable
                });
                read_values.entry(value).or_insert_with(|| {
                    let (inst, read) = variables.read(body, variable);
                    reads.push(inst);
                    read
                });
            }
            super::map_uses_in(body, block, |value| read_values.get(&value).copied().unwrap_or(value));
            body.blocks[block].insts.splice(..0, reads);
            read_values.clear();
        }
        Duplicator { variables }
    }

    /// Copies a group and returns the copy of its first block. Edges back to the first block lead to the original.
    pub fn copy(&mut self, body: &mut Body, group: &[Block]) -> Block {
        let blocks: FxHashMap<Block, Block> = group.iter().map(|&block| (block, body.add_block())).collect();
        let mut values: FxHashMap<Value, Value> = FxHashMap::default();
        for block in group {
            let (mut data, copy) = (body.blocks[*block].clone(), blocks[block]);
            for param in &mut data.params {
                let new = body.add_param(copy, body.ty(*param));
                values.insert(std::mem::replace(param, new), new);
            }
            for inst in &mut data.insts {
                let old = body.insts[*inst].clone();
                let new =
                    body.make_inst(old.op, &old.args, old.result.map(|result| body.ty(result)), old.pos);
                values.extend(old.result.zip(body.insts[new].result));
                if let Some(variable) = self.variables.binding(std::mem::replace(inst, new)) {
                    self.variables.bind(new, variable);
                }
            }
            for edge in data.terminator.edges_mut().iter_mut().filter(|edge| edge.block != group[0]) {
                edge.block = blocks.get(&edge.block).copied().unwrap_or(edge.block);
            }
            body.blocks[copy] = data;
            super::map_uses_in(body, copy, |value| values.get(&value).copied().unwrap_or(value));
        }
        blocks[&group[0]]
    }

    pub fn finish(self, body: &mut Body) {
        self.variables.into_values(body);
    }
}
