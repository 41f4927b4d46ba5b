//! Removes the checks that can never fail, and decides the comparisons that always go one way.
//!
//! A walk of the dominator tree learns ranges and inequalities from arithmetic, from branches and from the checks
//! that have been passed. What holds of a loop's variables depends on its back edges, which the walk meets too
//! late, so it is repeated: each walk is sound by itself, and hands on what it saw there. See [`induction`].

mod arithmetic;
mod induction;

use cranelift_entity::SecondaryMap;
use oldiron_ir::{BinaryOp, Block, Body, Cond, Inst, Op, Terminator, Type, UnaryOp, Value};

use crate::analysis::facts::{Facts, Range, Term};
use crate::analysis::{Homes, Shape, Step, count_entries, twos_complement, walk};
use crate::edit::{self, Outcome};
use crate::fold::is_unsigned;
use crate::runner::Context;
use induction::{Arriving, Returning};

/// One walk finds the counted loops, the next what follows from them, and the last uses that.
const WALKS: usize = 3;
/// How far into `And`, `Or` and `Not` a condition is followed.
const CONDITION_DEPTH: u32 = 4;

/// What has been shown of an instruction.
#[derive(Clone, Copy)]
enum Finding {
    NeverFails,
    Always(bool),
    /// This cheaper operation gives the same result.
    SameAs(BinaryOp),
    /// The index of an `Element` is a sum that does not wrap, so its constant can go into the offset.
    Rebased {
        index: Value,
        offset: i32,
    },
}

pub fn run(cx: &mut Context, body: &mut Body) {
    let shape = Shape::of(body);
    let (homes, entries) = (Homes::of(body, shape.blocks()), count_entries(body, shape.blocks()));
    let has_checks = body.insts_in(shape.blocks()).any(|inst| inst.op.fault().is_some());
    let walks = if shape.loops.is_empty() { 1 } else { WALKS - usize::from(!has_checks) };

    let (mut returned, mut findings, mut decided) = (SecondaryMap::new(), SecondaryMap::new(), Vec::new());
    for _ in 0..walks {
        let mut prover = Prover {
            body,
            shape: &shape,
            homes: &homes,
            facts: Facts::new(body),
            arriving: SecondaryMap::new(),
            returning: SecondaryMap::new(),
            returned,
            findings,
            decided: Vec::new(),
        };
        for step in walk(&shape.dominators) {
            match step {
                Step::Enter(block) => prover.enter(block, entries[block] == 1),
                Step::Leave => prover.facts.close_scope(),
            }
        }
        (returned, findings, decided) = (prover.returning, prover.findings, prover.decided);
    }
    apply(cx, body, &findings, &decided);
}

fn apply(
    cx: &mut Context,
    body: &mut Body,
    findings: &SecondaryMap<Inst, Option<Finding>>,
    decided: &[(Block, bool)],
) {
    for &(block, holds) in decided {
        let constant = body.constant(Type::Bool, holds.into());
        if let Terminator::Branch(condition, _) = &mut body.blocks[block].terminator {
            *condition = constant;
        }
    }
    // A sum that goes round a loop is computed anyway, and indexing by its operand would keep both alive.
    let mut is_passed: SecondaryMap<Value, bool> = SecondaryMap::new();
    for block in body.reachable() {
        body.blocks[block].terminator.uses().for_each(|value| is_passed[value] = true);
    }
    edit::rewrite(body, |b, inst| {
        let data = &mut b.body.insts[inst];
        match (findings[inst], data.op) {
            (Some(Finding::NeverFails), _) => {
                cx.remarks.add(data.pos, "check removed");
                return Outcome::Remove;
            }
            (Some(Finding::Always(holds)), _) => {
                return Outcome::Replace(b.body.constant(Type::Bool, holds.into()));
            }
            (Some(Finding::SameAs(op)), old) => {
                if old.fault().is_some() {
                    cx.remarks.add(data.pos, "overflow check removed");
                }
                data.op = Op::Binary(op);
            }
            (Some(Finding::Rebased { index, offset }), Op::Element { scale, .. })
                if !is_passed[data.args[1]] =>
            {
                (data.op, data.args[1]) = (Op::Element { scale, offset }, index);
            }
            _ => {}
        }
        Outcome::Keep
    });
}

