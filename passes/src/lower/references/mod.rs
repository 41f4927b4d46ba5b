//! Turns references into addresses, and gives the collector what `docs/heap.md` promises it.
//!
//! Allocation and the write barrier are spelt out while references still have their type. Then those that are needed
//! after a collection go on the shadow stack, and last the type changes.

mod heap;
mod roots;

use std::collections::BTreeSet;

use oldiron_ir::{
    Body, Builder, Conversion, FuncId, Function, Global, GlobalId, Inst, Module, Op, Pos, Space, Symbol,
    Type, ValueData, ValueDef, symbols,
};

use self::heap::Heap;
use self::roots::ShadowStack;
use super::names::Names;
use super::statics::{address_of, table};
use crate::PassError;
use crate::analysis::{Reach, accessed_type, has_references, strip_offset};
use crate::edit::{self, Outcome};
use crate::runner::Remarks;

const HOST: Type = Type::Ptr(Space::HOST);

pub fn run(module: &mut Module, _: &mut Remarks) -> Result<(), PassError> {
    if !has_references(module) {
        return Ok(());
    }
    let statics = static_roots(module)?;
    // After a call that does not return, only a handler can go on, and it expects the worst.
    let collecting = Reach::of(
        module,
        |func| may_collect_itself(&module.functions[func]),
        |func| module.functions[func].attributes.no_return,
    );
    let (heap, shadow_stack) = (Heap::import(module), ShadowStack::import(module));
    for id in module.functions.keys() {
        let Some(mut body) = module.functions[id].body.take() else { continue };
        heap.spell_out(&mut body, &collecting);
        shadow_stack.keep_roots(&mut body, &collecting, heap.allocate);
        edit::rewrite(&mut body, |b, inst| convert(module, b, inst, id));
        edit::compact(&mut body, |value| ValueData { ty: lowered(value.ty, HOST), ..value });
        module.functions[id].body = Some(body);
    }
    for func in module.functions.values_mut() {
        let address = if func.body.is_some() { HOST } else { Type::I64 };
        for ty in func.signature.params.iter_mut().chain(&mut func.signature.result) {
            *ty = lowered(*ty, address);
        }
    }
    start_heap(module, &heap, &statics)
}

fn lowered(ty: Type, address: Type) -> Type {
    if ty == Type::Ref { address } else { ty }
}

fn may_collect_itself(func: &Function) -> bool {
    let Some(body) = &func.body else { return !(func.attributes.closed || func.attributes.pure) };
    let blocks = body.reachable();
    blocks.iter().any(|&block| edit::is_try(body, block))
        || body.insts_in(&blocks).any(|inst| inst.op == Op::Alloc)
}

/// The places in globals that hold references. Also refuses what the pass cannot lower.
fn static_roots(module: &Module) -> Result<BTreeSet<(GlobalId, i64)>, PassError> {
    let mut roots = BTreeSet::new();
    for (id, body) in module.bodies() {
        for inst in body.insts_in(&body.reachable()) {
            let refuse =
                |why| Err(PassError::new(inst.pos, format!("`{}` {why}", module.functions[id].source_name)));
            match inst.op {
                Op::Coroutine(_) | Op::Running | Op::Transfer => {
                    return refuse("uses coroutines: `lower-coroutines` must run first");
                }
                Op::Load(access) | Op::Store(access)
                    if accessed_type(body, inst) == Type::Ref && body.ty(inst.args[0]) != Type::Ref =>
                {
                    let (root, offset) = strip_offset(body, inst.args[0]);
                    let ValueDef::Global(global) = body.def(root) else {
                        return refuse("keeps a reference where the collector cannot find it");
                    };
                    if !module.globals[global].constant {
                        roots.insert((global, offset + i64::from(access.offset)));
                    }
                }
                _ => {}
            }
        }
    }
    Ok(roots)
}

/// Makes the conversions that a change of type does not: of a static object's address, and to suit an import.
fn convert(module: &Module, b: &mut Builder, inst: Inst, func: FuncId) -> Outcome {
    let mut data = b.body.insts[inst].clone();
    match (data.op, &mut b.body.insts[inst].op) {
        (Op::Convert(Conversion::StaticRef), _) => {
            let narrow = b.convert(Conversion::PtrToInt, data.args[0], Type::I32);
            let wide = b.convert(Conversion::ZeroExtend, narrow, Type::I64);
            Outcome::Replace(b.convert(Conversion::IntToPtr, wide, Type::Ref))
        }
        // The collector moves objects and changes references, whatever their regions.
        (_, Op::Load(access) | Op::Store(access)) => {
            (access.region, access.safe) = (None, false);
            Outcome::Keep
        }
        (Op::Call(callee), _) if callee != func && module.functions[callee].body.is_none() => {
            for arg in &mut data.args {
                *arg = b.convert(Conversion::PtrToInt, *arg, lowered(b.body.ty(*arg), Type::I64));
            }
            let ty = data.result.map(|result| b.body.ty(result));
            let result = b.inst(data.op, &data.args, ty.map(|ty| lowered(ty, Type::I64)));
            result.zip(ty).map_or(Outcome::Remove, |(result, ty)| {
                Outcome::Replace(b.convert(Conversion::IntToPtr, result, ty))
            })
        }
        _ => Outcome::Keep,
    }
}

/// Has the main program start by telling the collector of the static roots.
fn start_heap(module: &mut Module, heap: &Heap, roots: &BTreeSet<(GlobalId, i64)>) -> Result<(), PassError> {
    let is_main = |&(id, _): &(FuncId, &Body)| module.functions[id].name == symbols::MAIN;
    let Some((main, _)) = module.bodies().find(is_main) else {
        let Some(&(global, _)) = roots.first() else { return Ok(()) };
        let name = &module.globals[global].name;
        return Err(PassError::new(
            Pos::NONE,
            format!("`{name}` holds a reference, but is not in the main program's module"),
        ));
    };
    let addresses = (0..).step_by(4).zip(roots).map(|(at, &(global, _))| (at, Symbol::Global(global)));
    let name = Names::of(module).fresh("heap.roots".to_owned());
    let list = table(&name, &vec![0; roots.len().max(1)], addresses);
    let list = module.globals.push(Global { constant: false, ..list });
    let Some(body) = &mut module.functions[main].body else { return Ok(()) };
    edit::prologue(body, Pos::NONE, |b| {
        let list = address_of(b, list);
        // A relocation gives only the start of a global.
        for (at, &(global, offset)) in (0..).step_by(4).zip(roots).filter(|(_, root)| root.1 != 0) {
            let start = address_of(b, global);
            let root = b.offset(start, offset as i32);
            b.store(list, at, root);
        }
        let args = [b.convert(Conversion::PtrToInt, list, Type::I32), b.i32(roots.len() as i32)];
        b.effect(Op::Call(heap.start), &args);
    });
    Ok(())
}
