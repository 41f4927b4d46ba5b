//! The text form of the IR, which `docs/ir.md` describes.
//!
//! This file holds what the printer and the parser must agree on: the spellings, and the types that go without
//! saying.

mod lex;
mod parse;
mod parse_body;
mod print;

use std::fmt;

pub use parse::parse;

use crate::{
    BinaryOp, ByteOrder, Cond, Conversion, IntType, Module, Op, RealFormat, Repr, Space, Type, UnaryOp,
};

const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ParseError {
    /// In bytes from the start of the text.
    pub offset: usize,
    pub message: String,
}

/// The operations that are nothing more than their names.
const PLAIN_OPS: &[(&str, Op)] = &[
    ("neg", Op::Unary(UnaryOp::Neg)),
    ("abs", Op::Unary(UnaryOp::Abs)),
    ("not", Op::Unary(UnaryOp::Not)),
    ("bswap", Op::Unary(UnaryOp::ByteSwap)),
    ("clz", Op::Unary(UnaryOp::LeadingZeros)),
    ("sqrt", Op::Unary(UnaryOp::Sqrt)),
    ("floor", Op::Unary(UnaryOp::Floor)),
    ("add", Op::Binary(BinaryOp::Add)),
    ("sub", Op::Binary(BinaryOp::Sub)),
    ("mul", Op::Binary(BinaryOp::Mul)),
    ("div", Op::Binary(BinaryOp::Div)),
    ("rem", Op::Binary(BinaryOp::Rem)),
    ("udiv", Op::Binary(BinaryOp::UnsignedDiv)),
    ("urem", Op::Binary(BinaryOp::UnsignedRem)),
    ("umulh", Op::Binary(BinaryOp::UnsignedMulHigh)),
    ("and", Op::Binary(BinaryOp::And)),
    ("or", Op::Binary(BinaryOp::Or)),
    ("xor", Op::Binary(BinaryOp::Xor)),
    ("shl", Op::Binary(BinaryOp::Shl)),
    ("shr", Op::Binary(BinaryOp::Shr)),
    ("sar", Op::Binary(BinaryOp::Sar)),
    ("eq", Op::Compare(Cond::Eq)),
    ("ne", Op::Compare(Cond::Ne)),
    ("lt", Op::Compare(Cond::Lt)),
    ("le", Op::Compare(Cond::Le)),
    ("gt", Op::Compare(Cond::Gt)),
    ("ge", Op::Compare(Cond::Ge)),
    ("ult", Op::Compare(Cond::Below)),
    ("ule", Op::Compare(Cond::BelowEq)),
    ("ugt", Op::Compare(Cond::Above)),
    ("uge", Op::Compare(Cond::AboveEq)),
    ("sext", Op::Convert(Conversion::SignExtend)),
    ("zext", Op::Convert(Conversion::ZeroExtend)),
    ("trunc", Op::Convert(Conversion::Truncate)),
    ("int_to_real", Op::Convert(Conversion::IntToReal)),
    ("real_to_int", Op::Convert(Conversion::RealToInt)),
    ("resize", Op::Convert(Conversion::Resize)),
    ("bits", Op::Convert(Conversion::Bits)),
    ("ptr_to_int", Op::Convert(Conversion::PtrToInt)),
    ("int_to_ptr", Op::Convert(Conversion::IntToPtr)),
    ("reorder", Op::Convert(Conversion::Reorder)),
    ("static_ref", Op::Convert(Conversion::StaticRef)),
    ("select", Op::Select),
    ("move", Op::Move),
    ("fill", Op::Fill),
    ("compare_units", Op::CompareUnits),
    ("stack_alloc", Op::StackAlloc),
    ("stack_save", Op::StackSave),
    ("stack_restore", Op::StackRestore),
    ("alloc", Op::Alloc),
    ("running", Op::Running),
    ("transfer", Op::Transfer),
];

impl Op {
    /// The operation's name in the text form. A checked operation has the name of the plain one.
    pub fn name(self) -> &'static str {
        match self {
            Op::Checked(op, _) => Op::Binary(op).name(),
            Op::Element { .. } => "element",
            Op::Load(_) => "load",
            Op::Store(_) => "store",
            Op::Call(_) => "call",
            Op::CallIndirect => "call_indirect",
            Op::Check(_) => "check",
            Op::CheckRange(_) => "check_range",
            Op::Outer { .. } => "outer",
            Op::Entry(_) => "entry",
            Op::Link(_) => "link",
            Op::Coroutine(_) => "coroutine",
            _ => PLAIN_OPS.iter().find(|(_, op)| *op == self).expect("every other operation is plain").0,
        }
    }
}

