//! The verifier. Passes and back ends may rely on all of these rules, and must keep them.
//!
//! **The module**
//! - Symbols are not empty, hold no NUL, and are unique among functions and globals. Regions have unique names.
//! - An import is not private.
//! - A global's alignment is a power of two. Its contents and relocations lie inside it, no two relocations
//!   overlap, and an import has none.
//! - Every id names something that exists. A position with a line names a file of the module.
//!
//! **Nesting**
//! - A nested function is private, its parent has a body, and no function encloses itself.
//! - It is named only from within its parent, and only by `Call`, `Entry`, `Link` and `Outer`.
//! - `Outer` names a shared slot of a function that encloses this one.
//!
//! **A body**, of which only the blocks that can be reached are looked at
//! - The entry block has the function's parameters, and no edge leads to it.
//! - A slot's alignment is 1, 2, 4 or 8. An inlined call stands in an earlier one, or in none.
//! - An instruction is listed once. A parameter or a result is defined where its `ValueDef` says, and its
//!   definition dominates every use.
//! - A constant fits its type, the only constant `Ref` is 0, and equal constants and addresses are one value. An
//!   address has the type of what it names.
//! - An edge has an argument of the right type for each parameter. `Branch` tests a `Bool`; `Switch` tests an `i32`
//!   and has an edge; `Return` gives what the signature says.
//! - A `Try` block has at most one instruction. Its first edge has no arguments and is the only way into its
//!   block, and the result exists only from there on.
//!
//! **An instruction**
//! - Its arguments and result have the types that the comment on its [`Op`](crate::Op) gives. So a `Ref` takes
//!   part in no arithmetic and is converted to nothing, and only a `Ref` takes an index in a load or a store.
//! - A fault routine takes two `i32` and has no result.

mod body;
mod types;

use rustc_hash::FxHashSet;

use crate::{FuncId, Function, Global, Linkage, Module, Pos, Symbol, Type};

/// A broken rule.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("in `{symbol}`: {rule}")]
pub struct VerifyError {
    /// The function, global or region that breaks it.
    pub symbol: String,
    pub rule: String,
}

/// The outcome of a check, with the rule that is broken.
type Check = Result<(), String>;

macro_rules! require {
    ($condition:expr, $($rule:tt)+) => {
        if !$condition {
            return Err(format!($($rule)+));
        }
    };
}
use require;

/// Finds the first rule that a module breaks.
pub fn verify(module: &Module) -> Result<(), VerifyError> {
    let blame =
        |symbol: &str, check: Check| check.map_err(|rule| VerifyError { symbol: symbol.into(), rule });
    let mut names = FxHashSet::default();
    for region in module.regions.values() {
        blame(&region.name, unique(&mut names, &region.name))?;
    }
    names.clear();
    for data in module.globals.values() {
        blame(&data.name, unique(&mut names, &data.name).and_then(|()| global(module, data)))?;
    }
    for func in module.functions.values() {
        blame(&func.name, unique(&mut names, &func.name).and_then(|()| declaration(module, func)))?;
    }
    for (id, func) in &module.functions {
        blame(&func.name, func.body.as_ref().map_or(Ok(()), |code| body::verify(module, id, code)))?;
    }
    Ok(())
}

fn unique<'a>(names: &mut FxHashSet<&'a str>, name: &'a str) -> Check {
    require!(!name.is_empty() && !name.contains('\0'), "a name is not empty and holds no NUL");
    require!(names.insert(name), "the name is used twice");
    Ok(())
}

fn global(module: &Module, global: &Global) -> Check {
    well_formed(Type::Ptr(global.space))?;
    require!(global.align.is_power_of_two(), "the alignment is not a power of two");
    let Some(contents) = &global.contents else {
        require!(global.linkage != Linkage::Private, "an import cannot be private");
        require!(global.relocations.is_empty(), "an import has no relocations");
        return Ok(());
    };
    require!(contents.len() <= global.size as usize, "the contents are longer than the global");
    let mut places = Vec::new();
    for relocation in &global.relocations {
        let start = u64::from(relocation.offset);
        places.push(start..start + u64::from(address_type(module, relocation.target)?.bytes()));
    }
    places.sort_by_key(|place| place.start);
    require!(
        places.iter().all(|place| place.end <= global.size.into()),
        "a relocation lies outside the global"
    );
    require!(places.windows(2).all(|pair| pair[0].end <= pair[1].start), "two relocations overlap");
    Ok(())
}

fn declaration(module: &Module, func: &Function) -> Check {
    func.signature.params.iter().chain(&func.signature.result).try_for_each(|&ty| well_formed(ty))?;
    position(module, func.pos, 0)?;
    require!(func.body.is_some() || func.linkage != Linkage::Private, "an import cannot be private");
    require!(func.parent.is_none() || func.linkage == Linkage::Private, "a nested function must be private");
    let (mut inner, mut depth) = (func, 0);
    while let Some(parent) = inner.parent {
        (inner, depth) = (function(module, parent)?, depth + 1);
        require!(inner.body.is_some(), "it is nested in an import");
        require!(depth < module.functions.len(), "a function encloses itself");
    }
    Ok(())
}

fn function(module: &Module, id: FuncId) -> Result<&Function, String> {
    module.functions.get(id).ok_or_else(|| format!("{id} does not exist"))
}

/// The type of a symbol's address.
fn address_type(module: &Module, symbol: Symbol) -> Result<Type, String> {
    match symbol {
        Symbol::Function(id) => {
            let func = function(module, id)?;
            require!(func.parent.is_none(), "`{}` is nested, and so has no plain address", func.name);
            Ok(Type::Code)
        }
        Symbol::Global(id) => {
            module.globals.get(id).map(|global| Type::Ptr(global.space)).ok_or(format!("{id} does not exist"))
        }
    }
}

/// Checks a position that may stand in the first `calls` inlined calls.
fn position(module: &Module, pos: Pos, calls: usize) -> Check {
    require!(!pos.is_known() || module.files.is_valid(pos.file), "a position names no file of the module");
    require!(pos.inlined.is_none_or(|id| (id.as_u32() as usize) < calls), "a position names no earlier call");
    Ok(())
}

fn well_formed(ty: Type) -> Check {
    let unit = ty.as_ptr().map_or(8, |space| space.unit);
    require!(
        ty == Type::Bool || [ty.bits(), unit].iter().all(|n| (2..=64).contains(n)),
        "{ty} is not a type"
    );
    Ok(())
}
