//! Converts between a value and the integer that holds its bytes in store.

use oldiron_ir::{Builder, Cond, Conversion, IntType, Type, Value};

/// The integer type that takes as many bytes as `ty`.
pub fn bits_type(ty: Type) -> Type {
    Type::Int(IntType::twos(ty.bytes() as u8 * 8))
}

pub fn to_bits(b: &mut Builder, value: Value) -> Value {
    let ty = b.body.ty(value);
    let conversion = match ty {
        Type::Bool => Conversion::ZeroExtend,
        Type::Ptr(_) => Conversion::PtrToInt,
        _ => Conversion::Bits,
    };
    b.convert(conversion, value, bits_type(ty))
}

pub fn from_bits(b: &mut Builder, bits: Value, ty: Type) -> Value {
    match ty {
        Type::Bool => b.compare_with(Cond::Ne, bits, 0),
        Type::Ptr(_) => b.convert(Conversion::IntToPtr, bits, ty),
        _ => b.convert(Conversion::Bits, bits, ty),
    }
}
