//! Reads relocatable objects into a [`Program`]. A section is one atom, except that call frames are an atom each.

use cranelift_entity::EntityRef;
use object::elf;
use oldiron_object_formats::elf::{self as format, File, Machine, Place, Section};
use rustc_hash::FxHashMap;

use super::fixup::{Aim, Fixup};
use super::{Class, Classes};
use crate::program::{
    Atom, AtomId, Binding, Definition, GroupId, Program, Reference, Retention, Symbol, SymbolId, UnitId,
};
use crate::{Input, LinkError};

const CALL_FRAMES: &str = ".eh_frame";

#[derive(Default)]
pub struct Reader<'a> {
    pub program: Program<'a, Fixup>,
    pub classes: Classes,
    /// The machine and the name of the first object.
    pub first: Option<(Machine, String)>,
}

impl<'a> Reader<'a> {
    pub fn read(&mut self, input: &Input<'a>, in_library: bool) -> Result<(), LinkError> {
        if !format::is_archive(input.bytes) {
            return self.object(input.name.into(), input.bytes, in_library);
        }
        let members = format::members(input.bytes).map_err(|error| bad_input(input.name, error))?;
        members
            .into_iter()
            .try_for_each(|(name, bytes)| self.object(format!("{}({name})", input.name), bytes, true))
    }

    fn object(&mut self, name: String, bytes: &'a [u8], in_library: bool) -> Result<(), LinkError> {
        let file = File::read(bytes).map_err(|error| bad_input(&name, error))?;
        if file.kind != elf::ET_REL {
            return Err(bad_input(&name, "it has been linked already, and is not a relocatable object"));
        }
        let machine = file.machine;
        let (first_machine, first_file) = self.first.get_or_insert_with(|| (machine, name.clone()));
        if machine != *first_machine {
            let (first_machine, first_file) = (*first_machine, first_file.clone());
            return Err(LinkError::MixedMachines { file: name, machine, first_file, first_machine });
        }
        let unit = self.program.add_unit(name, in_library);
        let first_symbol = self.program.symbols.len();
        let object = Object { reader: self, machine, unit, first_symbol, pointers: FxHashMap::default() };
        object.read(&file).map_err(|reason| bad_input(&self.program.units[unit].name, reason))
    }

    fn group(&mut self, name: &'a str, class: Class) -> GroupId {
        let group = self.program.group(name);
        // Sections of one name may differ in their flags; the later class allows more.
        self.classes[group] = self.classes[group].max(class);
        group
    }

    /// Defines the symbols that mark the ends of sections, and gives a reference to the entry point.
    pub fn add_own_symbols(&mut self, entry: &'a str) -> SymbolId {
        let unit = self.program.add_unit("the linker".into(), false);
        let undefined = self.program.symbols.values().filter(|symbol| symbol.definition.is_none());
        let names: Vec<_> =
            undefined.map(|symbol| symbol.name).filter(|name| name.starts_with("__")).collect();
        for name in names {
            if let definition @ Some(_) = self.boundary(name) {
                self.program.add_symbol(Symbol { name, unit, binding: Binding::Weak, definition, size: 0 });
            }
        }
        self.program.add_symbol(Symbol {
            name: entry,
            unit,
            binding: Binding::Global,
            definition: None,
            size: 0,
        })
    }

    fn boundary(&mut self, name: &str) -> Option<Definition> {
        let named = |prefix| self.program.find_group(name.strip_prefix(prefix)?);
        match name {
            "__init_array_start" => Some(Definition::StartOf(self.group(".init_array", Class::Initializers))),
            "__init_array_end" => Some(Definition::EndOf(self.group(".init_array", Class::Initializers))),
            "__fini_array_start" => Some(Definition::StartOf(self.group(".fini_array", Class::Finalizers))),
            "__fini_array_end" => Some(Definition::EndOf(self.group(".fini_array", Class::Finalizers))),
            _ => named("__start_").map(Definition::StartOf).or(named("__stop_").map(Definition::EndOf)),
        }
    }
}

fn bad_input(file: &str, reason: impl ToString) -> LinkError {
    LinkError::BadInput { file: file.into(), reason: reason.to_string() }
}

