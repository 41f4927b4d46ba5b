//! Writes a static executable.

use object::write::elf::{FileHeader, ProgramHeader, SectionHeader, Sym, Writer};
use object::{Endianness, elf};

use super::{Error, Machine, Place, Section, Symbol};

/// The largest page that either machine's kernel may use. Sections that differ in what may be done to them must not
/// share one.
pub const PAGE: u64 = 0x1_0000;

pub struct Executable<'a> {
    pub machine: Machine,
    pub entry: u64,
    /// Those that are loaded come first, in order of address. The file is smallest if each gap between their
    /// addresses is just over a whole number of pages, and the first starts [`Executable::HEADER_ROOM`] into one.
    pub sections: Vec<Section<'a>>,
    /// The local ones first. A [`Place::Section`] is an index into `sections`.
    pub symbols: Vec<Symbol<'a>>,
}

impl Executable<'_> {
    pub const HEADER_ROOM: u64 = 0x200;

    pub fn write(&self) -> Result<Vec<u8>, Error> {
        let mut image = Vec::new();
        let mut writer = Writer::new(Endianness::Little, true, &mut image);
        let runs: Vec<&[Section]> = self.sections.chunk_by(|a, b| permissions(a) == permissions(b)).collect();
        writer.reserve_file_header();
        writer
            .reserve_program_headers(runs.iter().filter(|run| permissions(&run[0]) != 0).count() as u32 + 1);
        let (mut segments, mut offsets) = (Vec::new(), Vec::new());
        for run in runs {
            segments.extend(reserve_run(&mut writer, run, &mut offsets));
        }
        segments.push(segment(elf::PT_GNU_STACK, elf::PF_R | elf::PF_W));

        writer.reserve_null_section_index();
        let headings: Vec<_> = (self.sections.iter())
            .map(|section| (writer.add_section_name(section.name.as_bytes()), writer.reserve_section_index()))
            .collect();
        writer.reserve_null_symbol_index();
        let mut symbols = Vec::with_capacity(self.symbols.len());
        for symbol in &self.symbols {
            let section =
                if let Place::Section(index) = symbol.place { Some(headings[index].1) } else { None };
            writer.reserve_symbol_index(section);
            symbols.push(Sym {
                name: Some(writer.add_string(symbol.name.as_bytes())),
                section,
                st_info: symbol.binding << 4 | symbol.kind,
                st_other: elf::STV_DEFAULT,
                st_shndx: elf::SHN_ABS,
                st_value: symbol.value,
                st_size: symbol.size,
            });
        }
        writer.reserve_symtab_section_index();
        writer.reserve_strtab_section_index();
        writer.reserve_shstrtab_section_index();
        writer.reserve_symtab();
        writer.reserve_strtab();
        writer.reserve_shstrtab();
        writer.reserve_section_headers();

        writer.write_file_header(&self.header()).map_err(|error| Error::Unwritable(error.to_string()))?;
        writer.write_align_program_headers();
        segments.iter().for_each(|segment| writer.write_program_header(segment));
        for (section, &offset) in self.sections.iter().zip(&offsets) {
            if section.kind != elf::SHT_NOBITS {
                writer.pad_until(offset as usize);
                writer.write(section.bytes);
            }
        }
        writer.write_null_symbol();
        symbols.iter().for_each(|symbol| writer.write_symbol(symbol));
        writer.write_strtab();
        writer.write_shstrtab();
        writer.write_null_section_header();
        for ((section, &sh_offset), (name, _)) in self.sections.iter().zip(&offsets).zip(headings) {
            writer.write_section_header(&SectionHeader {
                name: Some(name),
                sh_type: section.kind,
                sh_flags: section.flags,
                sh_addr: section.address,
                sh_offset,
                sh_size: section.size,
                sh_link: 0,
                sh_info: 0,
                sh_addralign: section.align,
                sh_entsize: 0,
            });
        }
        let locals = self.symbols.iter().take_while(|symbol| symbol.binding == elf::STB_LOCAL).count();
        writer.write_symtab_section_header(locals as u32 + 1);
        writer.write_strtab_section_header();
        writer.write_shstrtab_section_header();
        Ok(image)
    }

    fn header(&self) -> FileHeader {
        FileHeader {
            os_abi: elf::ELFOSABI_NONE,
            abi_version: 0,
            e_type: elf::ET_EXEC,
            e_machine: self.machine.number(),
            e_entry: self.entry,
            e_flags: 0,
        }
    }
}

/// The `PF_` flags, which are none if the section is not loaded.
fn permissions(section: &Section) -> u32 {
    let flag = |section_flag, segment_flag| if section.has(section_flag) { segment_flag } else { 0 };
    flag(elf::SHF_ALLOC, elf::PF_R | flag(elf::SHF_WRITE, elf::PF_W) | flag(elf::SHF_EXECINSTR, elf::PF_X))
}

fn segment(p_type: u32, p_flags: u32) -> ProgramHeader {
    ProgramHeader {
        p_type,
        p_flags,
        p_offset: 0,
        p_vaddr: 0,
        p_paddr: 0,
        p_filesz: 0,
        p_memsz: 0,
        p_align: 16,
    }
}

/// Finds room in the file for sections with the same permissions, and gives the segment that loads them.
fn reserve_run(writer: &mut Writer, run: &[Section], offsets: &mut Vec<u64>) -> Option<ProgramHeader> {
    let flags = permissions(&run[0]);
    if flags == 0 {
        offsets.extend(run.iter().map(|section| writer.reserve(section.bytes.len(), 1) as u64));
        return None;
    }
    let (address, free) = (run[0].address, writer.reserved_len() as u64);
    let offset = free + address.wrapping_sub(free) % PAGE;
    let mut load = ProgramHeader {
        p_offset: offset,
        p_vaddr: address,
        p_paddr: address,
        p_align: PAGE,
        ..segment(elf::PT_LOAD, flags)
    };
    for section in run {
        offsets.push(offset + section.address - address);
        load.p_memsz = section.address + section.size - address;
        if section.kind != elf::SHT_NOBITS {
            load.p_filesz = load.p_memsz;
            writer.reserve_until((offset + load.p_filesz) as usize);
        }
    }
    Some(load)
}
