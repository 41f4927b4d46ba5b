//! Conversions that undo one another.

use oldiron_ir::Conversion::{self, *};
use oldiron_ir::{BinaryOp, Body, Op, Type, Value};

use super::{Simplifier, made_by};
use crate::analysis::twos_complement;

/// How many operations the search for a bit field looks through.
const DEPTH: u32 = 8;

impl Simplifier<'_> {
    fn make_convert(&mut self, conversion: Conversion, x: Value, ty: Type) -> Value {
        if self.b.body.ty(x) == ty { x } else { self.make(Op::Convert(conversion), &[x], ty) }
    }

    pub(super) fn convert(&mut self, conversion: Conversion, x: Value, ty: Type) -> Option<Value> {
        let body = &self.b.body;
        let is_other_integer = |ty: Type| ty.as_int().is_some() && twos_complement(ty).is_none();
        let (op, args) = made_by(body, x)?;
        let y = *args.first()?;
        let from = body.ty(y);
        if [ty, body.ty(x), from].into_iter().any(is_other_integer) {
            return None;
        }
        let is_same_store =
            |a: Type, b: Type| a.as_ptr().map(|space| space.unit) == b.as_ptr().map(|space| space.unit);
        match (conversion, op) {
            (Reorder, _) if body.ty(x) == ty => Some(x),
            (Bits, Op::Convert(Bits)) | (PtrToInt, Op::Convert(IntToPtr)) => (from == ty).then_some(y),
            (IntToPtr, Op::Convert(PtrToInt)) if is_same_store(from, ty) => {
                Some(self.make_convert(Reorder, y, ty))
            }
            (Reorder | PtrToInt, Op::Convert(Reorder)) => Some(self.make_convert(conversion, y, ty)),
            (Reorder, Op::Convert(IntToPtr)) => Some(self.make_convert(IntToPtr, y, ty)),
            // A variable amount might be the distance to another object.
            (IntToPtr, Op::Binary(BinaryOp::Add) | Op::Checked(BinaryOp::Add, _)) => {
                let offset = i32::try_from(body.as_int(args[1])?).ok()?;
                let (Op::Convert(PtrToInt), _) = made_by(body, y)? else { return None };
                let pointer = self.make_convert(IntToPtr, y, ty);
                Some(self.make(Op::Element { scale: 0, offset }, &[pointer], ty))
            }
            (SignExtend, Op::Convert(inner @ (SignExtend | ZeroExtend)))
            | (ZeroExtend, Op::Convert(inner @ ZeroExtend)) => Some(self.make_convert(inner, y, ty)),
            (Truncate, Op::Convert(inner @ (SignExtend | ZeroExtend | Truncate))) => {
                Some(self.make_convert(if from.bits() < ty.bits() { inner } else { Truncate }, y, ty))
            }
            (Truncate, _) => match bit_field(body, x, 0, ty.bits().into(), DEPTH) {
                Field::Constant(bits) => Some(self.b.body.constant(ty, bits)),
                Field::Of(whole, 0) if whole != x => Some(self.make_convert(Truncate, whole, ty)),
                Field::Of(..) => None,
            },
            _ => None,
        }
    }
}

enum Field {
    Constant(u64),
    /// The bits of a value from this one up.
    Of(Value, u64),
}

/// Traces `width` bits of an integer, from bit `low` up, back through the operations that pack fields together.
fn bit_field(body: &Body, value: Value, low: u64, width: u64, depth: u32) -> Field {
    if let Some(bits) = body.as_const(value) {
        return Field::Constant(bits >> low & u64::MAX >> (64 - width));
    }
    let own = Field::Of(value, low);
    let Some((op, args)) = made_by(body, value).filter(|_| depth > 0) else { return own };
    let bits = |value: Value| u64::from(body.ty(value).bits());
    let inner = |value, low| bit_field(body, value, low, width, depth - 1);
    let count = args.get(1).and_then(|&count| body.as_const(count)).filter(|&count| count < bits(value));
    match (op, count) {
        (Op::Convert(ZeroExtend), _) if low >= bits(args[0]) => Field::Constant(0),
        (Op::Convert(ZeroExtend), _)
            if low + width <= bits(args[0]) && twos_complement(body.ty(args[0])).is_some() =>
        {
            inner(args[0], low)
        }
        (Op::Binary(BinaryOp::Shl), Some(count)) if low + width <= count => Field::Constant(0),
        (Op::Binary(BinaryOp::Shl), Some(count)) if low >= count => inner(args[0], low - count),
        (Op::Binary(BinaryOp::Shr), Some(count)) if low + width + count <= bits(value) => {
            inner(args[0], low + count)
        }
        (Op::Binary(BinaryOp::Or), _) => match (inner(args[0], low), inner(args[1], low)) {
            (Field::Constant(0), field) | (field, Field::Constant(0)) => field,
            _ => own,
        },
        _ => own,
    }
}
