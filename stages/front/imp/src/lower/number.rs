//! Integer and real expressions.

use oldiron_ir::{self as ir, BinaryOp, Cond, Conversion, Op, RealFormat, UnaryOp, Value};

use super::Lowering;
use crate::fault::RunFault;
use crate::tree::{Expr, ExprKind};

impl Lowering<'_, '_> {
    pub fn number(&mut self, expr: &Expr) -> Value {
        let (value, may_be_infinite) = self.unchecked_number(expr);
        if let Some(format) = self.b.body.ty(value).as_real().filter(|_| may_be_infinite) {
            let largest = self.b.body.constant(ir::Type::Real(format), format.largest());
            let size = self.b.unary(UnaryOp::Abs, value);
            let finite = self.b.compare(Cond::Le, size, largest);
            self.check(finite, RunFault::RealOverflow);
        }
        value
    }

    /// The value, and whether an IEEE overflow may have gone into it. An infinity survives every operation but
    /// division by it, so most expressions need just one check, at the end.
    fn unchecked_number(&mut self, expr: &Expr) -> (Value, bool) {
        let ty = self.unit.value_type(&expr.ty);
        let is_ieee = ty.as_real().is_some_and(RealFormat::is_ieee);
        match &expr.kind {
            ExprKind::Binary(op, left, right) => {
                let left = self.unchecked_number(left).0;
                let right =
                    if *op == BinaryOp::Div { self.number(right) } else { self.unchecked_number(right).0 };
                (self.binary(*op, left, right), is_ieee)
            }
            ExprKind::Power(base, power) => {
                let base = self.unchecked_number(base).0;
                ((1..*power).fold(base, |product, _| self.binary(BinaryOp::Mul, product, base)), is_ieee)
            }
            ExprKind::Convert(Conversion::Resize, operand) => {
                let (operand, may_be_infinite) = self.unchecked_number(operand);
                (self.b.convert(Conversion::Resize, operand, ty), may_be_infinite || ty == ir::Type::F32)
            }
            _ => (self.operand(expr, ty), false),
        }
    }

    fn operand(&mut self, expr: &Expr, ty: ir::Type) -> Value {
        match &expr.kind {
            ExprKind::Int(number) => self.b.body.int(ty, *number),
            ExprKind::Real(bits) => self.b.body.constant(ty, *bits),
            ExprKind::Load(place) => {
                let location = self.locate(place);
                self.load_number(location, &place.ty)
            }
            ExprKind::Call(call) => self.call(call).expect("a function gives a result"),
            ExprKind::Unary(op, operand) => {
                let operand = self.number(operand);
                self.unary(*op, operand)
            }
            ExprKind::ExactQuotient(left, right) => {
                let (left, right) = (self.number(left), self.number(right));
                let quotient = self.binary(BinaryOp::Div, left, right);
                let product = self.b.binary(BinaryOp::Mul, quotient, right);
                let exact = self.b.compare(Cond::Eq, product, left);
                self.check(exact, RunFault::NonIntegerQuotient);
                quotient
            }
            ExprKind::Convert(conversion, operand) => {
                let operand = self.number(operand);
                self.b.convert(*conversion, operand, ty)
            }
            ExprKind::IntPt(operand) => self.int_pt(operand),
            ExprKind::FracPt(operand) => {
                let operand = self.number(operand);
                let whole = self.b.unary(UnaryOp::Floor, operand);
                self.binary(BinaryOp::Sub, operand, whole)
            }
            ExprKind::Describe(aspect, place) => self.describe(*aspect, place),
            ExprKind::CodeOf(proc) => {
                let code = self.code(*proc);
                self.b.convert(Conversion::Bits, code, ty)
            }
            ExprKind::Store(op, args) => self.store_operation(*op, args),
            _ => unreachable!("the checker lets only numbers into arithmetic"),
        }
    }

