//! Static executables for Linux.

mod fixup;
mod read;

use cranelift_entity::SecondaryMap;
use object::elf;
use oldiron_ir::symbols::MAIN;
use oldiron_object_formats::elf::{self as format, Executable, Machine, PAGE, Place, Section};

use crate::collect::collect;
use crate::layout::{Layout, Placed};
use crate::program::{Binding, GroupId};
use crate::resolve::resolve;
use crate::{Input, LinkError, Linked};
use fixup::Fixup;
use read::Reader;

const ENTRY: &str = "_start";
const BASE: u64 = 0x40_0000;
/// Programs keep addresses in signed 32-bit integers.
const LIMIT: u64 = 1 << 31;

/// The machine that an object, an executable or an archive of objects is for.
pub fn elf_machine(bytes: &[u8]) -> Option<Machine> {
    if format::is_archive(bytes) {
        return format::members(bytes).ok()?.into_iter().find_map(|(_, member)| Machine::of(member));
    }
    Machine::of(bytes)
}

/// Links all of `objects` with as many of `runtime` as they need. Either may hold archives, whose members are also
/// taken only as needed.
pub fn link_elf(objects: &[Input], runtime: &[Input]) -> Result<Linked, LinkError> {
    let mut reader = Reader::default();
    for (inputs, in_library) in [(objects, false), (runtime, true)] {
        inputs.iter().try_for_each(|input| reader.read(input, in_library))?;
    }
    let (machine, _) = *reader.first.as_ref().filter(|_| !objects.is_empty()).ok_or(LinkError::NoInput)?;
    let entry = reader.add_own_symbols(ENTRY);
    let Reader { program, classes, .. } = &reader;

    let resolution = resolve(program)?;
    let kept = collect(program, &resolution, entry).map_err(|missing| {
        let no_main = missing.iter().any(|undefined| undefined.symbol == MAIN);
        if no_main { LinkError::NoMainProgram } else { LinkError::Undefined(missing) }
    })?;
    let mut layout = Layout::new(program, &resolution, &kept, LIMIT)?;
    let groups = place(&mut layout, classes)?;

    let contents = groups.iter().map(|&group| contents(&layout, group, classes[group]));
    let contents = contents.collect::<Result<Vec<_>, _>>()?;
    let sections = groups.iter().zip(&contents).map(|(&id, bytes)| {
        let (group, (kind, flags)) = (&layout.groups[id], classes[id].kind_and_flags());
        let (address, size, align) = (group.address, group.size, group.align);
        Section {
            name: program.groups[id],
            kind,
            flags,
            address,
            size,
            align,
            bytes,
            relocations: Vec::new(),
        }
    });
    let symbols = layout.symbols();
    let executable = Executable {
        machine,
        entry: layout.address(entry).expect("it is defined and kept"),
        sections: sections.collect(),
        symbols: symbol_table(&layout, &symbols, &groups, classes),
    };
    let image = executable.write().map_err(|_| LinkError::TooLarge { limit: LIMIT })?;
    Ok(Linked { image, map: layout.map(&groups, &symbols) })
}

/// The kinds of output section, in the order in which they lie.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    #[default]
    Constants,
    Code,
    Initializers,
    Finalizers,
    Data,
    Zeros,
    Debug,
}

impl Class {
    fn kind_and_flags(self) -> (u32, u64) {
        let writable = elf::SHF_ALLOC | elf::SHF_WRITE;
        let (kind, flags) = match self {
            Class::Constants => (elf::SHT_PROGBITS, elf::SHF_ALLOC),
            Class::Code => (elf::SHT_PROGBITS, elf::SHF_ALLOC | elf::SHF_EXECINSTR),
            Class::Initializers => (elf::SHT_INIT_ARRAY, writable),
            Class::Finalizers => (elf::SHT_FINI_ARRAY, writable),
            Class::Data => (elf::SHT_PROGBITS, writable),
            Class::Zeros => (elf::SHT_NOBITS, writable),
            Class::Debug => (elf::SHT_PROGBITS, 0),
        };
        (kind, flags.into())
    }
}

type Classes = SecondaryMap<GroupId, Class>;

/// Gives the groups their addresses, and lists those that hold anything, in order.
fn place(layout: &mut Layout<Fixup>, classes: &Classes) -> Result<Vec<GroupId>, LinkError> {
    let mut groups: Vec<_> = layout.groups.keys().filter(|&id| layout.groups[id].size > 0).collect();
    groups.sort_by_key(|&id| classes[id]);
    let (mut address, mut previous) = (BASE + Executable::HEADER_ROOM, None);
    for &id in groups.iter().filter(|&&id| classes[id] != Class::Debug) {
        let (_, flags) = classes[id].kind_and_flags();
        if previous.replace(flags).is_some_and(|previous| previous != flags) {
            address += PAGE;
        }
        address = layout.place(id, address);
    }
    if address > LIMIT { Err(LinkError::TooLarge { limit: LIMIT }) } else { Ok(groups) }
}

fn contents(layout: &Layout<Fixup>, group: GroupId, class: Class) -> Result<Vec<u8>, LinkError> {
    if class == Class::Zeros {
        return Ok(Vec::new());
    }
    // In these lists a pair of zeros is the end, so a range of code that was dropped becomes a pair of ones.
    let tombstone = u64::from(matches!(layout.program.groups[group], ".debug_ranges" | ".debug_loc"));
    layout.contents(group, |reference, place, bytes| {
        let value = match layout.address(reference.target) {
            None if class == Class::Debug => tombstone,
            address => address.unwrap_or(0).wrapping_add_signed(reference.addend),
        };
        reference.kind.apply(value, place, bytes)
    })
}

fn symbol_table<'a>(
    layout: &Layout<'_, 'a, Fixup>,
    symbols: &[Placed],
    groups: &[GroupId],
    classes: &Classes,
) -> Vec<format::Symbol<'a>> {
    let entries = symbols.iter().filter_map(|placed| {
        let symbol = &layout.program.symbols[placed.id];
        Some(format::Symbol {
            name: symbol.name,
            binding: match symbol.binding {
                Binding::Local => elf::STB_LOCAL,
                Binding::Weak => elf::STB_WEAK,
                Binding::Common | Binding::Global => elf::STB_GLOBAL,
            },
            kind: if classes[placed.group] == Class::Code { elf::STT_FUNC } else { elf::STT_OBJECT },
            place: Place::Section(groups.iter().position(|&group| group == placed.group)?),
            value: placed.address,
            size: symbol.size,
        })
    });
    let mut table: Vec<_> = entries.collect();
    table.sort_by_key(|symbol| symbol.binding != elf::STB_LOCAL);
    table
}
