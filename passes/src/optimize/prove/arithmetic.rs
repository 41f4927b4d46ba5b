//! What each operation tells of its result.

use oldiron_ir::BinaryOp::{self, *};
use oldiron_ir::{Conversion, Op, Type, UnaryOp, Value};

use super::{Finding, Prover};
use crate::analysis::facts::{Range, Term};

impl Prover<'_> {
    pub(super) fn arithmetic(&mut self, op: Op, args: &[Value], result: Value) -> Option<Finding> {
        let limits = Range::of_type(self.body.ty(result).as_int()?);
        let range = match (op, args) {
            (Op::Binary(op), &[a, b]) => return self.binary(op, false, a, b, result),
            (Op::Checked(op, _), &[a, b]) => return self.binary(op, true, a, b, result),
            (Op::Select, &[_, a, b]) => self.facts.range_of(a).join(self.facts.range_of(b)),
            (Op::CompareUnits, _) => Range::new(-1, 1),
            (Op::Convert(Conversion::ZeroExtend), &[x]) if self.body.ty(x) == Type::Bool => Range::new(0, 1),
            (
                Op::Convert(
                    conversion @ (Conversion::SignExtend | Conversion::ZeroExtend | Conversion::Truncate),
                ),
                &[x],
            ) if self.is_number(x) => {
                let from = self.facts.range_of(x);
                if conversion == Conversion::ZeroExtend && from.low < 0 {
                    Range::new(0, self.body.ty(x).mask().into())
                } else {
                    if limits.covers(from) {
                        self.facts.define(result, self.facts.term(x));
                    }
                    return None;
                }
            }
            (Op::Unary(op), &[x]) => {
                let Range { low, high } = self.facts.range_of(x);
                match op {
                    UnaryOp::Neg => Range::new(-high, -low),
                    UnaryOp::Abs => Range::new(0, high.max(-low)),
                    UnaryOp::Not => Range::new(!high, !low),
                    UnaryOp::LeadingZeros => Range::new(0, self.body.ty(x).bits().into()),
                    _ => return None,
                }
            }
            _ => return None,
        };
        if limits.covers(range) {
            self.facts.assume_in(self.facts.term(result), range);
        }
        None
    }

    fn binary(
        &mut self,
        op: BinaryOp,
        is_checked: bool,
        a: Value,
        b: Value,
        result: Value,
    ) -> Option<Finding> {
        let int = self.body.ty(result).as_int()?;
        let limits = Range::of_type(int);
        let (x, y) = (self.facts.term(a), self.facts.term(b));
        let (x_range, y_range) = (self.facts.range(x), self.facts.range(y));
        let mut range = exact_range(op, x_range, y_range, int.bits)?;
        if op == Sub
            && let Some(gap) = [1, 0].into_iter().find(|&gap| self.facts.proves_at_most(y.plus(gap), x))
        {
            range = range.meet(Range::new(gap, range.high));
        }
        let fits = limits.covers(range);
        if !fits && !is_checked {
            return None;
        }

        // From here on the result is exact.
        match (op, x.base, y.base) {
            (Add, _, None) => self.facts.define(result, x.plus(y.offset)),
            (Sub, _, None) => self.facts.define(result, x.plus(-y.offset)),
            (Add, None, _) => self.facts.define(result, y.plus(x.offset)),
            _ => self.relate(op, x, y, self.facts.term(result)),
        }
        self.facts.assume_in(self.facts.term(result), limits.meet(range));
        match op {
            Div if x_range.low >= 0 && y_range.low > 0 => Some(Finding::SameAs(UnsignedDiv)),
            Rem if x_range.low >= 0 && y_range.low > 0 => Some(Finding::SameAs(UnsignedRem)),
            _ => (is_checked && fits).then_some(Finding::SameAs(op)),
        }
    }

    /// Learns how an exact result compares with the operands.
    fn relate(&mut self, op: BinaryOp, x: Term, y: Term, result: Term) {
        let (x_range, y_range) = (self.facts.range(x), self.facts.range(y));
        let mut moved = |start: Term, by: Range| {
            if by.low >= 0 {
                self.facts.assume_at_most(start.plus(by.low), result);
            } else if by.high <= 0 {
                self.facts.assume_at_most(result, start.plus(by.high));
            }
        };
        match op {
            Add => {
                moved(x, y_range);
                moved(y, x_range);
            }
            Sub => moved(x, Range::new(-y_range.high, -y_range.low)),
            Rem | UnsignedRem if y_range.low > 0 => self.facts.assume_at_most(result.plus(1), y),
            And if y_range.low >= 0 => self.facts.assume_at_most(result, y),
            Div | UnsignedDiv | Shr | Sar if x_range.low >= 0 && y_range.low >= 0 => {
                self.facts.assume_at_most(result, x)
            }
            _ => {}
        }
    }
}

/// The range of an operation's result before any wrapping.
fn exact_range(op: BinaryOp, x: Range, y: Range, bits: u8) -> Option<Range> {
    let corners = |y: Range, apply: fn(i128, i128) -> i128| {
        let results =
            [apply(x.low, y.low), apply(x.low, y.high), apply(x.high, y.low), apply(x.high, y.high)];
        results.into_iter().map(|result| Range::new(result, result)).reduce(Range::join)
    };
    let magnitude = |range: Range| range.high.max(-range.low);
    let is_count = Range::new(0, i128::from(bits) - 1).covers(y);
    let are_natural = x.low >= 0 && y.low >= 0;
    match op {
        Add => Some(Range::new(x.low + y.low, x.high + y.high)),
        Sub => Some(Range::new(x.low - y.high, x.high - y.low)),
        Mul => corners(y, i128::saturating_mul),
        Div if y.low > 0 || y.high < 0 => corners(y, |x, y| x / y),
        // No division is reached with a zero divisor.
        Div if y.low == 0 => Some(x.join(Range::new(0, 0))),
        Div => Some(Range::new(-magnitude(x), magnitude(x))),
        UnsignedDiv if are_natural => Some(Range::new(0, x.high / y.low.max(1))),
        Rem => {
            let largest = (magnitude(y) - 1).max(0);
            Some(Range::new(x.low.clamp(-largest, 0), x.high.clamp(0, largest)))
        }
        UnsignedRem if y.low >= 0 => Some(Range::new(0, (y.high - 1).max(0))),
        And => [x, y]
            .into_iter()
            .filter(|range| range.low >= 0)
            .map(|range| range.high)
            .min()
            .map(|high| Range::new(0, high)),
        Or | Xor if are_natural => {
            Some(Range::new(0, (x.high.max(y.high) as u128 + 1).next_power_of_two() as i128 - 1))
        }
        Shl if is_count => corners(y, |x, count| x.saturating_mul(1 << count)),
        Sar if is_count => corners(y, |x, count| x >> count),
        Shr if is_count && x.low >= 0 => corners(y, |x, count| x >> count),
        Shr if is_count && y.low > 0 => Some(Range::new(0, ((1 << bits) - 1) >> y.low)),
        _ => None,
    }
}
