//! Arithmetic, comparisons and conversions, and the checks that go with them.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use oldiron_ir::{BinaryOp, Cond, Conversion, Fault, Op, Type, UnaryOp, Value};

use super::{Derived, Result, Translator, Unsupported, register_type};

fn unsupported<T>(op: impl std::fmt::Debug, ty: Type) -> Result<T> {
    Err(Unsupported(format!("{op:?} of the type {ty:?}")))
}

impl Translator<'_> {
    pub(super) fn unary(&mut self, op: UnaryOp, x: Value) -> Result<clif::Value> {
        let (ty, x) = (self.body.ty(x), self.value(x)?);
        Ok(match (op, ty) {
            (UnaryOp::Neg, Type::Real(_)) => self.ins().fneg(x),
            (UnaryOp::Abs, Type::Real(_)) => self.ins().fabs(x),
            (UnaryOp::Sqrt, Type::Real(_)) => self.ins().sqrt(x),
            (UnaryOp::Floor, Type::Real(_)) => self.ins().floor(x),
            (UnaryOp::Neg, Type::Int(_)) => self.ins().ineg(x),
            (UnaryOp::Abs, Type::Int(_)) => self.ins().iabs(x),
            (UnaryOp::Not, Type::Int(_)) => self.ins().bnot(x),
            (UnaryOp::Not, Type::Bool) => self.ins().icmp_imm_u(IntCC::Equal, x, 0),
            (UnaryOp::ByteSwap, Type::I16 | Type::I32 | Type::I64) => self.ins().bswap(x),
            (UnaryOp::LeadingZeros, Type::Int(_)) => self.ins().clz(x),
            _ => return unsupported(op, ty),
        })
    }

    pub(super) fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Result<clif::Value> {
        let (ty, constant) = (self.body.ty(a), self.body.as_int(b));
        let [a, b] = self.values([a, b])?;
        if ty.as_real().is_some() {
            return Ok(match op {
                BinaryOp::Add => self.ins().fadd(a, b),
                BinaryOp::Sub => self.ins().fsub(a, b),
                BinaryOp::Mul => self.ins().fmul(a, b),
                BinaryOp::Div => self.ins().fdiv(a, b),
                _ => return unsupported(op, ty),
            });
        }
        Ok(match op {
            BinaryOp::Add => self.ins().iadd(a, b),
            BinaryOp::Sub => self.ins().isub(a, b),
            BinaryOp::Mul => match constant {
                Some(factor) => self.times(a, factor),
                None => self.ins().imul(a, b),
            },
            BinaryOp::Div => self.quotient(a, b, constant),
            BinaryOp::Rem => self.remainder(a, b, constant),
            BinaryOp::UnsignedDiv => self.unsigned_quotient(a, b, constant),
            BinaryOp::UnsignedRem => self.unsigned_remainder(a, b, constant),
            BinaryOp::UnsignedMulHigh => self.ins().umulhi(a, b),
            BinaryOp::And => self.ins().band(a, b),
            BinaryOp::Or => self.ins().bor(a, b),
            BinaryOp::Xor => self.ins().bxor(a, b),
            BinaryOp::Shl => self.ins().ishl(a, b),
            BinaryOp::Shr => self.ins().ushr(a, b),
            BinaryOp::Sar => self.ins().sshr(a, b),
        })
    }

    pub(super) fn times(&mut self, x: clif::Value, factor: i64) -> clif::Value {
        match factor {
            1 => x,
            2.. if factor.count_ones() == 1 => self.ins().ishl_imm_u(x, i64::from(factor.ilog2())),
            _ => {
                let factor = self.int(self.type_of(x), factor);
                self.ins().imul(x, factor)
            }
        }
    }

    pub(super) fn compare_with(&mut self, cond: IntCC, x: clif::Value, number: i64) -> clif::Value {
        let number = self.int(self.type_of(x), number);
        self.ins().icmp(cond, x, number)
    }

    pub(super) fn checked(&mut self, op: BinaryOp, a: Value, b: Value, fault: Fault) -> Result<clif::Value> {
        let ty = self.body.ty(a);
        let (Type::I32 | Type::I64, Type::Int(int)) = (ty, ty) else {
            return unsupported(format_args!("a checked {op:?}"), ty);
        };
        let (a, b) = if op.is_commutative() && self.body.as_int(a).is_some() { (b, a) } else { (a, b) };
        let constant = self.body.as_int(b);
        let [x, y] = self.values([a, b])?;
        // Against a constant, one comparison beforehand is cheaper than reading the overflow flag.
        let limit = match (op, constant) {
            (BinaryOp::Add, Some(step @ 0..)) => Some((IntCC::SignedGreaterThan, int.max() - step)),
            (BinaryOp::Add, Some(step)) => Some((IntCC::SignedLessThan, int.min() - step)),
            (BinaryOp::Sub, Some(step @ 0..)) => Some((IntCC::SignedLessThan, int.min() + step)),
            (BinaryOp::Sub, Some(step)) => Some((IntCC::SignedGreaterThan, int.max() + step)),
            _ => None,
        };
        if let Some((cond, limit)) = limit {
            let overflows = self.compare_with(cond, x, limit);
            self.fail_if(overflows, fault);
            return self.binary(op, a, b);
        }
        let (result, overflowed) = match op {
            BinaryOp::Add => self.ins().sadd_overflow(x, y),
            BinaryOp::Sub => self.ins().ssub_overflow(x, y),
            BinaryOp::Mul => self.ins().smul_overflow(x, y),
            BinaryOp::Div if constant.is_some_and(|divisor| divisor != -1) => return self.binary(op, a, b),
            BinaryOp::Div => {
                let least = self.compare_with(IntCC::Equal, x, int.min());
                let minus_one = self.compare_with(IntCC::Equal, y, -1);
                let overflows = self.ins().band(least, minus_one);
                self.fail_if(overflows, fault);
                return Ok(self.ins().sdiv(x, y));
            }
            _ => return unsupported(format_args!("a checked {op:?}"), ty),
        };
        self.fail_if(overflowed, fault);
        Ok(result)
    }

    /// One unsigned comparison does for both bounds, since `low <= high`.
    pub(super) fn check_range(&mut self, x: Value, low: Value, high: Value, fault: Fault) -> Result<()> {
        let (distance, span) = (self.difference(x, low)?, self.span(low, high)?);
        let inside = self.ins().icmp(IntCC::UnsignedLessThanOrEqual, distance, span);
        self.fail_unless(inside, fault, Some(x));
        Ok(())
    }

    fn span(&mut self, low: Value, high: Value) -> Result<clif::Value> {
        match (self.body.as_int(low), self.body.as_int(high)) {
            (Some(low), Some(high)) => Ok(self.int(types::I32, high - low)),
            _ => self.derive(Derived::Span(low, high), |this| this.difference(high, low)),
        }
    }

    fn difference(&mut self, a: Value, b: Value) -> Result<clif::Value> {
        let Some(b) = self.body.as_int(b) else {
            let [a, b] = self.values([a, b])?;
            return Ok(self.ins().isub(a, b));
        };
        let sum = self.body.def_inst(a).filter(|_| b != 0).and_then(|inst| match inst.op {
            Op::Binary(BinaryOp::Add) | Op::Checked(BinaryOp::Add, _) => {
                Some((inst.args[0], self.body.as_int(inst.args[1])?))
            }
            _ => None,
        });
        let (x, addend) = sum.unwrap_or((a, 0));
        let (x, addend) = (self.value(x)?, addend - b);
        if addend == 0 {
            return Ok(x);
        }
        let addend = self.int(types::I32, addend);
        Ok(self.ins().iadd(x, addend))
    }

    pub(super) fn compare(&mut self, cond: Cond, a: Value, b: Value) -> Result<clif::Value> {
        let ty = self.body.ty(a);
        let [a, b] = self.values([a, b])?;
        let (of_integers, of_reals) = match cond {
            Cond::Eq => (IntCC::Equal, Some(FloatCC::Equal)),
            Cond::Ne => (IntCC::NotEqual, Some(FloatCC::NotEqual)),
            Cond::Lt => (IntCC::SignedLessThan, Some(FloatCC::LessThan)),
            Cond::Le => (IntCC::SignedLessThanOrEqual, Some(FloatCC::LessThanOrEqual)),
            Cond::Gt => (IntCC::SignedGreaterThan, Some(FloatCC::GreaterThan)),
            Cond::Ge => (IntCC::SignedGreaterThanOrEqual, Some(FloatCC::GreaterThanOrEqual)),
            Cond::Below => (IntCC::UnsignedLessThan, None),
            Cond::BelowEq => (IntCC::UnsignedLessThanOrEqual, None),
            Cond::Above => (IntCC::UnsignedGreaterThan, None),
            Cond::AboveEq => (IntCC::UnsignedGreaterThanOrEqual, None),
        };
        match (ty, of_reals) {
            (Type::Real(_), Some(of_reals)) => Ok(self.ins().fcmp(of_reals, a, b)),
            (Type::Real(_), None) => unsupported(cond, ty),
            _ => Ok(self.ins().icmp(of_integers, a, b)),
        }
    }

    pub(super) fn convert(&mut self, conversion: Conversion, x: Value, to: Type) -> Result<clif::Value> {
        let (x, ty) = (self.value(x)?, register_type(to)?);
        Ok(match conversion {
            Conversion::Reorder | Conversion::StaticRef => return unsupported(conversion, to),
            _ if self.type_of(x) == ty => x,
            Conversion::SignExtend | Conversion::IntToPtr => self.ins().sextend(ty, x),
            Conversion::ZeroExtend => match self.zero_extended.get(&x) {
                Some(&wide) if ty == types::I32 => wide,
                _ => self.ins().uextend(ty, x),
            },
            Conversion::Truncate | Conversion::PtrToInt => self.ins().ireduce(ty, x),
            Conversion::IntToReal => self.ins().fcvt_from_sint(ty, x),
            Conversion::RealToInt => self.ins().fcvt_to_sint_sat(ty, x),
            Conversion::Resize if ty == types::F64 => self.ins().fpromote(ty, x),
            Conversion::Resize => self.ins().fdemote(ty, x),
            Conversion::Bits => self.ins().bitcast(ty, MemFlagsData::new(), x),
        })
    }
}