/// The output section for a section, if it has one.
fn destination<'a>(section: &Section<'a>) -> Result<Option<(&'a str, Class)>, String> {
    if section.has(elf::SHF_TLS) {
        return Err("thread-local storage is not supported; link with `cc -no-pie`".into());
    }
    if !section.has(elf::SHF_ALLOC) {
        if section.has(elf::SHF_COMPRESSED) {
            return Err("compressed debugging sections are not supported".into());
        }
        return Ok(section.name.starts_with(".debug_").then_some((section.name, Class::Debug)));
    }
    let (usual, class) = match section.kind {
        elf::SHT_NULL | elf::SHT_NOTE => return Ok(None),
        elf::SHT_INIT_ARRAY => (".init_array", Class::Initializers),
        elf::SHT_FINI_ARRAY => (".fini_array", Class::Finalizers),
        elf::SHT_NOBITS => return Ok(Some((".bss", Class::Zeros))),
        _ if section.has(elf::SHF_EXECINSTR) => (".text", Class::Code),
        _ if section.has(elf::SHF_WRITE) => (".data", Class::Data),
        _ => (".rodata", Class::Constants),
    };
    // A section with a name that C could spell stays apart, so that a program can find its ends.
    let apart = section.name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_');
    Ok(Some((if apart { section.name } else { usual }, class)))
}

/// One object, while it is being read.
struct Object<'r, 'a> {
    reader: &'r mut Reader<'a>,
    machine: Machine,
    unit: UnitId,
    first_symbol: usize,
    /// Entries of the global offset table, by the symbol whose address each holds.
    pointers: FxHashMap<SymbolId, SymbolId>,
}