    fn unary(&mut self, op: UnaryOp, operand: Value) -> Value {
        let ty = self.b.body.ty(operand);
        match (op, ty) {
            (UnaryOp::Neg | UnaryOp::Abs, ir::Type::I32) if self.checks => {
                let (low, high) = (self.b.i32(-i32::MAX), self.b.i32(i32::MAX));
                self.check_range(operand, low, high, RunFault::IntegerOverflow);
            }
            (UnaryOp::Sqrt, _) => {
                let valid = self.b.compare_with(Cond::Ge, operand, 0);
                self.check(valid, RunFault::SqrtNegative);
            }
            _ => {}
        }
        self.b.unary(op, operand)
    }

    fn binary(&mut self, op: BinaryOp, left: Value, right: Value) -> Value {
        use BinaryOp::*;
        let ty = self.b.body.ty(left);
        let is_safe_divisor = self.b.body.as_int(right).is_some_and(|divisor| divisor != 0 && divisor != -1);
        if matches!(op, Div | Rem) && !is_safe_divisor && !(self.unit.is_runtime && ty.as_int().is_some()) {
            let nonzero = self.b.compare_with(Cond::Ne, right, 0);
            self.check(nonzero, RunFault::DivideError);
        }
        let overflow = match (op, ty) {
            (Shl | Shr, _) if self.is_1974() => return self.shift_1974(op, left, right),
            (_, ir::Type::Real(format)) if !format.is_ieee() => RunFault::RealOverflow,
            (Add | Sub | Mul | Div, ir::Type::I32) if self.checks && !(op == Div && is_safe_divisor) => {
                RunFault::IntegerOverflow
            }
            _ => return self.b.binary(op, left, right),
        };
        let fault = self.fault(overflow);
        self.b.value(Op::Checked(op, fault), &[left, right], ty)
    }

    /// Six bits of the count matter, so that `1<<32` is 0 (AE1.17).
    fn shift_1974(&mut self, op: BinaryOp, value: Value, count: Value) -> Value {
        if self.b.body.as_int(count).is_some_and(|count| count & 32 == 0) {
            return self.b.binary(op, value, count);
        }
        let [value, count] = [value, count].map(|x| self.b.convert(Conversion::ZeroExtend, x, ir::Type::I64));
        let shifted = self.b.binary(op, value, count);
        self.b.convert(Conversion::Truncate, shifted, ir::Type::I32)
    }

    fn int_pt(&mut self, operand: &Expr) -> Value {
        let operand = self.number(operand);
        let whole = self.b.unary(UnaryOp::Floor, operand);
        let ty = self.b.body.ty(whole);
        for (cond, limit) in [(Cond::Ge, i32::MIN), (Cond::Le, i32::MAX)] {
            let limit =
                self.b.body.constant(ty, ty.as_real().map_or(0, |format| format.from_int(limit.into())));
            let within = self.b.compare(cond, whole, limit);
            self.check(within, RunFault::IntPtTooLarge);
        }
        self.b.convert(Conversion::RealToInt, whole, ir::Type::I32)
    }

    fn store_operation(&mut self, op: Op, args: &[Expr]) -> Value {
        let mut args: Vec<_> = args.iter().map(|arg| self.number(arg)).collect();
        args[0] = self.pointer_to(args[0]);
        args[1] = match op {
            Op::Fill => self.b.convert(Conversion::Truncate, args[1], ir::Type::I8),
            _ => self.pointer_to(args[1]),
        };
        self.b.inst(op, &args, (op == Op::CompareUnits).then_some(ir::Type::I32)).unwrap_or(args[2])
    }

    /// Widens whichever of two numbers is the narrower, so that they can be compared (CP1.2).
    pub fn balance(&mut self, a: Value, b: Value) -> [Value; 2] {
        let rank = |ty: &ir::Type| (ty.as_real().is_some(), ty.bits());
        let wide = std::cmp::max_by_key(self.b.body.ty(a), self.b.body.ty(b), rank);
        [a, b].map(|value| {
            let conversion = match (self.b.body.ty(value), wide) {
                (ir::Type::Real(_), _) => Conversion::Resize,
                (_, ir::Type::Real(_)) => Conversion::IntToReal,
                _ => Conversion::SignExtend,
            };
            self.b.convert(conversion, value, wide)
        })
    }
}
