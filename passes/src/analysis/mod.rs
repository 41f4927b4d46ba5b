//! Facts about functions and modules that several passes need. Each is a snapshot.

mod alias;
mod calls;
mod effects;
pub mod facts;
mod liveness;
mod pointers;
mod reach;
mod shape;

use oldiron_ir::{
    BinaryOp, Block, Body, InstData, IntType, Module, Op, Region, Repr, Signature, Type, Value,
};

pub use alias::{Aliases, Cell, Writes};
pub use calls::CallGraph;
pub use effects::{Effects, Footprint, escaped_globals};
pub use liveness::Liveness;
pub use pointers::{Object, Pointers, constant_offset, strip_offset};
pub use reach::Reach;
pub use shape::{Homes, Loop, Shape, Step, count_entries, has_cycle, reentered_blocks, walk};

/// The pointers that an instruction itself reads through.
pub fn read_pointers(inst: &InstData) -> &[Value] {
    match inst.op {
        Op::Load(_) => &inst.args[..1],
        Op::Move => &inst.args[1..2],
        Op::CompareUnits => &inst.args[..2],
        _ => &[],
    }
}

/// The pointer that an instruction itself writes through.
pub fn written_pointer(inst: &InstData) -> Option<Value> {
    matches!(inst.op, Op::Store(_) | Op::Move | Op::Fill).then(|| inst.args[0])
}

fn region_of(op: Op) -> Option<Region> {
    if let Op::Load(access) | Op::Store(access) = op { access.region } else { None }
}

/// Whether the module has references. Litter may make the answer yes.
pub fn has_references(module: &Module) -> bool {
    module.bodies().any(|(_, body)| body.values.values().any(|value| value.ty == Type::Ref))
}

pub fn is_made_by(body: &Body, value: Value, op: Op) -> bool {
    body.def_inst(value).is_some_and(|inst| inst.op == op)
}

/// The signature that an indirect call expects.
pub fn indirect_signature(body: &Body, call: &InstData) -> Signature {
    Signature {
        params: call.args[1..].iter().map(|&arg| body.ty(arg)).collect(),
        result: call.result.map(|result| body.ty(result)),
    }
}

/// The index of a load or a store through a reference.
pub fn index_of(inst: &InstData) -> Option<Value> {
    match inst.op {
        Op::Load(_) => inst.args.get(1).copied(),
        Op::Store(_) => inst.args.get(2).copied(),
        _ => None,
    }
}

/// The type that a load or a store moves.
pub fn accessed_type(body: &Body, inst: &InstData) -> Type {
    body.ty(inst.result.unwrap_or_else(|| inst.args[1]))
}

/// The type, if it is one whose algebra the passes know.
pub fn twos_complement(ty: Type) -> Option<IntType> {
    ty.as_int().filter(|int| int.repr == Repr::Twos)
}

pub fn is_pure_call(module: &Module, op: Op) -> bool {
    matches!(op, Op::Call(callee) if module.functions[callee].attributes.pure)
}

/// Any call may overflow the stack, unless it is promised to return.
pub fn may_raise(module: &Module, op: Op) -> bool {
    op.may_raise() && !is_pure_call(module, op)
}

/// Whether an instruction does no harm where the program would not have reached it.
pub fn is_speculable(body: &Body, inst: &InstData) -> bool {
    let is_soft = |value: &Value| body.ty(*value).as_real().is_some_and(|format| !format.is_ieee());
    match inst.op {
        _ if inst.args.iter().any(is_soft) => false,
        Op::Binary(BinaryOp::Div) if body.ty(inst.args[1]).as_real().is_some() => true,
        Op::Binary(op) if op.is_division() => body.as_int(inst.args[1]).is_some_and(|divisor| divisor != 0),
        op => op.is_pure(),
    }
}

/// A measure of how much code some blocks make.
pub fn size_of(body: &Body, blocks: &[Block]) -> usize {
    blocks
        .iter()
        .map(|&block| body.blocks[block].insts.len() + body.blocks[block].terminator.edges().len() / 2)
        .sum()
}
