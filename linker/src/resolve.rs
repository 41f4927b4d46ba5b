//! Chooses the members of libraries that take part, and binds each name to one definition.

use std::collections::VecDeque;

use cranelift_entity::{EntitySet, PrimaryMap};
use rustc_hash::FxHashMap;

use crate::program::{Binding, Program, Symbol, SymbolId, UnitId};
use crate::{Duplicate, LinkError};

pub struct Resolution {
    pub units: EntitySet<UnitId>,
    /// The symbol that each one stands for: its definition or, if there is none, itself.
    pub bound: PrimaryMap<SymbolId, SymbolId>,
}

/// Libraries are searched as one, in any direction; where two members define a name, the earlier is taken.
pub fn resolve<Kind>(program: &Program<Kind>) -> Result<Resolution, LinkError> {
    let mut on_offer: FxHashMap<&str, UnitId> = FxHashMap::default();
    for symbol in program.symbols.values().filter(|symbol| program.units[symbol.unit].in_library) {
        if symbol.binding != Binding::Local && symbol.definition.is_some() {
            on_offer.entry(symbol.name).or_insert(symbol.unit);
        }
    }

    let mut resolver = Resolver {
        program,
        units: EntitySet::new(),
        definitions: FxHashMap::default(),
        wanted: VecDeque::new(),
        duplicates: Vec::new(),
    };
    for (id, _) in program.units.iter().filter(|(_, unit)| !unit.in_library) {
        resolver.take(id);
    }
    while let Some(name) = resolver.wanted.pop_front() {
        if let Some(&unit) = on_offer.get(name).filter(|_| !resolver.definitions.contains_key(name)) {
            resolver.take(unit);
        }
    }
    if !resolver.duplicates.is_empty() {
        return Err(LinkError::Duplicates(resolver.duplicates));
    }

    let bind = |(id, symbol): (SymbolId, &Symbol)| match symbol.binding {
        Binding::Local => id,
        _ => resolver.definitions.get(symbol.name).copied().unwrap_or(id),
    };
    Ok(Resolution { bound: program.symbols.iter().map(bind).collect(), units: resolver.units })
}

struct Resolver<'p, 'a, Kind> {
    program: &'p Program<'a, Kind>,
    units: EntitySet<UnitId>,
    definitions: FxHashMap<&'a str, SymbolId>,
    wanted: VecDeque<&'a str>,
    duplicates: Vec<Duplicate>,
}

impl<Kind> Resolver<'_, '_, Kind> {
    fn take(&mut self, unit: UnitId) {
        self.units.insert(unit);
        for id in self.program.units[unit].symbols() {
            let symbol = &self.program.symbols[id];
            match (symbol.binding, symbol.definition) {
                (Binding::Local, _) | (Binding::Weak, None) => {}
                (_, None) => self.wanted.push_back(symbol.name),
                (_, Some(_)) => self.define(id),
            }
        }
    }

    fn define(&mut self, id: SymbolId) {
        let new = &self.program.symbols[id];
        let chosen = self.definitions.entry(new.name).or_insert(id);
        if *chosen == id {
            return;
        }
        let old = &self.program.symbols[*chosen];
        let wins = match (old.binding, new.binding) {
            (Binding::Global, Binding::Global) => {
                let files = [old, new].map(|symbol| self.program.units[symbol.unit].name.clone());
                return self.duplicates.push(Duplicate { symbol: new.name.into(), files });
            }
            (Binding::Common, Binding::Common) => new.size > old.size,
            (old, new) => new > old,
        };
        if wins {
            *chosen = id;
        }
    }
}
