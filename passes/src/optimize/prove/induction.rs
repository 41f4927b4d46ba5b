//! What holds of block parameters, and of the variables of loops above all.
//!
//! A parameter has whatever range and bounds all its arguments have. Besides, in a loop:
//!
//! - one that no trip lowers stays at or above its first value, and likewise downwards;
//! - one that takes constant steps until it equals a limit stays between its first value and the limit, provided
//!   that it starts on the near side and cannot step over it.

use oldiron_ir::{BinaryOp, Block, Edge, Op, Value};
use smallvec::SmallVec;

use super::Prover;
use crate::analysis::facts::{Range, Side, Term};

const SIDES: [Side; 2] = [Side::Lower, Side::Upper];

type Bounds = SmallVec<[(Side, Term); 4]>;

/// What is known of a value that arrives at a block, in terms of values that were there before the block.
#[derive(Clone)]
pub struct Arriving {
    range: Range,
    bounds: Bounds,
}

impl Arriving {
    /// Keeps what also holds of `other`.
    fn join(&mut self, other: &Arriving) {
        self.range = self.range.join(other.range);
        self.bounds.retain(|(side, bound)| {
            let alike = other
                .bounds
                .iter()
                .filter(|other| other.0 == *side && other.1.base == bound.base)
                .map(|other| other.1.offset);
            let weaker = match side {
                Side::Lower => alike.max().map(|offset| offset.min(bound.offset)),
                Side::Upper => alike.min().map(|offset| offset.max(bound.offset)),
            };
            weaker.inspect(|&offset| bound.offset = offset).is_some()
        });
    }
}

/// What a loop passes back for one of its parameters.
#[derive(Clone)]
pub struct Returning {
    value: Arriving,
    /// For each side, whether the parameter's last value is a bound on that side of its next.
    is_monotone: [bool; 2],
    counts: SmallVec<[Count; 1]>,
}

/// The loop goes round again only if the parameter differs from `limit`, and then adds `step` to it.
#[derive(Clone, Copy, PartialEq)]
struct Count {
    step: i64,
    limit: Value,
    /// Whether it is the sum that is compared with the limit.
    tests_next: bool,
}

impl Prover<'_> {
    pub(super) fn assume_params(&mut self, block: Block) {
        let params = &self.body.blocks[block].params;
        // An edge that closes a cycle with several entries is met too late, and is no back edge either.
        if params.is_empty() || self.shape.is_reentered(block) && self.shape.loop_headed_by(block).is_none() {
            return;
        }
        for &param in params {
            let Some(known) = self.arriving[param].take() else { continue };
            let term = self.facts.term(param);
            self.facts.assume_in(term, known.range);
            known.bounds.iter().rev().for_each(|&(side, bound)| self.facts.assume_bound(term, side, bound));
        }
    }

    pub(super) fn pass_arguments(&mut self, source: Block, edge: &Edge) {
        let block = edge.block;
        let is_back_edge = self.shape.dominators.dominates(block, source);
        let is_header = self.shape.loop_of(block).is_some_and(|id| self.shape.loops[id].header == block);
        for (&arg, &param) in edge.args.iter().zip(&self.body.blocks[block].params) {
            let Some(int) = self.body.ty(param).as_int().filter(|_| self.is_number(param)) else { continue };
            let is_hopeless =
                |known: &Arriving| known.bounds.is_empty() && known.range.covers(Range::of_type(int));
            if is_back_edge {
                self.pass_back(block, param, arg);
            } else if !self.arriving[param].as_deref().is_some_and(is_hopeless) {
                let first = self.describe(arg, block);
                let known = match &self.returned[param] {
                    _ if !is_header => first,
                    Some(returned) => self.over_all_trips(arg, first, returned),
                    None => Arriving { range: Range::of_type(int), bounds: Bounds::new() },
                };
                match &mut self.arriving[param] {
                    Some(others) => others.join(&known),
                    none => *none = Some(Box::new(known)),
                }
            }
        }
    }

    fn precedes(&self, value: Value, block: Block) -> bool {
        let home = self.homes.get(self.body, value);
        home != block && self.shape.dominators.dominates(home, block)
    }

    fn describe(&self, value: Value, block: Block) -> Arriving {
        let term = self.facts.term(value);
        let on_side =
            |side| std::iter::once(term).chain(self.facts.bounds(term, side)).map(move |bound| (side, bound));
        let is_usable = |(_, bound): &(Side, Term)| bound.base.is_some_and(|base| self.precedes(base, block));
        Arriving {
            range: self.facts.range(term),
            bounds: SIDES.into_iter().flat_map(on_side).filter(is_usable).collect(),
        }
    }

    fn pass_back(&mut self, header: Block, param: Value, arg: Value) {
        let (last, next) = (self.facts.term(param), self.facts.term(arg));
        let mut new = Returning {
            value: self.describe(arg, header),
            is_monotone: SIDES.map(|side| self.facts.proves_bound(next, side, last)),
            counts: self
                .step(param, arg)
                .into_iter()
                .flat_map(|step| self.counts(header, param, arg, step))
                .collect(),
        };
        if let Some(others) = &self.returning[param] {
            new.value.join(&others.value);
            new.is_monotone = [0, 1].map(|side| new.is_monotone[side] && others.is_monotone[side]);
            new.counts.retain(|count| others.counts.contains(count));
        }
        self.returning[param] = Some(Box::new(new));
    }

    /// The constant that `next` adds to `param`, perhaps with wrapping.
    fn step(&self, param: Value, next: Value) -> Option<i64> {
        let inst = self.body.def_inst(next)?;
        let (Op::Binary(BinaryOp::Add) | Op::Checked(BinaryOp::Add, _)) = inst.op else { return None };
        self.body.as_int(inst.args[1]).filter(|&step| inst.args[0] == param && step != 0)
    }

    fn counts(&self, header: Block, param: Value, next: Value, step: i64) -> impl Iterator<Item = Count> {
        let limits = move |tested| {
            self.facts.differs_from(tested).map(move |limit| Count {
                step,
                limit,
                tests_next: tested == next,
            })
        };
        limits(param).chain(limits(next)).filter(move |count| self.precedes(count.limit, header))
    }

    /// What holds of a loop's parameter whose first value is `arg`.
    fn over_all_trips(&self, arg: Value, first: Arriving, returned: &Returning) -> Arriving {
        let start = self.facts.term(arg);
        let mut is_monotone = returned.is_monotone;
        let mut bounds = Bounds::new();
        for &count in &returned.counts {
            let (near, far) =
                if count.step > 0 { (Side::Lower, Side::Upper) } else { (Side::Upper, Side::Lower) };
            let last =
                self.facts.term(count.limit).plus(if count.tests_next { -i128::from(count.step) } else { 0 });
            let lands_on_limit = count.step.unsigned_abs() == 1
                || start.base == last.base && (last.offset - start.offset) % i128::from(count.step) == 0;
            if lands_on_limit && self.facts.proves_bound(start, far, last) {
                is_monotone[near as usize] = true;
                bounds.push((far, last));
            }
        }
        bounds.extend(first.bounds.iter().copied().filter(|&(side, _)| is_monotone[side as usize]));
        bounds.extend(
            returned
                .value
                .bounds
                .iter()
                .copied()
                .filter(|&(side, bound)| self.facts.proves_bound(start, side, bound)),
        );
        let either = first.range.join(returned.value.range);
        let [low, high] = is_monotone.map(|is_monotone| if is_monotone { first.range } else { either });
        Arriving { range: Range::new(low.low, high.high), bounds }
    }
}
