//! Names for the symbols that lowering adds.

use oldiron_ir::{Function, Module, Slot, SlotData};
use rustc_hash::FxHashSet;

/// The names of a module's symbols and regions.
pub struct Names(FxHashSet<String>);

impl Names {
    pub fn of(module: &Module) -> Names {
        let functions = module.functions.values().map(|func| &func.name);
        let globals = module.globals.values().map(|global| &global.name);
        let regions = module.regions.values().map(|region| &region.name);
        Names(functions.chain(globals).chain(regions).cloned().collect())
    }

    pub fn of_variable(&mut self, func: &Function, slot: Slot, data: &SlotData) -> String {
        let name = format!("{}.{}", func.name, data.name);
        self.fresh(if data.name.is_empty() || self.0.contains(&name) {
            format!("{name}{slot}")
        } else {
            name
        })
    }

    pub fn fresh(&mut self, mut name: String) -> String {
        while !self.0.insert(name.clone()) {
            name.push('_');
        }
        name
    }
}
