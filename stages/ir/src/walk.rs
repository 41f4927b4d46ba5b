//! Ways of going through the code of a module that leave out the litter.

use crate::{Block, Body, FuncId, InstData, Module, Value};

impl Module {
    /// The functions that the module defines.
    pub fn bodies(&self) -> impl Iterator<Item = (FuncId, &Body)> {
        self.functions.iter().filter_map(|(id, func)| Some((id, func.body.as_ref()?)))
    }
}

impl Body {
    /// The blocks that can be reached, in the order of [`Cfg::blocks`](crate::Cfg::blocks).
    pub fn reachable(&self) -> Vec<Block> {
        crate::cfg::reverse_postorder(self)
    }

    pub fn insts_in<'a>(&'a self, blocks: &'a [Block]) -> impl Iterator<Item = &'a InstData> {
        blocks.iter().flat_map(|&block| &self.blocks[block].insts).map(|&inst| &self.insts[inst])
    }

    /// The arguments of a block's instructions, then the values that its terminator uses.
    pub fn uses_in(&self, block: Block) -> impl Iterator<Item = Value> + '_ {
        let data = &self.blocks[block];
        data.insts
            .iter()
            .flat_map(|&inst| self.insts[inst].args.iter().copied())
            .chain(data.terminator.uses())
    }
}
