//! Global value numbering, with the elimination of loads, stores and checks that repeat earlier ones.
//!
//! An instruction goes if an equal one dominates it. What memory holds is tracked forwards, for a bounded number of
//! cells: a block knows what all its predecessors agree on, a loop's header what the loop does not write, and a
//! handler nothing. A condition is known below a branch on it, and after a check of it.

use std::collections::hash_map::Entry;

use cranelift_entity::{EntityRef, SecondaryMap};
use oldiron_ir::{Block, Body, Cond, Fault, FuncId, Inst, Op, Terminator, Type, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::analysis::{Aliases, Cell, Effects, Shape, Step, count_entries, twos_complement, walk};
use crate::edit::{Outcome, Renaming};
use crate::runner::Context;

/// How many cells are tracked at once. The oldest makes way.
const MAX_CELLS: usize = 32;

type Memory = Vec<(Cell, Value)>;

pub fn run(cx: &mut Context, body: &mut Body) {
    let shape = Shape::of(body);
    let mut numbering = Numbering {
        effects: cx.effects,
        aliases: Aliases::of(cx, body, shape.blocks()),
        shape: &shape,
        computed: FxHashMap::default(),
        conditions: FxHashMap::default(),
        arriving: SecondaryMap::new(),
        memory: Memory::new(),
    };
    let entries = count_entries(body, shape.blocks());
    let mut renaming = Renaming::default();
    for step in walk(&shape.dominators) {
        let Step::Enter(block) = step else { continue };
        numbering.enter(body, block, entries[block] == 1);
        // What a `Try` block's instruction establishes does not hold in the handler.
        let home =
            if let Terminator::Try([next, _]) = &body.blocks[block].terminator { next.block } else { block };
        let mut insts = std::mem::take(&mut body.blocks[block].insts);
        insts.retain(|&inst| {
            renaming.apply_to(&mut body.insts[inst]);
            let outcome = numbering.instruction(body, inst, block, home);
            if let (Outcome::Replace(value), Some(result)) = (outcome, body.insts[inst].result) {
                renaming.set(result, value);
            }
            matches!(outcome, Outcome::Keep)
        });
        body.blocks[block].insts = insts;
        body.blocks[block].terminator.map_uses(|value| renaming.get(value));
        numbering.leave(body, block);
    }
}

/// What makes two instructions equal.
#[derive(PartialEq, Eq, Hash)]
struct Expression {
    op: Op,
    args: SmallVec<[Value; 4]>,
    ty: Option<Type>,
}

impl Expression {
    fn new(op: Op, args: &[Value], ty: Option<Type>) -> Expression {
        // The second of two equal checks cannot fail, whatever it would report.
        let any = Fault { routine: FuncId::new(0), code: 0 };
        let mut args = SmallVec::from_slice(args);
        if let Op::Binary(op) | Op::Checked(op, _) = op
            && op.is_commutative()
            && ty.and_then(twos_complement).is_some()
        {
            args.sort_unstable();
        }
        let op = match op {
            Op::Checked(op, _) => Op::Checked(op, any),
            Op::CheckRange(_) => Op::CheckRange(any),
            _ => op,
        };
        Expression { op, args, ty }
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Condition {
    Value(Value),
    Compare(Cond, Value, Value),
}

impl Condition {
    /// The condition that a `Bool` tests, one for all ways of writing it, and whether it is the opposite.
    fn of(body: &Body, value: Value) -> (Condition, bool) {
        let Some((Op::Compare(cond), &[a, b])) = body.def_inst(value).map(|inst| (inst.op, &inst.args[..]))
        else {
            return (Condition::Value(value), false);
        };
        let (cond, a, b) = if a <= b { (cond, a, b) } else { (cond.swapped(), b, a) };
        let is_ordered = body.ty(a).as_real().is_none();
        let is_opposite = cond == Cond::Ne
            || is_ordered && matches!(cond, Cond::Gt | Cond::Ge | Cond::Above | Cond::AboveEq);
        (Condition::Compare(if is_opposite { cond.negated() } else { cond }, a, b), is_opposite)
    }
}

/// An entry of either table holds in the blocks that its block dominates. The walk never returns to those, so an
/// entry that does not hold can be overwritten.
struct Numbering<'a> {
    effects: &'a Effects,
    aliases: Aliases<'a>,
    shape: &'a Shape,
    computed: FxHashMap<Expression, (Option<Value>, Block)>,
    conditions: FxHashMap<Condition, (bool, Block)>,
    /// What the predecessors that have been visited agree on.
    arriving: SecondaryMap<Block, Option<Memory>>,
    memory: Memory,
}

impl Numbering<'_> {
    fn enter(&mut self, body: &Body, block: Block, has_one_entry: bool) {
        self.memory = self.arriving[block].take().unwrap_or_default();
        if !self.memory.is_empty() && self.shape.is_reentered(block) {
            match self.shape.loop_headed_by(block) {
                Some(id) => {
                    let writes = self.aliases.writes_in(body, &self.shape.loops[id].blocks);
                    self.memory.retain(|(cell, _)| !self.aliases.may_change(&writes, &cell.location));
                }
                None => self.memory.clear(),
            }
        }
        if let Some(parent) = self.shape.dominators.parent(block).filter(|_| has_one_entry)
            && let Terminator::Branch(condition, [if_true, _]) = &body.blocks[parent].terminator
        {
            self.assume(body, *condition, if_true.block == block, block, block);
        }
    }

    fn leave(&mut self, body: &mut Body, block: Block) {
        if let Terminator::Branch(condition, _) = body.blocks[block].terminator
            && let Some(holds) = self.known(body, condition, block)
        {
            let constant = body.constant(Type::Bool, holds.into());
            body.blocks[block].terminator.map_uses(|value| if value == condition { constant } else { value });
        }
        if let Terminator::Try([_, handler]) = &body.blocks[block].terminator {
            self.arriving[handler.block] = Some(Memory::new());
        }
        for next in self.shape.cfg.successors(block) {
            match &mut self.arriving[next] {
                Some(agreed) => agreed.retain(|entry| self.memory.contains(entry)),
                unvisited => *unvisited = Some(self.memory.clone()),
            }
        }
    }

    fn known(&self, body: &Body, value: Value, block: Block) -> Option<bool> {
        let (condition, is_opposite) = Condition::of(body, value);
        let &(holds, home) = self.conditions.get(&condition)?;
        self.shape.dominators.dominates(home, block).then_some(holds != is_opposite)
    }

    fn assume(&mut self, body: &Body, value: Value, holds: bool, block: Block, home: Block) {
        if self.known(body, value, block).is_none() {
            let (condition, is_opposite) = Condition::of(body, value);
            self.conditions.insert(condition, (holds != is_opposite, home));
        }
    }

    fn instruction(&mut self, body: &mut Body, inst: Inst, block: Block, home: Block) -> Outcome {
        let data = &body.insts[inst];
        let summary = self.effects.of_call(body, data);
        match (data.op, data.result) {
            (Op::Check(_), _) if self.known(body, data.args[0], block) == Some(true) => Outcome::Remove,
            (Op::Check(_), _) => {
                self.assume(body, data.args[0], true, block, home);
                Outcome::Keep
            }
            (Op::Compare(_), Some(result)) => match self.known(body, result, block) {
                Some(holds) => Outcome::Replace(body.constant(Type::Bool, holds.into())),
                None => self.number(body, inst, block, home),
            },
            (Op::Load(_) | Op::Store(_) | Op::Move | Op::Fill, _) => self.access(body, inst),
            (Op::Checked(..) | Op::CheckRange(_), _) => self.number(body, inst, block, home),
            // A function that touches no memory gives the same result again, and cannot raise if it did not before.
            (Op::Call(_), _) if summary.is_some_and(|summary| summary.is_repeatable()) => {
                self.number(body, inst, block, home)
            }
            (op, _) if op.is_pure() => self.number(body, inst, block, home),
            _ => {
                if let Some(summary) = summary {
                    self.memory.retain(|(cell, _)| !self.aliases.may_be_in(&cell.location, &summary.writes));
                }
                Outcome::Keep
            }
        }
    }

    fn number(&mut self, body: &Body, inst: Inst, block: Block, home: Block) -> Outcome {
        let data = &body.insts[inst];
        let ty = data.result.map(|result| body.ty(result));
        let mut find_or_add = |op| match self.computed.entry(Expression::new(op, &data.args, ty)) {
            Entry::Occupied(entry) if self.shape.dominators.dominates(entry.get().1, block) => {
                Some(entry.get().0)
            }
            entry => {
                entry.insert_entry((data.result, home));
                None
            }
        };
        match (find_or_add(data.op), data.op) {
            (Some(earlier), _) => earlier.map_or(Outcome::Remove, Outcome::Replace),
            (None, Op::Checked(op, _)) => {
                find_or_add(Op::Binary(op));
                Outcome::Keep
            }
            (None, _) => Outcome::Keep,
        }
    }

    fn access(&mut self, body: &Body, inst: Inst) -> Outcome {
        let data = &body.insts[inst];
        let cell = self.aliases.cell(body, data);
        let held = self.memory.iter().find(|entry| Some(entry.0) == cell).map(|entry| entry.1);
        let value = data.result.unwrap_or_else(|| data.args[1]);
        match held {
            Some(held) if data.result.is_some() => return Outcome::Replace(held),
            Some(held) if held == value => return Outcome::Remove,
            _ => {}
        }
        if let Some(written) = self.aliases.written(body, data) {
            self.memory.retain(|(cell, _)| !self.aliases.may_overlap(&cell.location, &written));
        }
        if let Some(cell) = cell {
            if self.memory.len() == MAX_CELLS {
                self.memory.remove(0);
            }
            self.memory.push((cell, value));
        }
        Outcome::Keep
    }
}
