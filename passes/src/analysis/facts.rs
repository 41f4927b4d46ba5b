//! What is known of a function's integers at one place in it: a range for each, and inequalities between pairs.
//!
//! Numbers are exact, so nothing here wraps. Facts are learnt on the way down the dominator tree and forgotten on
//! the way back.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Body, IntType, Value};
use smallvec::SmallVec;

/// How many of a value's latest relations a search looks at, and how many it follows in a row.
const BREADTH: usize = 5;
const DEPTH: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub low: i128,
    pub high: i128,
}

impl Range {
    pub fn new(low: i128, high: i128) -> Range {
        Range { low, high }
    }

    pub fn of_type(int: IntType) -> Range {
        Range::new(int.min().into(), int.max().into())
    }

    pub fn covers(self, other: Range) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    pub fn join(self, other: Range) -> Range {
        Range::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// The common part. If there is none the code cannot be reached, and `self` serves as well as any.
    pub fn meet(self, other: Range) -> Range {
        let common = Range::new(self.low.max(other.low), self.high.min(other.high));
        if common.low <= common.high { common } else { self }
    }
}

/// `base + offset`, or just the offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term {
    pub base: Option<Value>,
    pub offset: i128,
}

impl Term {
    pub fn number(offset: i128) -> Term {
        Term { base: None, offset }
    }

    pub fn plus(self, amount: i128) -> Term {
        Term { offset: self.offset + amount, ..self }
    }
}

/// Which side of a value a bound is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Lower,
    Upper,
}

#[derive(Clone, Default)]
struct Entry {
    /// The value as another plus a constant. If it has that form, all else is recorded of the other.
    term: Option<Term>,
    range: Option<Range>,
    bounds: [Vec<Term>; 2],
    /// Recorded of the value itself, whatever its term.
    differs_from: SmallVec<[Value; 2]>,
}

enum Undo {
    Range(Value, Option<Range>),
    Bound(Value, Side),
    Differs(Value),
}

/// It must be asked only about two's complement integers.
pub struct Facts<'a> {
    body: &'a Body,
    entries: SecondaryMap<Value, Entry>,
    log: Vec<Undo>,
    scopes: Vec<usize>,
}

impl<'a> Facts<'a> {
    pub fn new(body: &'a Body) -> Facts<'a> {
        Facts {
            body,
            entries: SecondaryMap::with_capacity(body.values.len()),
            log: Vec::new(),
            scopes: Vec::new(),
        }
    }

    pub fn open_scope(&mut self) {
        self.scopes.push(self.log.len());
    }

    /// Forgets what was assumed since the matching `open_scope`.
    pub fn close_scope(&mut self) {
        let start = self.scopes.pop().unwrap_or(0);
        for undo in self.log.drain(start..).rev() {
            match undo {
                Undo::Range(value, range) => self.entries[value].range = range,
                Undo::Bound(value, side) => drop(self.entries[value].bounds[side as usize].pop()),
                Undo::Differs(value) => drop(self.entries[value].differs_from.pop()),
            }
        }
    }

    pub fn term(&self, value: Value) -> Term {
        let own = Term { base: Some(value), offset: 0 };
        self.body
            .as_int(value)
            .map(|number| Term::number(number.into()))
            .or(self.entries[value].term)
            .unwrap_or(own)
    }

    /// Records, for good, that a value is `term` wherever it exists.
    pub fn define(&mut self, value: Value, term: Term) {
        self.entries[value].term = Some(term);
    }

    pub fn range(&self, term: Term) -> Range {
        let base = term.base.map_or(Range::new(0, 0), |base| {
            let int = self.body.ty(base).as_int().expect("only integers have ranges");
            self.entries[base].range.unwrap_or(Range::of_type(int))
        });
        Range::new(base.low + term.offset, base.high + term.offset)
    }

    pub fn range_of(&self, value: Value) -> Range {
        self.range(self.term(value))
    }

    /// The latest terms that are known to be on one side of `term`, or equal to it.
    pub fn bounds(&self, term: Term, side: Side) -> impl Iterator<Item = Term> + '_ {
        let bounds = term.base.map_or(&[][..], |base| &self.entries[base].bounds[side as usize]);
        bounds.iter().rev().take(BREADTH).map(move |bound| bound.plus(term.offset))
    }

    pub fn differs_from(&self, value: Value) -> impl Iterator<Item = Value> + '_ {
        self.entries[value].differs_from.iter().rev().take(BREADTH).copied()
    }

    /// Whether `a <= b` follows from what is known.
    pub fn proves_at_most(&self, a: Term, b: Term) -> bool {
        let b_low = self.range(b).low;
        self.search(a, b, b_low, DEPTH)
            || self.bounds(b, Side::Lower).any(|below| self.range(a).high <= self.range(below).low)
    }

    fn search(&self, a: Term, b: Term, b_low: i128, depth: u32) -> bool {
        if a.base == b.base {
            return a.offset <= b.offset;
        }
        self.range(a).high <= b_low
            || depth > 0 && self.bounds(a, Side::Upper).any(|above| self.search(above, b, b_low, depth - 1))
    }

    pub fn proves_bound(&self, term: Term, side: Side, bound: Term) -> bool {
        if side == Side::Upper { self.proves_at_most(term, bound) } else { self.proves_at_most(bound, term) }
    }

    pub fn assume_in(&mut self, term: Term, range: Range) {
        let Some(base) = term.base else { return };
        let old = self.range(Term { offset: 0, ..term });
        let new = old.meet(Range::new(range.low - term.offset, range.high - term.offset));
        if new != old {
            self.log.push(Undo::Range(base, self.entries[base].range.replace(new)));
        }
    }

    pub fn assume_at_most(&mut self, a: Term, b: Term) {
        let limits = Range::new(self.range(a).low, self.range(b).high);
        self.assume_in(a, limits);
        self.assume_in(b, limits);
        if let Some((a_base, b_base)) = a.base.zip(b.base).filter(|(a, b)| a != b) {
            for (base, side, bound) in
                [(a_base, Side::Upper, b.plus(-a.offset)), (b_base, Side::Lower, a.plus(-b.offset))]
            {
                self.entries[base].bounds[side as usize].push(bound);
                self.log.push(Undo::Bound(base, side));
            }
        }
    }

    pub fn assume_bound(&mut self, term: Term, side: Side, bound: Term) {
        if side == Side::Upper { self.assume_at_most(term, bound) } else { self.assume_at_most(bound, term) }
    }

    pub fn assume_different(&mut self, a: Value, b: Value) {
        for (a, b) in [(a, b), (b, a)] {
            let (a_term, b_term) = (self.term(a), self.term(b));
            if self.proves_at_most(a_term, b_term) {
                self.assume_at_most(a_term.plus(1), b_term);
            }
            if self.body.as_const(a).is_none() {
                self.entries[a].differs_from.push(b);
                self.log.push(Undo::Differs(a));
            }
        }
    }
}
