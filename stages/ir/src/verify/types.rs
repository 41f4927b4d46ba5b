//! The types that each operation takes and gives.

use smallvec::SmallVec;

use super::Check;
use crate::Type::{Bool, Code, Int, Ptr, Real, Ref};
use crate::{BinaryOp, Body, Cond, Conversion, InstData, Module, Op, RealFormat, Type, UnaryOp};

/// Needs everything that the instruction names to exist.
pub fn verify(module: &Module, body: &Body, inst: &InstData) -> Check {
    let args: SmallVec<[Type; 4]> = inst.args.iter().map(|&arg| body.ty(arg)).collect();
    let result = inst.result.map(|value| body.ty(value));
    if !fits(module, inst.op, &args, result) {
        let args = args.iter().map(Type::to_string).collect::<Vec<_>>().join(", ");
        let result = result.map_or("nothing".to_owned(), |ty| ty.to_string());
        return Err(format!("the operation cannot take ({args}) and give {result}"));
    }
    Ok(())
}

fn fits(module: &Module, op: Op, args: &[Type], result: Option<Type>) -> bool {
    match (op, args, result) {
        (Op::Unary(op), &[x], Some(ty)) => x == ty && unary(op, ty),
        (Op::Binary(op), &[a, b], Some(ty)) => a == ty && b == ty && binary(op, ty),
        (Op::Checked(op, _), &[a, b], Some(ty)) => a == ty && b == ty && checked(op, ty),
        (Op::Compare(cond), &[a, b], Some(Bool)) => a == b && compare(cond, a),
        (Op::Convert(conversion), &[from], Some(to)) => convert(conversion, from, to),
        (Op::Select, &[Bool, a, b], Some(ty)) => a == ty && b == ty,
        (Op::Element { .. }, &[Ptr(space)] | &[Ptr(space), Int(_)], Some(ty)) => ty == Ptr(space),
        (Op::Move, &[Ptr(a), Ptr(b), Type::I32], None)
        | (Op::CompareUnits, &[Ptr(a), Ptr(b), Type::I32], Some(Type::I32)) => a.unit == b.unit,
        (Op::Call(func), _, _) => {
            let signature = &module.functions[func].signature;
            signature.params == args && signature.result == result
        }
        (Op::Coroutine(func), [Ref], Some(Ref)) => {
            let function = &module.functions[func];
            function.signature.params == [Ref]
                && function.signature.result.is_none()
                && function.parent.is_none()
        }
        (Op::Outer { func, slot }, [], Some(Ptr(space))) => {
            module.functions[func].body.as_ref().is_some_and(|body| body.slots[slot].space == space)
        }
        (Op::Load(_), [Ptr(_) | Ref] | [Ref, Int(_)], Some(_))
        | (Op::Store(_), [Ptr(_) | Ref, _] | [Ref, _, Int(_)], None)
        | (Op::Fill, &[Ptr(_), Type::I8, Type::I32], None)
        | (Op::CallIndirect, [Code, ..], _)
        | (Op::Check(_), &[Bool, Type::I32], None)
        | (Op::CheckRange(_), &[Type::I32, Type::I32, Type::I32], None)
        | (Op::Entry(_), [], Some(Code))
        | (Op::Link(_), [], Some(Type::PTR))
        | (Op::StackAlloc, &[Type::I32], Some(Ptr(_)))
        | (Op::StackSave, [], Some(Type::I32))
        | (Op::StackRestore, &[Type::I32], None)
        | (Op::Alloc, &[Type::PTR, Type::I64], Some(Ref))
        | (Op::Running, [], Some(Ref))
        | (Op::Transfer, [Ref], None) => true,
        _ => false,
    }
}

fn unary(op: UnaryOp, ty: Type) -> bool {
    match op {
        UnaryOp::Neg | UnaryOp::Abs => matches!(ty, Int(_) | Real(_)),
        UnaryOp::Not => matches!(ty, Int(_) | Bool),
        UnaryOp::ByteSwap => matches!(ty, Int(int) if matches!(int.bits, 16 | 32 | 64)),
        UnaryOp::LeadingZeros => matches!(ty, Int(_)),
        UnaryOp::Sqrt | UnaryOp::Floor => matches!(ty, Real(_)),
    }
}

fn binary(op: BinaryOp, ty: Type) -> bool {
    match op {
        BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul | BinaryOp::Div => matches!(ty, Int(_) | Real(_)),
        BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => matches!(ty, Int(_) | Bool),
        _ => matches!(ty, Int(_)),
    }
}

fn checked(op: BinaryOp, ty: Type) -> bool {
    matches!(op, BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul | BinaryOp::Div)
        && binary(op, ty)
        && !ty.as_real().is_some_and(RealFormat::is_ieee)
}

fn compare(cond: Cond, ty: Type) -> bool {
    match cond {
        Cond::Eq | Cond::Ne => true,
        Cond::Lt | Cond::Le | Cond::Gt | Cond::Ge => matches!(ty, Int(_) | Real(_)),
        Cond::Below | Cond::BelowEq | Cond::Above | Cond::AboveEq => matches!(ty, Int(_)),
    }
}

fn convert(conversion: Conversion, from: Type, to: Type) -> bool {
    match (conversion, from, to) {
        (Conversion::SignExtend, Int(_), Int(_)) | (Conversion::ZeroExtend, Int(_) | Bool, Int(_)) => {
            from.bits() < to.bits()
        }
        (Conversion::Truncate, Int(_), Int(_)) => from.bits() > to.bits(),
        (Conversion::IntToReal, Type::I32 | Type::I64, Real(_))
        | (Conversion::RealToInt, Real(_), Type::I32 | Type::I64) => true,
        (Conversion::Resize, Real(from), Real(to)) => from.other_length() == Some(to),
        (Conversion::Bits, Int(_), Real(_) | Code)
        | (Conversion::Bits, Real(_) | Code, Int(_))
        | (Conversion::PtrToInt, Ptr(_), Int(_))
        | (Conversion::IntToPtr, Int(_), Ptr(_)) => from.bits() == to.bits(),
        (Conversion::Reorder, Ptr(from), Ptr(to)) => (from.bits, from.unit) == (to.bits, to.unit),
        (Conversion::StaticRef, Type::PTR, Ref) => true,
        _ => false,
    }
}
