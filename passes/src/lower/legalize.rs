//! Rewrites the types and operations that a host lacks, or names the one that it cannot.
//!
//! Big-endian accesses become little-endian ones with byte swaps, hexadecimal reals become their bit patterns, and
//! narrow checked arithmetic is done in 32 bits. Instructions are first expanded with explicit conversions, while
//! values keep their types; then the types change all at once, and the conversions that have become trivial go.

use oldiron_ir::{
    Access, BinaryOp, Body, Builder, ByteOrder, Cond, Conversion, Fault, Function, Inst, IntType, Module, Op,
    Pos, RealFormat, Space, Type, UnaryOp, Value, ValueData,
};

use super::hex;
use crate::PassError;
use crate::edit::{self, Outcome};
use crate::runner::Remarks;

pub fn run(module: &mut Module, _: &mut Remarks) -> Result<(), PassError> {
    for global in module.globals.values_mut() {
        let lacking = || unsupported(Pos::NONE, &describe(Type::Ptr(global.space)), &global.name);
        global.space = host_space(global.space).ok_or_else(lacking)?;
    }
    for id in module.functions.keys() {
        let func = &mut module.functions[id];
        check(func)?;
        for ty in func.signature.params.iter_mut().chain(&mut func.signature.result) {
            *ty = host_type(*ty).unwrap_or(*ty);
        }
        if let Some(mut body) = func.body.take_if(|body| !is_legal(body)) {
            legalize(module, &mut body);
            module.functions[id].body = Some(body);
        }
    }
    Ok(())
}

/// Whether the pass has nothing to do to a body. Litter may make the answer no.
pub fn is_legal(body: &Body) -> bool {
    let is_narrow = |value: Value| body.ty(value).bits() < 32;
    body.values.values().all(|value| host_type(value.ty) == Some(value.ty))
        && !body.insts.values().any(|inst| matches!(inst.op, Op::Checked(..)) && is_narrow(inst.args[0]))
}

fn host_space(space: Space) -> Option<Space> {
    Some(Space { order: ByteOrder::Little, ..space })
        .filter(|space| [Space::DATA, Space::HOST].contains(space))
}

/// The type that holds a value on a host.
fn host_type(ty: Type) -> Option<Type> {
    match ty {
        Type::Bool
        | Type::Code
        | Type::Ref
        | Type::I8
        | Type::I16
        | Type::I32
        | Type::I64
        | Type::F32
        | Type::F64 => Some(ty),
        Type::Real(RealFormat::Hex32) => Some(Type::I32),
        Type::Real(RealFormat::Hex64) => Some(Type::I64),
        Type::Ptr(space) => host_space(space).map(Type::Ptr),
        Type::Int(_) | Type::Real(_) => None,
    }
}

fn describe(ty: Type) -> String {
    match ty {
        Type::Int(IntType { bits, repr }) => match repr {
            oldiron_ir::Repr::Twos => format!("{bits}-bit integers"),
            oldiron_ir::Repr::Ones => "ones' complement integers".to_owned(),
            oldiron_ir::Repr::SignMagnitude => "sign-and-magnitude integers".to_owned(),
        },
        Type::Real(format) => format!("{format:?} reals"),
        Type::Ptr(Space { bits, unit, .. }) => format!("{bits}-bit addresses of {unit}-bit units"),
        Type::Ref | Type::Bool | Type::Code => ty.to_string(),
    }
}

fn unsupported(pos: Pos, what: &str, symbol: &str) -> PassError {
    PassError::new(pos, format!("this target does not support {what}, which `{symbol}` uses"))
}

fn check(func: &Function) -> Result<(), PassError> {
    let check_type = |ty: Type, pos: Pos| match host_type(ty) {
        Some(_) => Ok(()),
        None => {
            Err(unsupported(if pos.is_known() { pos } else { func.pos }, &describe(ty), &func.source_name))
        }
    };
    func.signature
        .params
        .iter()
        .chain(&func.signature.result)
        .try_for_each(|&ty| check_type(ty, func.pos))?;
    let Some(body) = &func.body else { return Ok(()) };
    for block in body.reachable() {
        let data = &body.blocks[block];
        for inst in data.insts.iter().map(|&inst| &body.insts[inst]) {
            inst.args
                .iter()
                .chain(&inst.result)
                .try_for_each(|&value| check_type(body.ty(value), inst.pos))?;
        }
        data.terminator.uses().try_for_each(|value| check_type(body.ty(value), data.pos))?;
    }
    Ok(())
}

fn legalize(module: &mut Module, body: &mut Body) {
    edit::rewrite(body, |b, inst| expand(module, b, inst));
    edit::compact(body, |value| ValueData { ty: host_type(value.ty).unwrap_or(value.ty), ..value });
    for slot in body.slots.values_mut() {
        slot.space = host_space(slot.space).unwrap_or(slot.space);
    }
    edit::rewrite(body, |b, inst| {
        let data = &b.body.insts[inst];
        match (data.op, data.result) {
            (Op::Convert(_), Some(result)) if b.body.ty(result) == b.body.ty(data.args[0]) => {
                Outcome::Replace(data.args[0])
            }
            _ => Outcome::Keep,
        }
    });
}

fn expand(module: &mut Module, b: &mut Builder, inst: Inst) -> Outcome {
    let data = b.body.insts[inst].clone();
    let ty = data.result.map(|result| b.body.ty(result));
    let is_swapped = |b: &Builder, pointer: Value, ty: Type| {
        ty.bits() > 8 && b.body.ty(pointer).as_ptr().is_some_and(|space| space.order == ByteOrder::Big)
    };
    match (data.op, &data.args[..], ty) {
        (Op::Load(access), &[pointer], Some(ty)) if is_swapped(b, pointer, ty) => {
            Outcome::Replace(swapped_load(b, access, pointer, ty))
        }
        (Op::Store(_), &[pointer, value], _) if is_swapped(b, pointer, b.body.ty(value)) => {
            let bits = edit::to_bits(b, value);
            b.body.insts[inst].args[1] = b.unary(UnaryOp::ByteSwap, bits);
            Outcome::Keep
        }
        (Op::Checked(op, fault), &[x, y], Some(Type::I8 | Type::I16)) => {
            Outcome::Replace(narrow_checked(b, op, fault, x, y))
        }
        (op, args, Some(ty)) => hex::expand(module, b, op, args, ty).map_or(Outcome::Keep, Outcome::Replace),
        _ => Outcome::Keep,
    }
}

fn swapped_load(b: &mut Builder, access: Access, pointer: Value, ty: Type) -> Value {
    let raw = b.value(Op::Load(access), &[pointer], edit::bits_type(ty));
    let bits = b.unary(UnaryOp::ByteSwap, raw);
    edit::from_bits(b, bits, ty)
}

fn narrow_checked(b: &mut Builder, op: BinaryOp, fault: Fault, x: Value, y: Value) -> Value {
    let [wide_x, wide_y] = [x, y].map(|value| b.convert(Conversion::SignExtend, value, Type::I32));
    let exact = b.binary(op, wide_x, wide_y);
    let result = b.convert(Conversion::Truncate, exact, b.body.ty(x));
    let kept = b.convert(Conversion::SignExtend, result, Type::I32);
    let fits = b.compare(Cond::Eq, kept, exact);
    b.check(fits, fault);
    result
}
