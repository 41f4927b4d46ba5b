//! The control flow of a body: its graph, its dominator tree and its loops.

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use oldiron_ir::{Block, Body, Cfg, Dominators, Inst, Terminator, Value, ValueDef};

/// Tangles of `goto` can nest loops without end. Deeper ones are ignored, like those with several entries.
const MAX_DEPTH: u32 = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Loop(u32);
entity_impl!(Loop, "loop");

/// A natural loop.
pub struct LoopData {
    pub header: Block,
    pub parent: Option<Loop>,
    /// 1 for an outermost loop.
    pub depth: u32,
    pub is_innermost: bool,
    /// In reverse postorder, with those of inner loops.
    pub blocks: Vec<Block>,
}

pub struct Shape {
    pub cfg: Cfg,
    pub dominators: Dominators,
    /// Each comes before the loops inside it.
    pub loops: PrimaryMap<Loop, LoopData>,
    innermost: SecondaryMap<Block, PackedOption<Loop>>,
}

impl Shape {
    pub fn of(body: &Body) -> Shape {
        let cfg = Cfg::of(body);
        let dominators = Dominators::of(&cfg);
        let mut shape = Shape { cfg, dominators, loops: PrimaryMap::new(), innermost: SecondaryMap::new() };
        for index in 0..shape.cfg.blocks().len() {
            shape.find_loop(shape.cfg.blocks()[index]);
        }
        for &block in shape.cfg.blocks() {
            let mut enclosing = shape.innermost[block].expand();
            while let Some(id) = enclosing {
                shape.loops[id].blocks.push(block);
                enclosing = shape.loops[id].parent;
            }
        }
        shape
    }

    fn find_loop(&mut self, header: Block) {
        let mut work: Vec<Block> = self.latches(header).collect();
        let depth = self.depth(header) + 1;
        if work.is_empty() || depth > MAX_DEPTH {
            return;
        }
        let parent = self.loop_of(header);
        if let Some(parent) = parent {
            self.loops[parent].is_innermost = false;
        }
        let id = self.loops.push(LoopData { header, parent, depth, is_innermost: true, blocks: Vec::new() });
        self.innermost[header] = id.into();
        while let Some(block) = work.pop() {
            if std::mem::replace(&mut self.innermost[block], id.into()) != id.into() {
                work.extend(self.cfg.predecessors(block));
            }
        }
    }

    pub fn blocks(&self) -> &[Block] {
        self.cfg.blocks()
    }

    /// The innermost loop that holds a block.
    pub fn loop_of(&self, block: Block) -> Option<Loop> {
        self.innermost[block].expand()
    }

    pub fn depth(&self, block: Block) -> u32 {
        self.loop_of(block).map_or(0, |id| self.loops[id].depth)
    }

    pub fn contains(&self, id: Loop, block: Block) -> bool {
        std::iter::successors(self.loop_of(block), |&inner| self.loops[inner].parent).any(|other| other == id)
    }

    /// The blocks that go back to `header`.
    pub fn latches(&self, header: Block) -> impl Iterator<Item = Block> + '_ {
        self.cfg.predecessors(header).filter(move |&pred| self.dominators.dominates(header, pred))
    }

    /// The blocks that enter a loop.
    pub fn entries(&self, id: Loop) -> impl Iterator<Item = Block> + '_ {
        let header = self.loops[id].header;
        self.cfg.predecessors(header).filter(move |&pred| !self.dominators.dominates(header, pred))
    }

    /// The only block that enters a loop, if it goes nowhere else.
    pub fn preheader(&self, body: &Body, id: Loop) -> Option<Block> {
        let mut entries = self.entries(id);
        let only = entries.next().filter(|_| entries.next().is_none())?;
        matches!(body.blocks[only].terminator, Terminator::Jump(_)).then_some(only)
    }

    /// Whether every trip round the loop passes through `block`.
    pub fn is_on_every_trip(&self, id: Loop, block: Block) -> bool {
        self.latches(self.loops[id].header).all(|latch| self.dominators.dominates(block, latch))
    }

    /// The loop that starts at `block`, if all the cycles that close there are its own.
    pub fn loop_headed_by(&self, block: Block) -> Option<Loop> {
        let id = self.loop_of(block).filter(|&id| self.loops[id].header == block)?;
        self.entries(id).all(|entry| self.cfg.position(entry) < self.cfg.position(block)).then_some(id)
    }

    /// Whether some edge into `block` closes a cycle, be it a natural loop or not.
    pub fn is_reentered(&self, block: Block) -> bool {
        self.cfg.predecessors(block).any(|pred| self.cfg.position(pred) >= self.cfg.position(block))
    }
}

/// How many edges lead to each block.
pub fn count_entries(body: &Body, blocks: &[Block]) -> SecondaryMap<Block, u32> {
    let mut entries = SecondaryMap::with_capacity(body.blocks.len());
    for edge in blocks.iter().flat_map(|&block| body.blocks[block].terminator.edges()) {
        entries[edge.block] += 1;
    }
    entries
}

/// Which of `blocks`, which are in reverse postorder, have an edge into them that closes a cycle.
pub fn reentered_blocks(body: &Body, blocks: &[Block]) -> SecondaryMap<Block, bool> {
    let mut seen: SecondaryMap<Block, bool> = SecondaryMap::with_capacity(body.blocks.len());
    let mut reentered = SecondaryMap::new();
    for &block in blocks {
        seen[block] = true;
        for edge in body.blocks[block].terminator.edges().iter().filter(|edge| seen[edge.block]) {
            reentered[edge.block] = true;
        }
    }
    reentered
}

pub fn has_cycle(body: &Body) -> bool {
    reentered_blocks(body, &body.reachable()).values().any(|&is_reentered| is_reentered)
}

/// The block from which on each value exists.
pub struct Homes(SecondaryMap<Inst, Block>);

impl Homes {
    pub fn of(body: &Body, blocks: &[Block]) -> Homes {
        let mut homes = SecondaryMap::with_default(Body::ENTRY);
        for &block in blocks {
            let data = &body.blocks[block];
            let home = if let Terminator::Try([next, _]) = &data.terminator { next.block } else { block };
            data.insts.iter().for_each(|&inst| homes[inst] = home);
        }
        Homes(homes)
    }

    pub fn get(&self, body: &Body, value: Value) -> Block {
        match body.def(value) {
            ValueDef::Param(block) => block,
            ValueDef::Result(inst) => self.0[inst],
            _ => Body::ENTRY,
        }
    }

    pub fn of_inst(&self, inst: Inst) -> Block {
        self.0[inst]
    }

    pub fn set(&mut self, inst: Inst, block: Block) {
        self.0[inst] = block;
    }
}

#[derive(Clone, Copy)]
pub enum Step {
    Enter(Block),
    /// Leaves the block that was entered last and not yet left.
    Leave,
}

/// Walks the dominator tree. A block is entered after all of its predecessors but those that close a cycle.
pub fn walk(dominators: &Dominators) -> impl Iterator<Item = Step> + '_ {
    let mut pending = vec![Step::Enter(Body::ENTRY)];
    std::iter::from_fn(move || {
        let step = pending.pop()?;
        if let Step::Enter(block) = step {
            pending.push(Step::Leave);
            pending.extend(dominators.children(block).iter().rev().map(|&child| Step::Enter(child)));
        }
        Some(step)
    })
}
