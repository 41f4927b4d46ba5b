//! Finds the atoms that the program can reach. A name need be defined only if one of those refers to it.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::EntitySet;

use crate::Undefined;
use crate::program::{AtomId, Binding, Definition, Program, Retention, SymbolId, UnitId};
use crate::resolve::Resolution;

pub fn collect<Kind>(
    program: &Program<Kind>,
    resolution: &Resolution,
    entry: SymbolId,
) -> Result<EntitySet<AtomId>, Vec<Undefined>> {
    let mut kept = EntitySet::with_capacity(program.atoms.len());
    let mut unvisited = vec![entry];
    for (id, atom) in program.atoms.iter().filter(|(_, atom)| resolution.units.contains(atom.unit)) {
        if atom.retention != Retention::IfReached {
            kept.insert(id);
        }
        if atom.retention == Retention::Always {
            unvisited.extend(atom.references.iter().map(|reference| reference.target));
        }
    }

    let mut missing: BTreeMap<&str, BTreeSet<UnitId>> = BTreeMap::new();
    while let Some(id) = unvisited.pop() {
        let symbol = &program.symbols[resolution.bound[id]];
        match symbol.definition {
            Some(Definition::In(atom, _)) if kept.insert(atom) => {
                unvisited.extend(program.atoms[atom].references.iter().map(|reference| reference.target));
            }
            None if symbol.binding != Binding::Weak => {
                missing.entry(symbol.name).or_default().insert(symbol.unit);
            }
            _ => {}
        }
    }
    if missing.is_empty() {
        return Ok(kept);
    }
    let report = |(symbol, units): (&str, BTreeSet<UnitId>)| Undefined {
        symbol: symbol.into(),
        wanted_by: units.into_iter().map(|unit| program.units[unit].name.clone()).collect(),
    };
    Err(missing.into_iter().map(report).collect())
}