impl<'a> Object<'_, 'a> {
    fn read(mut self, file: &File<'a>) -> Result<(), String> {
        let atoms =
            file.sections.iter().map(|section| self.section(section)).collect::<Result<Vec<_>, _>>()?;
        for symbol in &file.symbols {
            self.symbol(symbol, &atoms)?;
        }
        for (section, atom) in file.sections.iter().zip(&atoms) {
            if let Some(atom) = *atom {
                self.reader.program.atoms[atom].references = self.references(&section.relocations, 0)?;
            }
        }
        let mut call_frames = file.sections.iter().filter(|section| section.name == CALL_FRAMES);
        call_frames.try_for_each(|section| self.call_frames(section))
    }

    fn atom(&mut self, group: &'a str, class: Class, bytes: &'a [u8], size: u64, align: u64) -> AtomId {
        let retention = match class {
            Class::Initializers | Class::Finalizers => Retention::Always,
            Class::Debug => Retention::Commentary,
            _ => Retention::IfReached,
        };
        let (unit, group, references) = (self.unit, self.reader.group(group, class), Vec::new());
        self.reader.program.atoms.push(Atom {
            unit,
            group,
            bytes,
            size,
            align,
            rank: 0,
            retention,
            references,
        })
    }

    fn section(&mut self, section: &Section<'a>) -> Result<Option<AtomId>, String> {
        let Some((group, class)) = destination(section)?.filter(|_| section.name != CALL_FRAMES) else {
            return Ok(None);
        };
        let id = self.atom(group, class, section.bytes, section.size, section.align);
        let atom = &mut self.reader.program.atoms[id];
        if section.has(elf::SHF_GNU_RETAIN) {
            atom.retention = Retention::Always;
        }
        if matches!(class, Class::Initializers | Class::Finalizers) {
            let priority = section.name.rsplit('.').next().and_then(|digits| digits.parse().ok());
            atom.rank = priority.unwrap_or(u32::MAX);
        }
        Ok(Some(id))
    }

    fn symbol(&mut self, symbol: &format::Symbol<'a>, atoms: &[Option<AtomId>]) -> Result<(), String> {
        if symbol.kind == elf::STT_GNU_IFUNC {
            return Err(format!("`{}` is an indirect function; link with `cc -no-pie`", symbol.name));
        }
        let binding = match symbol.binding {
            elf::STB_LOCAL => Binding::Local,
            _ if symbol.place == Place::Common => Binding::Common,
            elf::STB_WEAK => Binding::Weak,
            _ => Binding::Global,
        };
        let definition = match symbol.place {
            Place::Undefined if binding == Binding::Local => Some(Definition::Absolute(0)),
            Place::Undefined => None,
            Place::Absolute => Some(Definition::Absolute(symbol.value)),
            Place::Section(index) => atoms[index].map(|atom| Definition::In(atom, symbol.value)),
            Place::Common => {
                let align = symbol.value.checked_next_power_of_two().ok_or("a common symbol is damaged")?;
                Some(Definition::In(self.atom(".bss", Class::Zeros, &[], symbol.size, align), 0))
            }
        };
        // An assembler's own labels, and the marks that it puts between code and data, mean nothing to a reader.
        let private = binding == Binding::Local
            && symbol.kind == elf::STT_NOTYPE
            && symbol.name.starts_with(['.', '$']);
        let name = if private { "" } else { symbol.name };
        self.reader.program.add_symbol(Symbol {
            name,
            unit: self.unit,
            binding,
            definition,
            size: symbol.size,
        });
        Ok(())
    }

    /// The references of an atom that starts at `start` in its section.
    fn references(
        &mut self,
        relocations: &[format::Relocation],
        start: u64,
    ) -> Result<Vec<Reference<Fixup>>, String> {
        let mut references = Vec::with_capacity(relocations.len());
        for relocation in relocations {
            let (kind, aim) = Fixup::of(self.machine, relocation.kind).ok_or_else(|| {
                format!(
                    "{} is not supported; link with `cc -no-pie`",
                    self.machine.relocation_name(relocation.kind)
                )
            })?;
            let symbol = SymbolId::new(self.first_symbol + relocation.symbol);
            let target = match aim {
                Aim::Symbol => symbol,
                Aim::Pointer => self.pointer_to(symbol),
            };
            references.push(Reference {
                offset: relocation.offset - start,
                kind,
                target,
                addend: relocation.addend,
            });
        }
        Ok(references)
    }

    fn pointer_to(&mut self, target: SymbolId) -> SymbolId {
        if let Some(&known) = self.pointers.get(&target) {
            return known;
        }
        let atom = self.atom(".got", Class::Constants, &[], 8, 8);
        self.refer(atom, 0, Fixup::Absolute64, target);
        let label = self.reader.program.label(atom);
        self.pointers.insert(target, label);
        label
    }

    fn refer(&mut self, from: AtomId, offset: u64, kind: Fixup, target: SymbolId) {
        self.reader.program.atoms[from].references.push(Reference { offset, kind, target, addend: 0 });
    }

    /// Splits the section into its entries. Code keeps the entry that describes it, and that keeps its common entry.
    fn call_frames(&mut self, section: &Section<'a>) -> Result<(), String> {
        const DAMAGED: &str = "the call frame information is damaged";
        let word = |at: usize| Some(u32::from_le_bytes(*section.bytes.get(at..)?.first_chunk()?) as usize);
        let mut relocations = section.relocations.clone();
        relocations.sort_by_key(|relocation| relocation.offset);
        let (mut relocations, mut start) = (&relocations[..], 0);
        let mut common_entries: FxHashMap<usize, SymbolId> = FxHashMap::default();
        while let Some(length @ 1..) = word(start) {
            let end = start + 4 + length;
            let bytes = section.bytes.get(start..end).filter(|_| length >= 4).ok_or(DAMAGED)?;
            let own;
            (own, relocations) = relocations.split_at(relocations.partition_point(|r| r.offset < end as u64));
            let atom = self.atom(CALL_FRAMES, Class::Constants, bytes, bytes.len() as u64, 4);
            let (references, label) = (self.references(own, start as u64)?, self.reader.program.label(atom));
            let described =
                references.first().and_then(|first| self.reader.program.symbols[first.target].definition);
            self.reader.program.atoms[atom].references = references;
            if let Some(back @ 1..) = word(start + 4) {
                let common = (start + 4).checked_sub(back).and_then(|at| common_entries.get(&at));
                self.refer(atom, 4, Fixup::Backward32, *common.ok_or(DAMAGED)?);
                if let Some(Definition::In(code, _)) = described {
                    self.refer(code, 0, Fixup::Keep, label);
                }
            } else {
                common_entries.insert(start, label);
            }
            start = end;
        }
        Ok(())
    }
}
