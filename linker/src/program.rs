//! The input of a link, in terms that suit any format.

use std::ops::Range;

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct UnitId(u32);
entity_impl!(UnitId, "unit");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct AtomId(u32);
entity_impl!(AtomId, "atom");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SymbolId(u32);
entity_impl!(SymbolId, "symbol");

/// Atoms that are to lie together: an output section, or a segment of an overlay.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct GroupId(u32);
entity_impl!(GroupId, "group");

/// `Kind` is the format's account of how a reference is completed.
pub struct Program<'a, Kind> {
    pub units: PrimaryMap<UnitId, Unit>,
    pub atoms: PrimaryMap<AtomId, Atom<'a, Kind>>,
    pub symbols: PrimaryMap<SymbolId, Symbol<'a>>,
    /// Their names.
    pub groups: PrimaryMap<GroupId, &'a str>,
    groups_by_name: FxHashMap<&'a str, GroupId>,
}

/// An object file.
pub struct Unit {
    pub name: String,
    /// A member of a library takes part only if it defines something that is wanted.
    pub in_library: bool,
    symbols: Range<usize>,
}

impl Unit {
    pub fn symbols(&self) -> impl Iterator<Item = SymbolId> + use<> {
        self.symbols.clone().map(SymbolId::new)
    }
}

/// A run of storage that is kept or dropped whole.
pub struct Atom<'a, Kind> {
    pub unit: UnitId,
    pub group: GroupId,
    /// The first bytes; the rest are zero.
    pub bytes: &'a [u8],
    pub size: u64,
    pub align: u64,
    /// Atoms of a group lie in order of rank, and then in the order of the input.
    pub rank: u32,
    pub retention: Retention,
    pub references: Vec<Reference<Kind>>,
}

/// When an atom is kept, given that its unit takes part.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Retention {
    IfReached,
    Always,
    /// Always, but its references keep nothing else: it only describes the program.
    Commentary,
}

#[derive(Clone, Copy)]
pub struct Reference<Kind> {
    pub offset: u64,
    pub kind: Kind,
    pub target: SymbolId,
    pub addend: i64,
}

#[derive(Clone, Copy)]
pub struct Symbol<'a> {
    /// It may be empty if the symbol is local.
    pub name: &'a str,
    pub unit: UnitId,
    pub binding: Binding,
    pub definition: Option<Definition>,
    pub size: u64,
}

/// Of two definitions with one name, the later in this list wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Binding {
    Local,
    /// If undefined, it draws nothing out of a library, and may stay undefined.
    Weak,
    /// Of several, the largest wins.
    Common,
    Global,
}

#[derive(Clone, Copy)]
pub enum Definition {
    In(AtomId, u64),
    Absolute(u64),
    StartOf(GroupId),
    EndOf(GroupId),
}

impl<Kind> Default for Program<'_, Kind> {
    fn default() -> Self {
        Program {
            units: PrimaryMap::new(),
            atoms: PrimaryMap::new(),
            symbols: PrimaryMap::new(),
            groups: PrimaryMap::new(),
            groups_by_name: FxHashMap::default(),
        }
    }
}

impl<'a, Kind> Program<'a, Kind> {
    /// Starts a unit. Its symbols must be added before the next one starts.
    pub fn add_unit(&mut self, name: String, in_library: bool) -> UnitId {
        self.units.push(Unit { name, in_library, symbols: self.symbols.len()..self.symbols.len() })
    }

    pub fn add_symbol(&mut self, symbol: Symbol<'a>) -> SymbolId {
        self.units[symbol.unit].symbols.end += 1;
        self.symbols.push(symbol)
    }

    /// A nameless symbol for the start of an atom of the latest unit.
    pub fn label(&mut self, atom: AtomId) -> SymbolId {
        let (unit, definition) = (self.atoms[atom].unit, Some(Definition::In(atom, 0)));
        self.add_symbol(Symbol { name: "", unit, binding: Binding::Local, definition, size: 0 })
    }

    /// The group with this name, which is made if need be.
    pub fn group(&mut self, name: &'a str) -> GroupId {
        *self.groups_by_name.entry(name).or_insert_with(|| self.groups.push(name))
    }

    pub fn find_group(&self, name: &str) -> Option<GroupId> {
        self.groups_by_name.get(name).copied()
    }
}
