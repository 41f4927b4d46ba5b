//! Computes operations on constants, as the target would.
//!
//! What would fault is left for run time, and so is any arithmetic that `oldiron_machine` is not the reference for.

use std::cmp::Ordering;

use oldiron_ir::{
    BinaryOp, Body, ByteOrder, Cond, Conversion, GlobalId, IntType, Linkage, Module, Op, RealFormat, Space,
    Symbol, Type, UnaryOp, Value, ValueDef,
};

use crate::analysis::{strip_offset, twos_complement};

/// The constant, the fixed address or the new object's layout that an operation with result type `ty` gives.
pub fn fold(module: &Module, body: &mut Body, op: Op, args: &[Value], ty: Type) -> Option<Value> {
    let bits = match (op, args) {
        (Op::Unary(op), &[x]) => unary(op, ty, body.as_const(x)?)?,
        (Op::Binary(op), &[a, b]) => binary(op, ty, body.as_const(a)?, body.as_const(b)?)?,
        (Op::Checked(op, _), &[a, b]) => checked(op, ty, body.as_const(a)?, body.as_const(b)?)?,
        (Op::Compare(cond), &[a, b]) => {
            compare(cond, body.ty(a), body.as_const(a)?, body.as_const(b)?)?.into()
        }
        (Op::Convert(conversion), &[x]) => convert(conversion, body.ty(x), ty, body.as_const(x)?)?,
        (Op::Load(access), &[mut pointer]) => {
            match body.def_inst(pointer).map(|inst| (inst.op, &inst.args[..])) {
                Some((Op::Alloc, &[layout, _])) if access.offset == 0 && ty == Type::PTR => {
                    return Some(layout);
                }
                Some((Op::Convert(Conversion::StaticRef), &[address])) => pointer = address,
                _ => {}
            }
            let (root, offset) = strip_offset(body, pointer);
            let ValueDef::Global(global) = body.def(root) else { return None };
            let space = body.ty(pointer).as_ptr().filter(|_| module.globals[global].constant)?;
            let def = initial_value(module, global, offset + i64::from(access.offset), ty, space)?;
            return Some(body.intern(ty, def));
        }
        _ => return None,
    };
    Some(body.constant(ty, bits))
}

/// What a load through a pointer of `space` finds in a global when the program starts.
pub fn initial_value(
    module: &Module,
    global: GlobalId,
    offset: i64,
    ty: Type,
    space: Space,
) -> Option<ValueDef> {
    let global = &module.globals[global];
    let contents = global.contents.as_ref().filter(|_| global.linkage != Linkage::Weak)?;
    let start = u32::try_from(offset).ok()?;
    let end = start.checked_add(ty.bytes()).filter(|&end| end <= global.size && space.unit == 8)?;
    for relocation in &global.relocations {
        let (held, def) = match relocation.target {
            Symbol::Function(func) => (Type::Code, ValueDef::Function(func)),
            Symbol::Global(target) => (Type::Ptr(module.globals[target].space), ValueDef::Global(target)),
        };
        if relocation.offset < end && start < relocation.offset + held.bytes() {
            return (relocation.offset == start && held == ty && space.order == ByteOrder::Little)
                .then_some(def);
        }
    }
    let bytes: Vec<u8> = (start..end).map(|at| contents.get(at as usize).copied().unwrap_or(0)).collect();
    let bits = space.order.read(&bytes);
    (bits == 0 || bits <= ty.mask() && ty != Type::Ref).then_some(ValueDef::Const(bits))
}

fn real(ty: Type) -> Option<RealFormat> {
    ty.as_real().filter(|format| format.has_arithmetic())
}

/// Machines differ in which NaN they give.
fn unless_nan(format: RealFormat, bits: u64) -> Option<u64> {
    format.compare(bits, bits).map(|_| bits)
}

fn unary(op: UnaryOp, ty: Type, x: u64) -> Option<u64> {
    if let Some(format) = real(ty) {
        let result = match op {
            UnaryOp::Neg => format.neg(x),
            UnaryOp::Abs => format.abs(x),
            UnaryOp::Floor => format.floor(x),
            UnaryOp::Sqrt if format.compare(x, 0)?.is_ge() => format.sqrt(x),
            _ => return None,
        };
        return unless_nan(format, result);
    }
    let spare = 64 - u32::from(ty.bits());
    Some(match op {
        UnaryOp::Not => !x,
        UnaryOp::ByteSwap => x.swap_bytes() >> spare,
        UnaryOp::LeadingZeros => (x.leading_zeros() - spare).into(),
        UnaryOp::Neg => twos_complement(ty)?.decode(x).wrapping_neg() as u64,
        UnaryOp::Abs => twos_complement(ty)?.decode(x).unsigned_abs(),
        UnaryOp::Sqrt | UnaryOp::Floor => return None,
    })
}