/// The types whose names do not follow from a rule.
const NAMED_TYPES: &[(&str, Type)] = &[
    ("bool", Type::Bool),
    ("code", Type::Code),
    ("ref", Type::Ref),
    ("f32", Type::F32),
    ("f64", Type::F64),
    ("hex32", Type::Real(RealFormat::Hex32)),
    ("hex64", Type::Real(RealFormat::Hex64)),
    ("cyber60", Type::Real(RealFormat::Cyber60)),
    ("tns32", Type::Real(RealFormat::Tns32)),
    ("tns64", Type::Real(RealFormat::Tns64)),
    ("aseries48", Type::Real(RealFormat::ASeries48)),
];

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Type::Int(IntType { bits, repr: Repr::Twos }) => write!(f, "i{bits}"),
            Type::Int(IntType { bits, repr: Repr::Ones }) => write!(f, "o{bits}"),
            Type::Int(IntType { bits, repr: Repr::SignMagnitude }) => write!(f, "m{bits}"),
            Type::Ptr(Space { bits, unit, order }) => {
                f.write_str("ptr")?;
                if bits != Space::DATA.bits {
                    write!(f, "{bits}")?;
                }
                if unit != Space::DATA.unit {
                    write!(f, "w{unit}")?;
                }
                f.write_str(if order == ByteOrder::Big { "_be" } else { "" })
            }
            ty => f.write_str(NAMED_TYPES.iter().find(|named| named.1 == ty).expect("the rest are named").0),
        }
    }
}

fn type_named(name: &str) -> Option<Type> {
    let width = |digits: &str| digits.parse().ok().filter(|bits| (2..=64).contains(bits));
    if let Some(&(_, ty)) = NAMED_TYPES.iter().find(|named| named.0 == name) {
        return Some(ty);
    }
    if let Some(rest) = name.strip_prefix("ptr") {
        let (rest, order) =
            rest.strip_suffix("_be").map_or((rest, ByteOrder::Little), |r| (r, ByteOrder::Big));
        let (bits, unit) = rest.split_once('w').unwrap_or((rest, "8"));
        let bits = if bits.is_empty() { Space::DATA.bits } else { width(bits)? };
        return Some(Type::Ptr(Space { bits, unit: width(unit)?, order }));
    }
    let (repr, bits) = match name.split_at_checked(1)? {
        ("i", bits) => (Repr::Twos, bits),
        ("o", bits) => (Repr::Ones, bits),
        ("m", bits) => (Repr::SignMagnitude, bits),
        _ => return None,
    };
    Some(Type::Int(IntType { bits: width(bits)?, repr }))
}

/// The type of the result of an operation that does not state one. `args` has `None` for a bare literal.
fn implied_result(module: &Module, op: Op, args: &[Option<Type>]) -> Option<Type> {
    let first_from = |start| args.iter().skip(start).flatten().next().copied().or(Some(Type::I32));
    match op {
        Op::Unary(_) | Op::Binary(_) | Op::Checked(..) => first_from(0),
        Op::Select => first_from(1),
        Op::Compare(_) => Some(Type::Bool),
        Op::Element { .. } => args.first().copied().flatten().or(Some(Type::PTR)),
        Op::Call(func) => module.functions.get(func)?.signature.result,
        Op::CompareUnits | Op::StackSave => Some(Type::I32),
        Op::Outer { .. } | Op::Link(_) | Op::StackAlloc => Some(Type::PTR),
        Op::Entry(_) => Some(Type::Code),
        Op::Alloc | Op::Coroutine(_) | Op::Running | Op::Convert(Conversion::StaticRef) => Some(Type::Ref),
        _ => None,
    }
}

/// The type of a bare literal that is argument `index` of an operation.
fn implied_argument(
    module: &Module,
    op: Op,
    args: &[Option<Type>],
    result: Option<Type>,
    index: usize,
) -> Type {
    let implied = match (op, index) {
        (Op::Unary(_) | Op::Binary(_) | Op::Checked(..) | Op::Select, _) | (Op::Element { .. }, 0) => result,
        (Op::Compare(_), _) => args.iter().flatten().next().copied(),
        (Op::Call(func), _) => {
            module.functions.get(func).and_then(|f| f.signature.params.get(index).copied())
        }
        (Op::Load(_) | Op::Store(_) | Op::Fill | Op::Alloc, 0) | (Op::Move | Op::CompareUnits, 0 | 1) => {
            Some(Type::PTR)
        }
        (Op::Alloc, 1) => Some(Type::I64),
        (Op::Coroutine(_) | Op::Transfer, 0) => Some(Type::Ref),
        (Op::Fill, 1) => Some(Type::I8),
        _ => None,
    };
    implied.unwrap_or(Type::I32)
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | b'$')
}
