//! The back end for the VM: legal IR in, a bytecode object out.
//!
//! Each function goes through three steps. [`select`] chooses instructions, over as many registers as it likes;
//! [`allocate`] packs those into a small frame and turns block arguments into moves; and [`layout`] puts the blocks in
//! order and adds the jumps. What costs time in an interpreter is the number of instructions that it dispatches, so
//! that is what each step tries to lower.

mod allocate;
mod code;
mod layout;
mod legal;
mod liveness;
mod loops;
mod select;

use cranelift_entity::EntityRef;
use oldiron_ir as ir;
use oldiron_object_formats::bytecode::{
    self, Data, Definition, File, Function, Kind, Linkage, MAX_REGISTERS, Relocation, Symbol, SymbolId,
};
use rayon::prelude::*;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot compile `{symbol}` for the VM, which does not support {feature}")]
pub struct Error {
    pub symbol: String,
    pub feature: String,
}

/// Compiles a module that has been verified.
pub fn compile(module: &ir::Module) -> Result<Vec<u8>, Error> {
    let globals =
        module.globals.values().map(|global| symbol(&global.name, global.linkage, data(module, global)));
    let functions = module.functions.values().as_slice().par_iter();
    let functions: Vec<_> =
        functions.map(|func| symbol(&func.name, func.linkage, function(module, func))).collect();
    let symbols = globals.chain(functions).collect::<Result<_, _>>()?;
    Ok(bytecode::write(&File { kind: Kind::Object, symbols }))
}

/// The globals come first, and then the functions.
fn symbol_id(module: &ir::Module, symbol: ir::Symbol) -> SymbolId {
    SymbolId(match symbol {
        ir::Symbol::Global(id) => id.index(),
        ir::Symbol::Function(id) => module.globals.len() + id.index(),
    } as u32)
}

fn symbol(name: &str, linkage: ir::Linkage, definition: Result<Definition, String>) -> Result<Symbol, Error> {
    let linkage = match linkage {
        ir::Linkage::Private => Linkage::Private,
        ir::Linkage::Public => Linkage::Public,
        ir::Linkage::Weak => Linkage::Weak,
    };
    let definition = definition.map_err(|feature| Error { symbol: name.to_owned(), feature })?;
    Ok(Symbol { name: name.into(), linkage, definition })
}

fn data(module: &ir::Module, global: &ir::Global) -> Result<Definition, String> {
    legal::ty(ir::Type::Ptr(global.space))?;
    let Some(contents) = &global.contents else { return Ok(Definition::Import) };
    let relocation = |&ir::Relocation { offset, target }| {
        let ty = match target {
            ir::Symbol::Function(_) => ir::Type::Code,
            ir::Symbol::Global(id) => ir::Type::Ptr(module.globals[id].space),
        };
        Relocation { offset, width: ty.bytes() as u8, target: symbol_id(module, target) }
    };
    let significant = contents.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    Ok(Definition::Data(Data {
        size: global.size,
        align: global.align,
        contents: contents[..significant].to_vec(),
        relocations: global.relocations.iter().map(relocation).collect(),
    }))
}

fn function(module: &ir::Module, func: &ir::Function) -> Result<Definition, String> {
    let Some(body) = &func.body else { return Ok(Definition::Import) };
    let cfg = ir::Cfg::of(body);
    legal::function(func, body, &cfg)?;
    let (mut code, scopes) = select::select(module, func, body, &cfg);
    allocate::allocate(&mut code);
    if code.registers > MAX_REGISTERS {
        return Err(format!("more than {MAX_REGISTERS} values that are live at once"));
    }
    Ok(Definition::Function(Function { registers: code.registers, scopes, code: layout::lay_out(code) }))
}
