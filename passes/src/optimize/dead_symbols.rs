//! Removes the private functions and globals, and the imports, that no public definition leads to.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
use oldiron_ir::{Linkage, Module, Symbol, ValueData, ValueDef};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::runner::Remarks;
use crate::{PassError, edit};

pub fn run(module: &mut Module, _: &mut Remarks) -> Result<(), PassError> {
    let live = live_symbols(module);
    if live.len() == module.functions.len() + module.globals.len() {
        return Ok(());
    }
    let funcs = retain(&mut module.functions, |func| live.contains(&Symbol::Function(func)));
    let globals = retain(&mut module.globals, |global| live.contains(&Symbol::Global(global)));
    for relocation in module.globals.values_mut().flat_map(|global| &mut global.relocations) {
        relocation.target = match relocation.target {
            Symbol::Function(func) => Symbol::Function(funcs[func]),
            Symbol::Global(global) => Symbol::Global(globals[global]),
        };
    }
    module.functions.values_mut().collect::<Vec<_>>().into_par_iter().for_each(|func| {
        func.parent = func.parent.map(|parent| funcs[parent]);
        let Some(body) = &mut func.body else { return };
        edit::compact(body, |value| match value.def {
            ValueDef::Function(func) => ValueData { def: ValueDef::Function(funcs[func]), ..value },
            ValueDef::Global(global) => ValueData { def: ValueDef::Global(globals[global]), ..value },
            _ => value,
        });
        for named in body.insts.values_mut().filter_map(|inst| inst.op.function_mut()) {
            *named = funcs[*named];
        }
    });
    Ok(())
}

fn live_symbols(module: &Module) -> FxHashSet<Symbol> {
    let funcs =
        module.functions.iter().filter(|(_, func)| func.linkage != Linkage::Private && func.body.is_some());
    let globals = module
        .globals
        .iter()
        .filter(|(_, global)| global.linkage != Linkage::Private && global.contents.is_some());
    let mut work: Vec<Symbol> =
        funcs.map(|(id, _)| Symbol::Function(id)).chain(globals.map(|(id, _)| Symbol::Global(id))).collect();
    let mut live = FxHashSet::default();
    while let Some(symbol) = work.pop() {
        match symbol {
            _ if !live.insert(symbol) => {}
            Symbol::Global(global) => {
                work.extend(module.globals[global].relocations.iter().map(|relocation| relocation.target))
            }
            Symbol::Function(func) => {
                work.extend(module.functions[func].parent.map(Symbol::Function));
                let Some(body) = &module.functions[func].body else { continue };
                let blocks = body.reachable();
                work.extend(
                    body.insts_in(&blocks).filter_map(|inst| inst.op.function()).map(Symbol::Function),
                );
                work.extend(blocks.iter().flat_map(|&block| body.uses_in(block)).filter_map(|value| {
                    match body.def(value) {
                        ValueDef::Function(func) => Some(Symbol::Function(func)),
                        ValueDef::Global(global) => Some(Symbol::Global(global)),
                        _ => None,
                    }
                }));
            }
        }
    }
    live
}

/// Drops entries from a table, and returns the new ids of those that are left.
fn retain<K: EntityRef, V>(table: &mut PrimaryMap<K, V>, keep: impl Fn(K) -> bool) -> SecondaryMap<K, K> {
    let mut ids = SecondaryMap::with_default(K::new(0));
    for (id, entry) in std::mem::take(table).into_iter().filter(|&(id, _)| keep(id)) {
        ids[id] = table.push(entry);
    }
    ids
}
