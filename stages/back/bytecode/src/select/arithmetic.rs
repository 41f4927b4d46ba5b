//! Selects arithmetic, comparisons and conversions. Bytes and halfwords are computed in 32 bits.

use oldiron_ir::{self as ir, BinaryOp, Cond, Conversion, Type, UnaryOp, Value};
use oldiron_object_formats::bytecode::Instruction;
use oldiron_object_formats::bytecode::Opcode::{self, *};

use super::Selector;
use crate::code::Arg;

/// The first of two choices for a type of up to 32 bits, and the second for one of 64.
pub fn by_width<T>(ty: Type, narrow: T, wide: T) -> T {
    if ty.bits() <= 32 { narrow } else { wide }
}

impl Selector<'_> {
    pub(super) fn unary(&mut self, op: UnaryOp, ty: Type, x: Arg) -> Arg {
        let spare_bits = 32 - i32::from(ty.bits().min(32));
        let result = match (op, ty) {
            (UnaryOp::Neg, Type::Real(_)) => self.apply(by_width(ty, NegF32, NegF64), &[x]),
            (UnaryOp::Abs, Type::Real(_)) => self.apply(by_width(ty, AbsF32, AbsF64), &[x]),
            (UnaryOp::Sqrt, _) => self.apply(by_width(ty, SqrtF32, SqrtF64), &[x]),
            (UnaryOp::Floor, _) => self.apply(by_width(ty, FloorF32, FloorF64), &[x]),
            (UnaryOp::Not, Type::Bool | Type::I8) => return self.apply_with(XorImm, x, ty.mask() as i32),
            (UnaryOp::Not, _) => return self.apply_with(XorImm, x, -1),
            (UnaryOp::Neg, _) => self.apply_with(by_width(ty, Mul32Imm, Mul64Imm), x, -1),
            (UnaryOp::Abs, _) => {
                let x = self.signed(ty, x);
                self.apply(by_width(ty, Abs32, Abs64), &[x])
            }
            (UnaryOp::ByteSwap, _) => {
                let swapped = self.apply(by_width(ty, Swap32, Swap64), &[x]);
                return if ty == Type::I16 {
                    self.apply_with(Sar32Imm, swapped, spare_bits)
                } else {
                    swapped
                };
            }
            (UnaryOp::LeadingZeros, _) => {
                let x = self.unsigned(ty, x);
                let zeros = self.apply(by_width(ty, LeadingZeros32, LeadingZeros64), &[x]);
                return if spare_bits == 0 { zeros } else { self.apply_with(Add32Imm, zeros, -spare_bits) };
            }
        };
        self.wrap(ty, result)
    }

    pub(super) fn binary(&mut self, op: BinaryOp, ty: Type, a: Arg, b: Arg) -> Arg {
        use BinaryOp as Ir;
        match (op, ty) {
            (Ir::Add, Type::Real(_)) => self.apply(by_width(ty, AddF32, AddF64), &[a, b]),
            (Ir::Sub, Type::Real(_)) => self.apply(by_width(ty, SubF32, SubF64), &[a, b]),
            (Ir::Mul, Type::Real(_)) => self.apply(by_width(ty, MulF32, MulF64), &[a, b]),
            (Ir::Div, Type::Real(_)) => self.apply(by_width(ty, DivF32, DivF64), &[a, b]),
            (Ir::And | Ir::Or | Ir::Xor, _) => self.integer(op, ty, a, b),
            (_, Type::I8 | Type::I16) => self.narrow(op, ty, a, b),
            _ => self.integer(op, ty, a, b),
        }
    }

    fn narrow(&mut self, op: BinaryOp, ty: Type, mut a: Arg, mut b: Arg) -> Arg {
        use BinaryOp::*;
        match op {
            Div | Rem | Sar => (a, b) = (self.signed(ty, a), self.signed(ty, b)),
            UnsignedDiv | UnsignedRem | UnsignedMulHigh | Shr => {
                (a, b) = (self.unsigned(ty, a), self.unsigned(ty, b))
            }
            _ => {}
        }
        let width = i32::from(ty.bits());
        let result = match op {
            Shl | Shr | Sar => {
                let count = self.masked(b, width - 1);
                self.integer(op, Type::I32, a, count)
            }
            UnsignedMulHigh => {
                let product = self.integer(Mul, Type::I32, a, b);
                self.apply_with(Shr32Imm, product, width)
            }
            _ => self.integer(op, Type::I32, a, b),
        };
        self.wrap(ty, result)
    }

    fn integer(&mut self, op: BinaryOp, ty: Type, a: Arg, b: Arg) -> Arg {
        let (op, a, b) = prefer_immediate(op, a, b);
        let (general, immediate) = match op {
            BinaryOp::Add => by_width(ty, (Add32, Some(Add32Imm)), (Add64, Some(Add64Imm))),
            BinaryOp::Sub => by_width(ty, (Sub32, None), (Sub64, None)),
            BinaryOp::Mul => by_width(ty, (Mul32, Some(Mul32Imm)), (Mul64, Some(Mul64Imm))),
            BinaryOp::Div => by_width(ty, (Div32, Some(Div32Imm)), (Div64, None)),
            BinaryOp::Rem => by_width(ty, (Rem32, Some(Rem32Imm)), (Rem64, None)),
            BinaryOp::UnsignedDiv => (by_width(ty, UnsignedDiv32, UnsignedDiv64), None),
            BinaryOp::UnsignedRem => (by_width(ty, UnsignedRem32, UnsignedRem64), None),
            BinaryOp::UnsignedMulHigh => (by_width(ty, MulHigh32, MulHigh64), None),
            BinaryOp::And => (And, Some(AndImm)),
            BinaryOp::Or => (Or, Some(OrImm)),
            BinaryOp::Xor => (Xor, Some(XorImm)),
            BinaryOp::Shl => by_width(ty, (Shl32, Some(Shl32Imm)), (Shl64, Some(Shl64Imm))),
            BinaryOp::Shr => by_width(ty, (Shr32, Some(Shr32Imm)), (Shr64, Some(Shr64Imm))),
            BinaryOp::Sar => by_width(ty, (Sar32, Some(Sar32Imm)), (Sar64, Some(Sar64Imm))),
        };
        let instruction = self.either_form(general, immediate, a, b);
        self.compute(instruction)
    }

    pub(super) fn checked(&mut self, op: BinaryOp, ty: Type, a: Arg, b: Arg, fault: ir::Fault) -> Arg {
        let (op, a, b) = prefer_immediate(op, a, b);
        let (general, immediate) = match op {
            BinaryOp::Add => by_width(ty, (AddChecked32, Some(AddChecked32Imm)), (AddChecked64, None)),
            BinaryOp::Mul => by_width(ty, (MulChecked32, Some(MulChecked32Imm)), (MulChecked64, None)),
            BinaryOp::Sub => (by_width(ty, SubChecked32, SubChecked64), None),
            _ => (by_width(ty, DivChecked32, DivChecked64), None),
        };
        let instruction = self.either_form(general, immediate, a, b);
        self.perform(Instruction { fault: self.fault(fault), ..instruction })
    }

    /// The immediate form if there is one and `b` fits it, and otherwise the general one.
    pub(super) fn either_form(
        &mut self,
        general: Opcode,
        immediate: Option<Opcode>,
        a: Arg,
        b: Arg,
    ) -> Instruction {
        match immediate.zip(b.immediate()) {
            Some((opcode, x)) => Instruction { x, ..self.make(opcode, &[a]) },
            None => self.make(general, &[a, b]),
        }
    }

    pub(super) fn compare(&mut self, cond: Cond, a: Value, b: Value) -> Arg {
        let ty = self.body.ty(a);
        let (cond, a, b) = self.comparands(cond, a, b);
        let (cond, a, b) = without_greater(cond, a, b);
        let opcode = match (cond, ty) {
            (Cond::Eq, Type::Real(_)) => by_width(ty, EqF32, EqF64),
            (Cond::Ne, Type::Real(_)) => by_width(ty, NeF32, NeF64),
            (Cond::Lt, Type::Real(_)) => by_width(ty, LtF32, LtF64),
            (_, Type::Real(_)) => by_width(ty, LeF32, LeF64),
            (Cond::Eq, _) => Eq,
            (Cond::Ne, _) => Ne,
            (Cond::Lt, _) => Lt,
            (Cond::Le, _) => Le,
            (Cond::Below, _) => Below,
            _ => BelowEq,
        };
        self.apply(opcode, &[a, b])
    }

    /// The operands of a comparison, ready to be compared as whole registers, with any constant on the right.
    pub(super) fn comparands(&mut self, cond: Cond, a: Value, b: Value) -> (Cond, Arg, Arg) {
        let (ty, mut a, mut b) = (self.body.ty(a), self.arg(a), self.arg(b));
        if matches!(cond, Cond::Lt | Cond::Le | Cond::Gt | Cond::Ge) {
            (a, b) = (self.signed(ty, a), self.signed(ty, b));
        }
        if a.immediate().is_some() { (cond.swapped(), b, a) } else { (cond, a, b) }
    }

    pub(super) fn convert(&mut self, conversion: Conversion, from: Type, to: Type, x: Arg) -> Arg {
        match conversion {
            Conversion::SignExtend => self.signed(from, x),
            Conversion::ZeroExtend if from == Type::I32 => self.apply(ZeroExtend32, &[x]),
            Conversion::ZeroExtend => self.unsigned(from, x),
            Conversion::Truncate if to == Type::I32 => self.apply(Extend32, &[x]),
            Conversion::Truncate => self.wrap(to, x),
            Conversion::IntToReal => self.apply(by_width(to, IntToF32, IntToF64), &[x]),
            Conversion::RealToInt => {
                let long = self.apply(by_width(from, F32ToInt, F64ToInt), &[x]);
                if to == Type::I32 { self.apply(Extend32, &[long]) } else { long }
            }
            Conversion::Resize => self.apply(by_width(from, F32ToF64, F64ToF32), &[x]),
            Conversion::Bits
            | Conversion::PtrToInt
            | Conversion::IntToPtr
            | Conversion::Reorder
            | Conversion::StaticRef => x,
        }
    }

    /// `x`, with a byte extended by its sign.
    pub(super) fn signed(&mut self, ty: Type, x: Arg) -> Arg {
        match (ty, x.immediate()) {
            (Type::I8, Some(number)) => Arg::number((number as i8).into()),
            (Type::I8, None) => self.apply(Extend8, &[x]),
            _ => x,
        }
    }

    /// `x`, with a halfword extended by zeros.
    fn unsigned(&mut self, ty: Type, x: Arg) -> Arg {
        if ty == Type::I16 { self.masked(x, 0xffff) } else { x }
    }

    /// The low bits of `x`, as a register holds a byte or a halfword.
    fn wrap(&mut self, ty: Type, x: Arg) -> Arg {
        match ty {
            Type::I8 => self.masked(x, 0xff),
            Type::I16 => self.apply(Extend16, &[x]),
            _ => x,
        }
    }

    fn masked(&mut self, x: Arg, mask: i32) -> Arg {
        match x.immediate() {
            Some(number) => Arg::number((number & mask).into()),
            None => self.apply_with(AndImm, x, mask),
        }
    }
}

/// The same operation, with a constant on the right and added rather than subtracted.
fn prefer_immediate(op: BinaryOp, a: Arg, b: Arg) -> (BinaryOp, Arg, Arg) {
    match b.immediate().and_then(i32::checked_neg) {
        Some(negated) if op == BinaryOp::Sub => (BinaryOp::Add, a, Arg::number(negated.into())),
        _ if op.is_commutative() && a.immediate().is_some() => (op, b, a),
        _ => (op, a, b),
    }
}

/// The same comparison, turned round if it asks for "greater".
pub fn without_greater(cond: Cond, a: Arg, b: Arg) -> (Cond, Arg, Arg) {
    match cond {
        Cond::Gt | Cond::Ge | Cond::Above | Cond::AboveEq => (cond.swapped(), b, a),
        _ => (cond, a, b),
    }
}
