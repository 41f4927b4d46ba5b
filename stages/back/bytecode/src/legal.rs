//! Refuses whatever is not legal IR, so that the rest of the back end need not think of it.

use oldiron_ir::{Body, Cfg, Conversion, Function, InstData, Op, Space, Type};
use oldiron_object_formats::bytecode::MAX_REGISTERS;

/// The error names what is not supported.
type Check = Result<(), String>;

pub fn function(func: &Function, body: &Body, cfg: &Cfg) -> Check {
    if func.parent.is_some() {
        return Err("nested functions".to_owned());
    }
    for block in cfg.blocks().iter().map(|&block| &body.blocks[block]) {
        let insts = block.insts.iter().map(|&inst| &body.insts[inst]);
        insts.clone().try_for_each(|inst| instruction(body, inst))?;
        let in_insts = insts.flat_map(|inst| inst.args.iter().copied().chain(inst.result));
        for value in block.params.iter().copied().chain(in_insts).chain(block.terminator.uses()) {
            ty(body.ty(value))?;
            if let oldiron_ir::ValueDef::Slot(_) = body.def(value) {
                return Err("slots".to_owned());
            }
        }
    }
    Ok(())
}

pub fn ty(ty: Type) -> Check {
    match ty {
        Type::Bool | Type::I8 | Type::I16 | Type::I32 | Type::I64 | Type::F32 | Type::F64 => Ok(()),
        Type::Ptr(Space::DATA | Space::HOST) | Type::Code => Ok(()),
        _ => Err(format!("the type {ty}")),
    }
}

fn instruction(body: &Body, inst: &InstData) -> Check {
    match inst.op {
        Op::Checked(..) if !matches!(body.ty(inst.args[0]), Type::I32 | Type::I64) => {
            Err(format!("checked arithmetic on {}", body.ty(inst.args[0])))
        }
        Op::Outer { .. }
        | Op::Entry(_)
        | Op::Link(_)
        | Op::StackAlloc
        | Op::StackSave
        | Op::StackRestore
        | Op::Alloc
        | Op::Coroutine(_)
        | Op::Running
        | Op::Transfer
        | Op::Convert(Conversion::Reorder | Conversion::StaticRef) => {
            Err(format!("the operation `{}`", inst.op.name()))
        }
        _ if inst.args.len() > MAX_REGISTERS as usize => Err(format!("more than {MAX_REGISTERS} arguments")),
        _ => Ok(()),
    }
}
