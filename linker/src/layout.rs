//! Gives each atom that is kept a place in its group, and then knows the address of everything.

use std::fmt::{self, Write};

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};

use crate::LinkError;
use crate::program::{AtomId, Definition, GroupId, Program, Reference, Symbol, SymbolId};
use crate::resolve::Resolution;

pub struct Layout<'p, 'a, Kind> {
    pub program: &'p Program<'a, Kind>,
    resolution: &'p Resolution,
    pub groups: PrimaryMap<GroupId, Group>,
    /// From the start of the group.
    offsets: SecondaryMap<AtomId, Option<u64>>,
}

#[derive(Default)]
pub struct Group {
    pub atoms: Vec<AtomId>,
    /// It is 0 until the format's part sets it.
    pub address: u64,
    pub size: u64,
    pub align: u64,
}

impl<'p, 'a, Kind> Layout<'p, 'a, Kind> {
    /// No group may be larger than `limit`.
    pub fn new(
        program: &'p Program<'a, Kind>,
        resolution: &'p Resolution,
        kept: &EntitySet<AtomId>,
        limit: u64,
    ) -> Result<Self, LinkError> {
        let mut groups: PrimaryMap<GroupId, Group> =
            program.groups.keys().map(|_| Group { align: 1, ..Group::default() }).collect();
        for id in kept.iter() {
            groups[program.atoms[id].group].atoms.push(id);
        }
        let mut offsets = SecondaryMap::with_capacity(program.atoms.len());
        for group in groups.values_mut() {
            group.atoms.sort_by_key(|&id| program.atoms[id].rank);
            for &id in &group.atoms {
                let atom = &program.atoms[id];
                let offset = group.size.next_multiple_of(atom.align);
                offsets[id] = Some(offset);
                group.size = offset.saturating_add(atom.size);
                group.align = group.align.max(atom.align);
                if group.size.max(group.align) > limit {
                    return Err(LinkError::TooLarge { limit });
                }
            }
        }
        Ok(Layout { program, resolution, groups, offsets })
    }

    /// Puts a group at `address`, or as soon after as it may be, and gives its end.
    pub fn place(&mut self, group: GroupId, address: u64) -> u64 {
        let group = &mut self.groups[group];
        group.address = address.next_multiple_of(group.align);
        group.address + group.size
    }

    /// Nothing if the symbol is undefined, or is in an atom that was dropped.
    pub fn address(&self, symbol: SymbolId) -> Option<u64> {
        Some(match self.program.symbols[self.resolution.bound[symbol]].definition? {
            Definition::In(atom, offset) => self.atom_address(atom)?.wrapping_add(offset),
            Definition::Absolute(address) => address,
            Definition::StartOf(group) => self.groups[group].address,
            Definition::EndOf(group) => self.groups[group].address + self.groups[group].size,
        })
    }

    fn atom_address(&self, atom: AtomId) -> Option<u64> {
        Some(self.groups[self.program.atoms[atom].group].address + self.offsets[atom]?)
    }

    /// The contents of a group. `complete` is given each reference, its address, and its atom's bytes from there on.
    pub fn contents(
        &self,
        group: GroupId,
        complete: impl Fn(&Reference<Kind>, u64, &mut [u8]) -> Result<(), &'static str>,
    ) -> Result<Vec<u8>, LinkError> {
        let group = &self.groups[group];
        let mut contents = vec![0; group.size as usize];
        for &id in &group.atoms {
            let (atom, offset) = (&self.program.atoms[id], self.offsets[id].expect("it was placed"));
            let bytes = &mut contents[offset as usize..][..atom.size as usize];
            bytes[..atom.bytes.len()].copy_from_slice(atom.bytes);
            for reference in &atom.references {
                let address = group.address + offset + reference.offset;
                complete(reference, address, &mut bytes[reference.offset as usize..]).map_err(|reason| {
                    let file = self.program.units[atom.unit].name.clone();
                    LinkError::BadReference { file, symbol: self.name(reference.target).into(), reason }
                })?;
            }
        }
        Ok(contents)
    }

    /// A nameless symbol goes by the name of its group.
    fn name(&self, symbol: SymbolId) -> &'a str {
        match self.program.symbols[symbol] {
            Symbol { name: "", definition: Some(Definition::In(atom, _)), .. } => {
                self.program.groups[self.program.atoms[atom].group]
            }
            Symbol { name, .. } => name,
        }
    }

    /// The named symbols in the atoms that were kept, in order of address.
    pub fn symbols(&self) -> Vec<Placed> {
        let placed = self.program.symbols.iter().filter_map(|(id, symbol)| {
            let Definition::In(atom, _) = symbol.definition? else { return None };
            let shown = !symbol.name.is_empty() && self.resolution.bound[id] == id;
            Some(Placed {
                id,
                group: self.program.atoms[atom].group,
                address: self.address(id).filter(|_| shown)?,
            })
        });
        let mut placed: Vec<_> = placed.collect();
        placed.sort_by_key(|symbol| symbol.address);
        placed
    }

    /// A table of these groups and their symbols.
    pub fn map(&self, groups: &[GroupId], symbols: &[Placed]) -> String {
        let mut map = String::from(" address      size  name\n");
        let mut write = |id: GroupId| -> fmt::Result {
            let Group { address, size, .. } = self.groups[id];
            writeln!(map, "{address:8x}  {size:8x}  {}", self.program.groups[id])?;
            for placed in symbols.iter().filter(|placed| placed.group == id) {
                let Symbol { name, size, unit, .. } = self.program.symbols[placed.id];
                writeln!(
                    map,
                    "{:8x}  {size:8x}    {name:32}  {}",
                    placed.address, self.program.units[unit].name
                )?;
            }
            Ok(())
        };
        groups.iter().try_for_each(|&id| write(id)).expect("a string takes any text");
        map
    }
}

pub struct Placed {
    pub id: SymbolId,
    pub group: GroupId,
    pub address: u64,
}
