//! Reads a file into plain tables, in which every index is known to be good.

use object::elf::{self, FileHeader64, SectionHeader64};
use object::read::elf::{FileHeader, Rela, SectionHeader, SectionTable, Sym};
use object::{LittleEndian as LE, SymbolIndex};

use super::{Error, Machine, is_elf};

type Header = FileHeader64<LE>;

pub struct File<'a> {
    pub machine: Machine,
    /// One of the `ET_` numbers.
    pub kind: u16,
    pub entry: u64,
    /// By their numbers in the file, so the first is empty. So is the first symbol.
    pub sections: Vec<Section<'a>>,
    pub symbols: Vec<Symbol<'a>>,
}

#[derive(Default)]
pub struct Section<'a> {
    pub name: &'a str,
    /// One of the `SHT_` numbers.
    pub kind: u32,
    pub flags: u64,
    pub address: u64,
    pub size: u64,
    /// A power of two.
    pub align: u64,
    /// Empty if the section takes no room in the file.
    pub bytes: &'a [u8],
    pub relocations: Vec<Relocation>,
}

impl Section<'_> {
    /// Whether it has one of these `SHF_` flags.
    pub fn has(&self, flags: u32) -> bool {
        self.flags & u64::from(flags) != 0
    }
}

#[derive(Clone, Copy)]
pub struct Relocation {
    pub offset: u64,
    /// One of the machine's `R_` numbers.
    pub kind: u32,
    pub symbol: usize,
    pub addend: i64,
}

#[derive(Clone, Copy)]
pub struct Symbol<'a> {
    pub name: &'a str,
    /// One of the `STB_` numbers.
    pub binding: u8,
    /// One of the `STT_` numbers.
    pub kind: u8,
    pub place: Place,
    pub value: u64,
    pub size: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Undefined,
    Absolute,
    /// Storage that the linker is to provide. The symbol's value is the alignment.
    Common,
    Section(usize),
}

fn damaged<T>(what: &str) -> Result<T, Error> {
    Err(Error::Damaged(what.into()))
}

fn name(bytes: &[u8]) -> Result<&str, Error> {
    str::from_utf8(bytes).or_else(|_| damaged("a name is not UTF-8"))
}

impl<'a> File<'a> {
    pub fn read(bytes: &'a [u8]) -> Result<File<'a>, Error> {
        if !is_elf(bytes) {
            return Err(Error::NotElf);
        }
        if bytes.len() < size_of::<Header>() {
            return damaged("the ELF header is cut short");
        }
        let machine = Machine::of(bytes).ok_or(Error::ForeignMachine)?;
        let header = Header::parse(bytes)?;
        let table = header.sections(header.endian()?, bytes)?;
        let sections = table.iter().map(|header| section(&table, header, bytes)).collect::<Result<_, _>>()?;
        let symbols = symbols(&table, bytes)?;
        let mut file =
            File { machine, kind: header.e_type(LE), entry: header.e_entry(LE), sections, symbols };
        if file.kind == elf::ET_REL {
            table.iter().try_for_each(|header| file.add_relocations(header, bytes))?;
        }
        Ok(file)
    }

    fn add_relocations(&mut self, header: &SectionHeader64<LE>, bytes: &[u8]) -> Result<(), Error> {
        if matches!(header.sh_type(LE), elf::SHT_REL | elf::SHT_CREL) {
            return damaged("relocations are not in the RELA form");
        }
        let Some((entries, _)) = header.rela(LE, bytes)? else { return Ok(()) };
        let Some(section) = self.sections.get_mut(header.sh_info(LE) as usize) else {
            return damaged("relocations are for a section that does not exist");
        };
        section.relocations.reserve(entries.len());
        for entry in entries {
            let (offset, symbol) = (entry.r_offset(LE), entry.r_sym(LE, false) as usize);
            if symbol >= self.symbols.len() || offset >= section.bytes.len() as u64 {
                return damaged("a relocation lies outside its section or names no symbol");
            }
            let (kind, addend) = (entry.r_type(LE, false), entry.r_addend(LE));
            section.relocations.push(Relocation { offset, kind, symbol, addend });
        }
        Ok(())
    }
}

fn section<'a>(
    table: &SectionTable<'a, Header>,
    header: &SectionHeader64<LE>,
    bytes: &'a [u8],
) -> Result<Section<'a>, Error> {
    if header.sh_type(LE) == elf::SHT_NULL {
        return Ok(Section { align: 1, ..Section::default() });
    }
    let align = header.sh_addralign(LE).max(1);
    if !align.is_power_of_two() {
        return damaged("a section's alignment is not a power of two");
    }
    Ok(Section {
        name: name(table.section_name(LE, header)?)?,
        kind: header.sh_type(LE),
        flags: header.sh_flags(LE),
        address: header.sh_addr(LE),
        size: header.sh_size(LE),
        align,
        bytes: header.data(LE, bytes)?,
        relocations: Vec::new(),
    })
}

fn symbols<'a>(sections: &SectionTable<'a, Header>, bytes: &'a [u8]) -> Result<Vec<Symbol<'a>>, Error> {
    let table = sections.symbols(LE, bytes, elf::SHT_SYMTAB)?;
    let read = |(index, symbol): (SymbolIndex, &elf::Sym64<LE>)| {
        let place = match (symbol.st_shndx(LE), table.symbol_section(LE, symbol, index)?) {
            (elf::SHN_UNDEF, _) => Place::Undefined,
            (elf::SHN_ABS, _) => Place::Absolute,
            (elf::SHN_COMMON, _) => Place::Common,
            (_, Some(section)) if section.0 < sections.len() => Place::Section(section.0),
            _ => return damaged("a symbol is in a section that does not exist"),
        };
        Ok(Symbol {
            name: name(table.symbol_name(LE, symbol)?)?,
            binding: symbol.st_bind(),
            kind: symbol.st_type(),
            place,
            value: symbol.st_value(LE),
            size: symbol.st_size(LE),
        })
    };
    table.enumerate().map(read).collect()
}
