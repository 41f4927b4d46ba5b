//! Describes a file for a person to read.

use std::fmt::{self, Display, Formatter};

use object::elf;

use super::{Error, File, Machine, Place, Relocation, Section, Symbol, disassemble, is_archive, members};

/// The headers, sections, symbols, relocations and code of an ELF file, or of each member of an archive.
pub fn describe(bytes: &[u8]) -> Result<String, Error> {
    if !is_archive(bytes) {
        return Ok(File::read(bytes)?.to_string());
    }
    let describe = |(name, bytes)| Ok(format!("Member {name}: {}\n", File::read(bytes)?));
    members(bytes)?.into_iter().map(describe).collect()
}

impl Display for File<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self.kind {
            elf::ET_REL => writeln!(f, "ELF relocatable object for {}", self.machine)?,
            elf::ET_EXEC => writeln!(f, "ELF executable for {}, entered at {:#x}", self.machine, self.entry)?,
            other => writeln!(f, "ELF file of type {other} for {}", self.machine)?,
        }
        self.section_table(f)?;
        self.symbol_table(f)?;
        let mut labels = vec![Vec::new(); self.sections.len()];
        for symbol in self.symbols.iter().filter(|symbol| symbol.kind == elf::STT_FUNC) {
            if let Place::Section(index) = symbol.place {
                labels[index].push((symbol.value, symbol.name));
            }
        }
        for ((index, section), labels) in self.sections.iter().enumerate().zip(labels) {
            if section.has(elf::SHF_EXECINSTR) {
                writeln!(f, "\nCode in section {index}, {}", section.name)?;
                self.code(f, section, labels)?;
            } else if !section.relocations.is_empty() {
                writeln!(f, "\nRelocations in section {index}, {}", section.name)?;
                section.relocations.iter().try_for_each(|relocation| self.relocation(f, relocation))?;
            }
        }
        Ok(())
    }
}

impl File<'_> {
    fn section_table(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "\nSections\n number   address      size  align  flags  name")?;
        for (index, section) in self.sections.iter().enumerate().skip(1) {
            let letters = [(elf::SHF_ALLOC, 'r'), (elf::SHF_WRITE, 'w'), (elf::SHF_EXECINSTR, 'x')];
            let flags =
                String::from_iter(letters.map(|(flag, letter)| if section.has(flag) { letter } else { '-' }));
            let Section { address, size, align, name, .. } = section;
            writeln!(f, "{index:7}  {address:8x}  {size:8x}  {align:5}  {flags:5}  {name}")?;
        }
        Ok(())
    }

    fn symbol_table(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "\nSymbols\n   value      size  binding  section    name")?;
        for Symbol { name, binding, place, value, size, .. } in
            self.symbols.iter().filter(|s| !s.name.is_empty())
        {
            let binding = match *binding {
                elf::STB_LOCAL => "local",
                elf::STB_WEAK => "weak",
                _ => "global",
            };
            let place = match place {
                Place::Undefined => "undefined".into(),
                Place::Absolute => "absolute".into(),
                Place::Common => "common".into(),
                Place::Section(index) => index.to_string(),
            };
            writeln!(f, "{value:8x}  {size:8x}  {binding:7}  {place:9}  {name}")?;
        }
        Ok(())
    }

    /// Decodes afresh at each label, since the padding before one need not be whole instructions.
    fn code(&self, f: &mut Formatter, section: &Section, mut labels: Vec<(u64, &str)>) -> fmt::Result {
        let offset_of = |address: u64| address.wrapping_sub(section.address).min(section.bytes.len() as u64);
        labels.push((section.address, ""));
        labels.sort_unstable_by_key(|&(address, name)| (offset_of(address), name));
        let mut relocations = section.relocations.clone();
        relocations.sort_by_key(|relocation| relocation.offset);
        let mut relocations = relocations.iter().peekable();
        for (index, &(address, name)) in labels.iter().enumerate() {
            if !name.is_empty() {
                writeln!(f, "{name}:")?;
            }
            let end = labels.get(index + 1).map_or(section.bytes.len() as u64, |next| offset_of(next.0));
            let code = &section.bytes[offset_of(address) as usize..end as usize];
            for instruction in disassemble(self.machine, code, address) {
                let hex: String = instruction.bytes.iter().map(|byte| format!("{byte:02x}")).collect();
                writeln!(f, "{:8x}  {hex:22}  {}", instruction.address, instruction.text)?;
                let end = offset_of(instruction.address) + instruction.bytes.len() as u64;
                while let Some(relocation) = relocations.next_if(|relocation| relocation.offset < end) {
                    self.relocation(f, relocation)?;
                }
            }
        }
        Ok(())
    }

    fn relocation(&self, f: &mut Formatter, relocation: &Relocation) -> fmt::Result {
        let kind = self.machine.relocation_name(relocation.kind);
        write!(f, "{:8x}    {kind:20}  ", relocation.offset)?;
        match self.symbols[relocation.symbol] {
            Symbol { name: "", place: Place::Section(index), .. } => write!(f, "section {index}")?,
            Symbol { name, .. } => f.write_str(name)?,
        }
        if relocation.addend == 0 { writeln!(f) } else { writeln!(f, " {:+}", relocation.addend) }
    }
}

impl Machine {
    /// The name that the machine's ABI gives to a kind of relocation, or its number if it is a rare one.
    pub fn relocation_name(self, kind: u32) -> String {
        macro_rules! name_among {
            ($($name:ident)*) => {
                match kind {
                    $(elf::$name => stringify!($name).to_owned(),)*
                    _ => format!("relocation {kind}"),
                }
            };
        }
        match self {
            Machine::X86_64 => name_among! {
                R_X86_64_NONE R_X86_64_64 R_X86_64_32 R_X86_64_32S R_X86_64_PC32 R_X86_64_PC64 R_X86_64_PLT32
                R_X86_64_GOTPCREL R_X86_64_GOTPCRELX R_X86_64_REX_GOTPCRELX
            },
            Machine::Aarch64 => name_among! {
                R_AARCH64_NONE R_AARCH64_ABS64 R_AARCH64_ABS32 R_AARCH64_PREL32 R_AARCH64_PREL64 R_AARCH64_CALL26
                R_AARCH64_JUMP26 R_AARCH64_ADR_PREL_PG_HI21 R_AARCH64_ADD_ABS_LO12_NC R_AARCH64_ADR_GOT_PAGE
                R_AARCH64_LD64_GOT_LO12_NC
            },
        }
    }
}
