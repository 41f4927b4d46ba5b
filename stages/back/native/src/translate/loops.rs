//! The loops of a body, and the values that the translation itself makes and keeps out of them.
//!
//! The passes have moved invariant instructions already, but not what only appears here: the address of a global, a
//! real constant, an index made wide.

use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir as clif;
use cranelift_entity::SecondaryMap;
use oldiron_ir::{BinaryOp, Block, Body, Cfg, Dominators, InstData, Op, Terminator, Value, ValueDef};

use super::{Result, Translator};

/// Where a block stands among the loops.
#[derive(Clone, Copy, Default)]
pub struct Nesting {
    pub depth: u32,
    /// The block to compute invariants in, which comes before the innermost loop. A loop that makes calls has none,
    /// since it has few registers to spare.
    pub before: Option<Block>,
}

/// An edge that goes back in reverse postorder closes a loop.
pub fn nesting(body: &Body, cfg: &Cfg) -> SecondaryMap<Block, Nesting> {
    let dominators = Dominators::of(cfg);
    let mut nesting: SecondaryMap<Block, Nesting> = SecondaryMap::new();
    let mut latest_header: SecondaryMap<Block, Option<Block>> = SecondaryMap::new();
    for &header in cfg.blocks() {
        let later = |block: &Block| cfg.position(*block) >= cfg.position(header);
        let mut unvisited: Vec<_> = cfg.predecessors(header).filter(later).collect();
        let mut members = Vec::new();
        while let Some(block) = unvisited.pop() {
            if latest_header[block].replace(header) != Some(header) {
                members.push(block);
                unvisited.extend(cfg.predecessors(block).filter(|other| block != header && later(other)));
            }
        }
        let mut insts = members.iter().flat_map(|&block| &body.blocks[block].insts);
        let calls = insts.any(|&inst| matches!(body.insts[inst].op, Op::Call(_) | Op::CallIndirect));
        let ends_plainly = |&block: &Block| !matches!(body.blocks[block].terminator, Terminator::Try(_));
        let before = dominators.parent(header).filter(|block| !calls && ends_plainly(block));
        for block in members {
            let before = before.filter(|_| dominators.dominates(header, block));
            nesting[block] = Nesting { depth: nesting[block].depth + 1, before };
        }
    }
    nesting
}

/// The instructions of a block, with each step of a counter put off until it is needed. The old value is then usually
/// dead, and the two share a register; otherwise every trip round the loop would end with a copy and a further jump.
pub fn with_steps_last(body: &Body, block: Block) -> Vec<&InstData> {
    let is_step = |inst: &InstData| {
        inst.op == Op::Binary(BinaryOp::Add)
            && body.def(inst.args[0]) == ValueDef::Param(block)
            && body.as_int(inst.args[1]).is_some()
    };
    let (mut order, mut steps): (Vec<&InstData>, Vec<&InstData>) = (Vec::new(), Vec::new());
    for inst in body.blocks[block].insts.iter().map(|&inst| &body.insts[inst]) {
        order.extend(steps.extract_if(.., |step| inst.args.iter().any(|&arg| step.result == Some(arg))));
        if is_step(inst) { steps.push(inst) } else { order.push(inst) }
    }
    order.extend(steps);
    order
}

/// A value that the body does not name.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Derived {
    /// A constant or an address, in a register.
    Loaded(Value),
    /// An index times a scale, in 64 bits.
    Scaled(Value, i32),
    /// The distance from a lower bound to an upper one.
    Span(Value, Value),
}

impl Translator<'_> {
    /// Makes a value once in each block that needs it or, if its operands allow, once before the loop.
    pub(super) fn derive(
        &mut self,
        derived: Derived,
        make: impl FnOnce(&mut Self) -> Result<clif::Value>,
    ) -> Result<clif::Value> {
        let Some(here) = self.block else { return make(self) };
        let operands = match derived {
            Derived::Loaded(x) | Derived::Scaled(x, _) => [x, x],
            Derived::Span(low, high) => [low, high],
        };
        // A definition that dominates this block and is no later than `before` dominates that too.
        let ready_in = |before: &Block| {
            let position = |x: &Value| self.defined_in[*x].and_then(|block| self.cfg.position(block));
            operands.iter().all(|x| position(x) <= self.cfg.position(*before))
        };
        let home = self.nesting[here].before.filter(ready_in).unwrap_or(here);
        if let Some(&known) = self.derived.get(&(derived, home)) {
            return Ok(known);
        }
        let (position, location) = (self.cursor.position(), self.cursor.srcloc());
        if home != here {
            self.cursor.goto_inst(self.terminators[home].unwrap());
            self.cursor.set_srcloc(clif::SourceLoc::default());
        }
        self.block = None;
        let value = make(self)?;
        self.block = Some(here);
        self.cursor.set_position(position);
        self.cursor.set_srcloc(location);
        self.derived.insert((derived, home), value);
        Ok(value)
    }
}