fn real_binary(op: BinaryOp, format: RealFormat, a: u64, b: u64) -> Option<u64> {
    let result = match op {
        BinaryOp::Add => format.add(a, b),
        BinaryOp::Sub => format.sub(a, b),
        BinaryOp::Mul => format.mul(a, b),
        BinaryOp::Div => format.div(a, b),
        _ => return None,
    };
    unless_nan(format, result.ok()?)
}

/// The true result of signed arithmetic.
fn exact(op: BinaryOp, int: IntType, a: u64, b: u64) -> Option<i128> {
    let (a, b) = (i128::from(int.decode(a)), i128::from(int.decode(b)));
    match op {
        BinaryOp::Add => Some(a + b),
        BinaryOp::Sub => Some(a - b),
        BinaryOp::Mul => Some(a * b),
        BinaryOp::Div => a.checked_div(b),
        BinaryOp::Rem => a.checked_rem(b),
        _ => None,
    }
}

/// The bits above the type's width are not cleared.
pub fn binary(op: BinaryOp, ty: Type, a: u64, b: u64) -> Option<u64> {
    if ty.as_real().is_some() {
        return real_binary(op, real(ty)?, a, b);
    }
    let int = twos_complement(ty);
    let count = b % u64::from(ty.bits());
    match op {
        BinaryOp::And => Some(a & b),
        BinaryOp::Or => Some(a | b),
        BinaryOp::Xor => Some(a ^ b),
        _ if int.is_none() => None,
        BinaryOp::UnsignedDiv => a.checked_div(b),
        BinaryOp::UnsignedRem => a.checked_rem(b),
        BinaryOp::UnsignedMulHigh => Some(((u128::from(a) * u128::from(b)) >> ty.bits()) as u64),
        BinaryOp::Shl => Some(a << count),
        BinaryOp::Shr => Some(a >> count),
        BinaryOp::Sar => Some((int?.decode(a) >> count) as u64),
        _ => Some(exact(op, int?, a, b)? as u64),
    }
}

fn checked(op: BinaryOp, ty: Type, a: u64, b: u64) -> Option<u64> {
    let Some(int) = twos_complement(ty) else { return real_binary(op, real(ty)?, a, b) };
    let result = i64::try_from(exact(op, int, a, b)?).ok()?;
    (int.min()..=int.max()).contains(&result).then_some(result as u64)
}

/// Whether a condition holds of operands that are in the given order.
pub fn holds(cond: Cond, order: Ordering) -> bool {
    match cond {
        Cond::Eq => order.is_eq(),
        Cond::Ne => order.is_ne(),
        Cond::Lt | Cond::Below => order.is_lt(),
        Cond::Le | Cond::BelowEq => order.is_le(),
        Cond::Gt | Cond::Above => order.is_gt(),
        Cond::Ge | Cond::AboveEq => order.is_ge(),
    }
}

pub fn is_unsigned(cond: Cond) -> bool {
    matches!(cond, Cond::Below | Cond::BelowEq | Cond::Above | Cond::AboveEq)
}

fn compare(cond: Cond, ty: Type, a: u64, b: u64) -> Option<bool> {
    let order = match ty {
        Type::Real(_) => real(ty)?.compare(a, b),
        Type::Int(_) if !is_unsigned(cond) => {
            let int = twos_complement(ty)?;
            Some(int.decode(a).cmp(&int.decode(b)))
        }
        _ => Some(a.cmp(&b)),
    };
    Some(order.map_or(cond == Cond::Ne, |order| holds(cond, order)))
}

fn convert(conversion: Conversion, from: Type, to: Type, x: u64) -> Option<u64> {
    match conversion {
        Conversion::Bits | Conversion::PtrToInt | Conversion::IntToPtr | Conversion::Reorder => Some(x),
        Conversion::StaticRef => None,
        Conversion::ZeroExtend => Some(x),
        Conversion::Truncate => twos_complement(from).and(twos_complement(to)).map(|_| x),
        Conversion::SignExtend => Some(twos_complement(to)?.encode(twos_complement(from)?.decode(x))),
        Conversion::IntToReal => Some(real(to)?.from_int(twos_complement(from)?.decode(x))),
        Conversion::RealToInt => {
            let (int, number) = (twos_complement(to)?, real(from)?.to_int(x)?);
            (int.min()..=int.max()).contains(&number).then_some(number as u64)
        }
        Conversion::Resize => unless_nan(real(to)?, real(from)?.resize(x, real(to)?).ok()?),
    }
}
