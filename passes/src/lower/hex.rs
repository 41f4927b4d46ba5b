//! Expands arithmetic on System/360 reals into calls of the run time's soft arithmetic.
//!
//! The routines take and return the patterns of long reals. A short real is the high half of one.

use oldiron_ir::{
    Attributes, BinaryOp, Builder, Cond, Conversion, Module, Op, RealFormat, Signature, Type, UnaryOp, Value,
};

const SHORT: Type = Type::Real(RealFormat::Hex32);
const LONG: Type = Type::Real(RealFormat::Hex64);

const SIGN: i64 = i64::MIN;
/// What the routines return for a result that is out of range.
const OUT_OF_RANGE: i64 = i64::MIN;

/// The value of an operation with result type `ty`, unless it is not arithmetic on hexadecimal reals.
pub fn expand(module: &mut Module, b: &mut Builder, op: Op, args: &[Value], ty: Type) -> Option<Value> {
    let is_hex = |ty| ty == SHORT || ty == LONG;
    if !is_hex(ty) && !args.first().is_some_and(|&arg| is_hex(b.body.ty(arg))) {
        return None;
    }
    let mut soft = Soft { module, b };
    let long = match (op, args) {
        (Op::Unary(op), &[x]) => soft.unary(op, x),
        (Op::Binary(op), &[x, y]) => soft.binary(op, x, y),
        (Op::Checked(op, fault), &[x, y]) => {
            let result = soft.binary(op, x, y);
            let is_in_range = soft.b.compare_with(Cond::Ne, result, OUT_OF_RANGE);
            soft.b.check(is_in_range, fault);
            result
        }
        (Op::Compare(cond), &[x, y]) => {
            let routine = if soft.b.body.ty(x) == SHORT { "oi_hex_compare_short" } else { "oi_hex_compare" };
            let args = [soft.widen(x), soft.widen(y)];
            let order = soft.call(routine, &args, Type::I32);
            return Some(b.compare_with(cond, order, 0));
        }
        (Op::Convert(Conversion::Resize), &[x]) => soft.widen(x),
        (Op::Convert(Conversion::IntToReal), &[x]) => {
            let number = soft.b.convert(Conversion::SignExtend, x, Type::I64);
            soft.call("oi_hex_from_int", &[number], Type::I64)
        }
        (Op::Convert(Conversion::RealToInt), &[x]) => {
            let long = soft.widen(x);
            let number = soft.call("oi_hex_to_int", &[long], Type::I64);
            return Some(b.convert(Conversion::Truncate, number, ty));
        }
        _ => return None,
    };
    Some(soft.narrow(long, ty))
}

struct Soft<'a> {
    module: &'a mut Module,
    b: &'a mut Builder,
}

impl Soft<'_> {
    fn call(&mut self, name: &str, args: &[Value], result: Type) -> Value {
        let signature = Signature { params: vec![Type::I64; args.len()], result: Some(result) };
        let attributes = Attributes { pure: true, closed: true, ..Attributes::default() };
        let routine = self.module.import_function(name, signature, attributes);
        self.b.value(Op::Call(routine), args, result)
    }

    /// The pattern of a real, made long.
    fn widen(&mut self, real: Value) -> Value {
        if self.b.body.ty(real) == LONG {
            return self.b.convert(Conversion::Bits, real, Type::I64);
        }
        let short = self.b.convert(Conversion::Bits, real, Type::I32);
        let low = self.b.convert(Conversion::ZeroExtend, short, Type::I64);
        self.b.binary_with(BinaryOp::Shl, low, 32)
    }

    /// The real of type `ty` that a long pattern truncates to.
    fn narrow(&mut self, mut pattern: Value, ty: Type) -> Value {
        if ty == SHORT {
            let high = self.b.binary_with(BinaryOp::Shr, pattern, 32);
            pattern = self.b.convert(Conversion::Truncate, high, Type::I32);
        }
        self.b.convert(Conversion::Bits, pattern, ty)
    }

    fn negate(&mut self, long: Value) -> Value {
        let flipped = self.b.binary_with(BinaryOp::Xor, long, SIGN);
        let is_zero = self.b.compare_with(Cond::Eq, long, 0);
        self.b.select(is_zero, long, flipped)
    }

    fn unary(&mut self, op: UnaryOp, x: Value) -> Value {
        let x = self.widen(x);
        match op {
            UnaryOp::Neg => self.negate(x),
            UnaryOp::Abs => self.b.binary_with(BinaryOp::And, x, !SIGN),
            UnaryOp::Sqrt => self.call("oi_hex_sqrt", &[x], Type::I64),
            UnaryOp::Floor => self.call("oi_hex_floor", &[x], Type::I64),
            UnaryOp::Not | UnaryOp::ByteSwap | UnaryOp::LeadingZeros => unreachable!("{op:?} takes no real"),
        }
    }

    fn binary(&mut self, op: BinaryOp, x: Value, y: Value) -> Value {
        let add = if self.b.body.ty(x) == SHORT { "oi_hex_add_short" } else { "oi_hex_add" };
        let (x, y) = (self.widen(x), self.widen(y));
        let (routine, y) = match op {
            BinaryOp::Add => (add, y),
            BinaryOp::Sub => (add, self.negate(y)),
            BinaryOp::Mul => ("oi_hex_mul", y),
            BinaryOp::Div => ("oi_hex_div", y),
            _ => unreachable!("{op:?} takes no reals"),
        };
        self.call(routine, &[x, y], Type::I64)
    }
}