struct Prover<'a> {
    body: &'a Body,
    shape: &'a Shape,
    homes: &'a Homes,
    facts: Facts<'a>,
    /// What holds of each parameter, going by the forward edges seen so far.
    arriving: SecondaryMap<Value, Option<Box<Arriving>>>,
    /// What the back edges pass for each parameter: those of this walk so far, and all those of the last walk.
    returning: SecondaryMap<Value, Option<Box<Returning>>>,
    returned: SecondaryMap<Value, Option<Box<Returning>>>,
    findings: SecondaryMap<Inst, Option<Finding>>,
    /// Branches that always go one way.
    decided: Vec<(Block, bool)>,
}

impl Prover<'_> {
    fn enter(&mut self, block: Block, has_one_entry: bool) {
        let body = self.body;
        self.facts.open_scope();
        if let Some(parent) = self.shape.dominators.parent(block).filter(|_| has_one_entry) {
            let edges = body.blocks[parent].terminator.edges();
            // A search of a large `Switch` for each of its blocks would cost more than it finds.
            if let Some(index) = edges.iter().take(2).position(|edge| edge.block == block) {
                self.assume_edge(parent, index);
            }
        }
        self.assume_params(block);
        let data = &body.blocks[block];
        if !edit::is_try(body, block) {
            data.insts.iter().for_each(|&inst| self.instruction(inst));
        }
        if let Terminator::Branch(condition, _) = data.terminator {
            self.decided.extend(self.decide(condition, CONDITION_DEPTH).map(|holds| (block, holds)));
        }
        for (index, edge) in
            data.terminator.edges().iter().enumerate().filter(|(_, edge)| !edge.args.is_empty())
        {
            self.facts.open_scope();
            self.assume_edge(block, index);
            self.pass_arguments(block, edge);
            self.facts.close_scope();
        }
    }

    /// Learns what taking edge number `index` of a block implies.
    fn assume_edge(&mut self, block: Block, index: usize) {
        let data = &self.body.blocks[block];
        match data.terminator {
            Terminator::Branch(condition, _) => self.assume(condition, index == 0, CONDITION_DEPTH),
            Terminator::Try(_) if index == 0 => data.insts.iter().for_each(|&inst| self.instruction(inst)),
            _ => {}
        }
    }

    fn instruction(&mut self, inst: Inst) {
        let data = &self.body.insts[inst];
        let finding = match (data.op, &data.args[..], data.result) {
            (Op::Check(_), &[condition, _], _) => {
                let never_fails = self.decide(condition, CONDITION_DEPTH) == Some(true);
                self.assume(condition, true, CONDITION_DEPTH);
                never_fails.then_some(Finding::NeverFails)
            }
            (Op::CheckRange(_), &[x, low, high], _) => {
                let [x, low, high] = [x, low, high].map(|value| self.facts.term(value));
                let never_fails = self.facts.proves_at_most(low, x) && self.facts.proves_at_most(x, high);
                if !never_fails {
                    self.facts.assume_at_most(low, x);
                    self.facts.assume_at_most(x, high);
                }
                never_fails.then_some(Finding::NeverFails)
            }
            (Op::Compare(cond), &[a, b], _) => self.compare(cond, a, b).map(Finding::Always),
            (Op::Element { scale, offset }, &[_, index], _) => self.rebase(index, scale, offset),
            (op, args, Some(result)) if self.is_number(result) => self.arithmetic(op, args, result),
            _ => None,
        };
        if finding.is_some() {
            self.findings[inst] = finding;
        }
    }

    fn is_number(&self, value: Value) -> bool {
        twos_complement(self.body.ty(value)).is_some()
    }

    fn rebase(&self, index: Value, scale: i32, offset: i32) -> Option<Finding> {
        let Term { base, offset: amount } =
            Some(index).filter(|&index| self.is_number(index)).map(|index| self.facts.term(index))?;
        let offset = i32::try_from(amount * i128::from(scale) + i128::from(offset)).ok()?;
        let index = base.filter(|&base| amount != 0 && self.body.ty(base) == self.body.ty(index))?;
        Some(Finding::Rebased { index, offset })
    }

    fn decide(&self, condition: Value, depth: u32) -> Option<bool> {
        let inst = self.body.def_inst(condition).filter(|_| depth > 0)?;
        match (inst.op, &inst.args[..]) {
            (Op::Compare(cond), &[a, b]) => self.compare(cond, a, b),
            (Op::Unary(UnaryOp::Not), &[opposite]) => self.decide(opposite, depth - 1).map(|holds| !holds),
            (Op::Binary(op @ (BinaryOp::And | BinaryOp::Or)), &[a, b]) => {
                let (a, b, overriding) =
                    (self.decide(a, depth - 1), self.decide(b, depth - 1), Some(op == BinaryOp::Or));
                if a == overriding || b == overriding { overriding } else { a.and(b) }
            }
            _ => None,
        }
    }

    fn compare(&self, cond: Cond, a: Value, b: Value) -> Option<bool> {
        let is_natural = |value| self.facts.range_of(value).low >= 0;
        if !self.is_number(a) || is_unsigned(cond) && !(is_natural(a) && is_natural(b)) {
            return None;
        }
        let (x, y) = (self.facts.term(a), self.facts.term(b));
        let at_most = |x, y| self.facts.proves_at_most(x, y);
        let proves = |cond| match cond {
            Cond::Eq => at_most(x, y) && at_most(y, x),
            Cond::Ne => {
                at_most(x.plus(1), y)
                    || at_most(y.plus(1), x)
                    || self.facts.differs_from(a).any(|other| other == b)
            }
            Cond::Lt | Cond::Below => at_most(x.plus(1), y),
            Cond::Le | Cond::BelowEq => at_most(x, y),
            Cond::Gt | Cond::Above => at_most(y.plus(1), x),
            Cond::Ge | Cond::AboveEq => at_most(y, x),
        };
        if proves(cond) { Some(true) } else { proves(cond.negated()).then_some(false) }
    }

    fn assume(&mut self, condition: Value, holds: bool, depth: u32) {
        let Some(inst) = self.body.def_inst(condition).filter(|_| depth > 0) else { return };
        match (inst.op, &inst.args[..], holds) {
            (Op::Compare(cond), &[a, b], _) if self.is_number(a) => {
                self.assume_compare(if holds { cond } else { cond.negated() }, a, b)
            }
            (Op::Unary(UnaryOp::Not), &[opposite], _) => self.assume(opposite, !holds, depth - 1),
            (Op::Binary(BinaryOp::And), parts, true) | (Op::Binary(BinaryOp::Or), parts, false) => {
                parts.iter().for_each(|&part| self.assume(part, holds, depth - 1));
            }
            _ => {}
        }
    }

    fn assume_compare(&mut self, cond: Cond, a: Value, b: Value) {
        let (x, y) = (self.facts.term(a), self.facts.term(b));
        match cond {
            Cond::Eq => {
                self.facts.assume_at_most(x, y);
                self.facts.assume_at_most(y, x);
            }
            Cond::Ne => self.facts.assume_different(a, b),
            Cond::Lt => self.facts.assume_at_most(x.plus(1), y),
            Cond::Le => self.facts.assume_at_most(x, y),
            Cond::Below | Cond::BelowEq if self.facts.range(y).low >= 0 => {
                self.facts.assume_in(x, Range::new(0, self.facts.range(y).high));
                self.facts.assume_at_most(x.plus((cond == Cond::Below).into()), y);
            }
            Cond::Below | Cond::BelowEq => {}
            Cond::Gt | Cond::Ge | Cond::Above | Cond::AboveEq => self.assume_compare(cond.swapped(), b, a),
        }
    }
}
