//! The algebra of two's complement integers, of `Bool` and of comparisons.

use std::cmp::Ordering;

use oldiron_ir::BinaryOp::{self, *};
use oldiron_ir::{Cond, Conversion, Fault, Linkage, Op, Type, UnaryOp, Value, ValueDef};

use super::{Simplifier, made_by};
use crate::analysis::twos_complement;
use crate::fold;

impl Simplifier<'_> {
    fn make_binary(&mut self, op: BinaryOp, x: Value, y: Value) -> Value {
        self.make(Op::Binary(op), &[x, y], self.b.body.ty(x))
    }

    fn make_unary(&mut self, op: UnaryOp, x: Value) -> Value {
        self.make(Op::Unary(op), &[x], self.b.body.ty(x))
    }

    fn make_compare(&mut self, cond: Cond, x: Value, y: Value) -> Value {
        self.make(Op::Compare(cond), &[x, y], Type::Bool)
    }

    /// The operands of `value`, if `op` makes it, checked or not.
    fn operands(&self, op: BinaryOp, value: Value) -> Option<(Value, Value)> {
        match made_by(&self.b.body, value)? {
            (Op::Binary(made) | Op::Checked(made, _), &[x, y]) if made == op => Some((x, y)),
            _ => None,
        }
    }

    fn is_constant(&self, value: Value) -> bool {
        self.b.body.as_const(value).is_some()
    }

    pub(super) fn unary(&mut self, op: UnaryOp, x: Value) -> Option<Value> {
        let body = &self.b.body;
        match (op, made_by(body, x)?) {
            (UnaryOp::Not | UnaryOp::ByteSwap, (Op::Unary(inner), &[y])) if inner == op => Some(y),
            (UnaryOp::Neg, (Op::Unary(UnaryOp::Neg), &[y])) => twos_complement(body.ty(y)).map(|_| y),
            (UnaryOp::Not, (Op::Compare(cond), &[a, b]))
                if body.ty(a).as_real().is_none() || matches!(cond, Cond::Eq | Cond::Ne) =>
            {
                Some(self.make_compare(cond.negated(), a, b))
            }
            _ => None,
        }
    }

    pub(super) fn binary(&mut self, op: BinaryOp, x: Value, y: Value) -> Option<Value> {
        let ty = Some(self.b.body.ty(x)).filter(|&ty| ty == Type::Bool || twos_complement(ty).is_some())?;
        if let Some(constant) = self.b.body.as_const(y) {
            return self.binary_with_constant(op, x, constant, ty);
        }
        match op {
            _ if op.is_commutative() && self.is_constant(x) => Some(self.make_binary(op, y, x)),
            And | Or if x == y => Some(x),
            Sub | Xor if x == y => Some(self.b.body.constant(ty, 0)),
            Sub if self.b.body.as_const(x) == Some(0) => Some(self.make_unary(UnaryOp::Neg, y)),
            Sub => {
                self.operands(Add, x).and_then(|(a, b)| if b == y { Some(a) } else { (a == y).then_some(b) })
            }
            Add => self.operands(Sub, x).and_then(|(a, b)| (b == y).then_some(a)),
            _ => None,
        }
    }

    fn binary_with_constant(&mut self, op: BinaryOp, x: Value, constant: u64, ty: Type) -> Option<Value> {
        let is_all_ones = constant == ty.mask();
        match (op, constant) {
            (Add | Sub | Or | Xor | Shl | Shr | Sar, 0) | (Mul | Div | UnsignedDiv, 1) => Some(x),
            (Mul | And, 0) | (Rem | UnsignedRem, 1) => Some(self.b.body.constant(ty, 0)),
            (And, _) if is_all_ones => Some(x),
            (Or, _) if is_all_ones => Some(self.b.body.constant(ty, constant)),
            (Xor, _) if is_all_ones => Some(self.make_unary(UnaryOp::Not, x)),
            (Mul | Div, _) if is_all_ones => Some(self.make_unary(UnaryOp::Neg, x)),
            (Sub, _) => self.with_constant(Add, x, constant.wrapping_neg()),
            (UnsignedDiv, _) if constant.is_power_of_two() => {
                self.with_constant(Shr, x, constant.ilog2().into())
            }
            (UnsignedRem, _) if constant.is_power_of_two() => self.with_constant(And, x, constant - 1),
            (Add | Mul | And | Or | Xor, _) => {
                // A checked operation stays anyway, and a chain of them may be of any length.
                let (_, &[inner, first]) =
                    made_by(&self.b.body, x).filter(|made| made.0 == Op::Binary(op))?
                else {
                    return None;
                };
                self.with_constant(op, inner, fold::binary(op, ty, self.b.body.as_const(first)?, constant)?)
            }
            _ => None,
        }
    }

    fn with_constant(&mut self, op: BinaryOp, x: Value, bits: u64) -> Option<Value> {
        let constant = self.b.body.constant(self.b.body.ty(x), bits);
        Some(self.make_binary(op, x, constant))
    }

    pub(super) fn checked(&mut self, op: BinaryOp, fault: Fault, x: Value, y: Value) -> Option<Value> {
        let ty = self.b.body.ty(x);
        let int = twos_complement(ty)?;
        let Some(number) = self.b.body.as_int(y) else {
            return (op.is_commutative() && self.is_constant(x))
                .then(|| self.make(Op::Checked(op, fault), &[y, x], ty));
        };
        match (op, number) {
            (Add | Sub, 0) | (Mul, 0 | 1) | (Div, ..-1 | 1..) => Some(self.make_binary(op, x, y)),
            (Sub, _) if number != int.min() => {
                let negated = self.b.body.int(ty, -number);
                Some(self.make(Op::Checked(Add, fault), &[x, negated], ty))
            }
            _ => None,
        }
    }

    pub(super) fn compare(&mut self, cond: Cond, x: Value, y: Value) -> Option<Value> {
        let ty = self.b.body.ty(x);
        if self.is_constant(x) && !self.is_constant(y) {
            return Some(self.make_compare(cond.swapped(), y, x));
        }
        if x == y && ty.as_real().is_none() {
            return Some(self.b.body.constant(Type::Bool, fold::holds(cond, Ordering::Equal).into()));
        }
        let is_equality = matches!(cond, Cond::Eq | Cond::Ne);
        let constant = self.b.body.as_const(y);
        if is_equality && constant == Some(0) && self.is_never_null(x) {
            return Some(self.b.body.constant(Type::Bool, (cond == Cond::Ne).into()));
        }
        // Only a finite number less itself is not a NaN, and this test needs no constants.
        if let Some(format) = ty.as_real().filter(|format| format.is_ieee() && cond == Cond::Le)
            && constant == Some(format.largest())
            && let Some((Op::Unary(UnaryOp::Abs), &[number])) = made_by(&self.b.body, x)
        {
            let zero = self.b.binary(Sub, number, number);
            return Some(self.b.compare(Cond::Le, zero, zero));
        }
        if let (Type::Bool, Some(constant)) = (ty, constant) {
            return Some(if (cond == Cond::Eq) == (constant == 1) {
                x
            } else {
                self.make_unary(UnaryOp::Not, x)
            });
        }
        let is_swapped =
            |value| matches!(made_by(&self.b.body, value), Some((Op::Unary(UnaryOp::ByteSwap), _)));
        if is_equality
            && is_swapped(x)
            && (constant.is_some() || is_swapped(y))
            && twos_complement(ty).is_some()
        {
            let [x, y] = [x, y].map(|value| self.make_unary(UnaryOp::ByteSwap, value));
            return Some(self.make_compare(cond, x, y));
        }
        // A choice between two constants, compared with a third, is a choice between two answers.
        let (condition, choices) = constant.and_then(|_| self.constant_choice(x))?;
        let [if_true, if_false] = choices.map(|choice| self.make_compare(cond, choice, y));
        Some(self.make(Op::Select, &[condition, if_true, if_false], Type::Bool))
    }

    fn constant_choice(&mut self, value: Value) -> Option<(Value, [Value; 2])> {
        let ty = self.b.body.ty(value);
        match made_by(&self.b.body, value)? {
            (Op::Select, &[condition, x, y]) if self.is_constant(x) && self.is_constant(y) => {
                Some((condition, [x, y]))
            }
            (Op::Convert(Conversion::ZeroExtend), &[condition])
                if self.b.body.ty(condition) == Type::Bool =>
            {
                Some((condition, [1, 0].map(|bits| self.b.body.constant(ty, bits))))
            }
            _ => None,
        }
    }

    fn is_never_null(&self, value: Value) -> bool {
        match self.b.body.def(value) {
            ValueDef::Slot(slot) => self.b.body.slots[slot].space.unit == 8,
            ValueDef::Global(global) => {
                self.module.globals[global].linkage != Linkage::Weak
                    && self.module.globals[global].space.unit == 8
            }
            ValueDef::Function(func) => self.module.functions[func].linkage != Linkage::Weak,
            ValueDef::Result(inst) => match self.b.body.insts[inst].op {
                Op::Convert(Conversion::StaticRef) => self.is_never_null(self.b.body.insts[inst].args[0]),
                op => matches!(op, Op::Alloc | Op::Coroutine(_) | Op::Running),
            },
            _ => false,
        }
    }

    pub(super) fn select(&mut self, condition: Value, x: Value, y: Value) -> Option<Value> {
        let body = &self.b.body;
        let ty = body.ty(x);
        if let Some((Op::Unary(UnaryOp::Not), &[opposite])) = made_by(body, condition) {
            return Some(self.make(Op::Select, &[opposite, y, x], ty));
        }
        match (body.as_const(condition), body.as_const(x), body.as_const(y)) {
            _ if x == y => Some(x),
            (Some(holds), ..) => Some(if holds == 1 { x } else { y }),
            (_, Some(1), _) if ty == Type::Bool => Some(self.make_binary(Or, condition, y)),
            (_, Some(0), Some(1)) if ty == Type::Bool => Some(self.make_unary(UnaryOp::Not, condition)),
            (_, _, Some(0)) if ty == Type::Bool => Some(self.make_binary(And, condition, x)),
            (_, Some(1), Some(0)) if ty.as_int().is_some() => {
                Some(self.b.convert(Conversion::ZeroExtend, condition, ty))
            }
            _ => None,
        }
    }
}
