//! DWARF: call frames for every function, and on request lines, procedures and inlined calls.

use cranelift_codegen::isa::TargetIsa;
use cranelift_entity::PrimaryMap;
use gimli::write::{
    Address, AttributeValue, CallFrameInstruction, DwarfUnit, EhFrame, EndianVec, FrameDescriptionEntry,
    FrameTable, LineProgram, LineString, Range, RangeList, RelocateWriter, Relocation, RelocationTarget,
    Sections, UnitEntryId,
};
use gimli::{DwAt, DwTag, Encoding, LittleEndian};
use object::write::{Object, SectionId, SymbolId};
use object::{RelocationEncoding, RelocationFlags, RelocationKind, SectionKind};
use oldiron_ir::{Body, FileId, InlineId, Linkage, Module, Pos, symbols};
use rustc_hash::FxHashMap;

use crate::code::Code;
use crate::elf::{Placed, absolute, relocate, start_of};
use crate::translate::visible;
use crate::{Arch, Error};

const ENCODING: Encoding = Encoding { format: gimli::Format::Dwarf32, version: 4, address_size: 8 };

pub fn write_call_frames(
    object: &mut Object,
    functions: &[Placed],
    isa: &dyn TargetIsa,
    arch: Arch,
) -> Result<(), Error> {
    if functions.is_empty() {
        return Ok(());
    }
    let mut common = isa.create_systemv_cie().expect("both architectures have DWARF call frames");
    common.fde_address_encoding = gimli::DW_EH_PE_pcrel | gimli::DW_EH_PE_sdata4;
    let mut table = FrameTable::default();
    let common = table.add_cie(common);
    for (index, function) in functions.iter().enumerate() {
        table.add_fde(common, call_frame(index, function.code, arch));
    }
    let mut frames = EhFrame(Section::default());
    table.write_eh_frame(&mut frames).map_err(Error::object)?;
    let section = object.add_section(Vec::new(), b".eh_frame".into(), SectionKind::ReadOnlyData);
    frames.0.copy_to(object, section, 8, functions, &[])
}

fn call_frame(index: usize, code: &Code, arch: Arch) -> FrameDescriptionEntry {
    use CallFrameInstruction::{CfaOffset, CfaRegister, Offset};
    /// The size of a return address and a frame pointer, which lie between the caller's stack and the frame.
    const LINKAGE: i32 = 16;
    let (frame_pointer, link) = match arch {
        Arch::X86_64 => (gimli::X86_64::RBP, None),
        Arch::Aarch64 => (gimli::AArch64::X29, Some(gimli::AArch64::X30)),
    };
    let (prologue, mut entry) = (&code.prologue, FrameDescriptionEntry::new(address(index, 0), code.size()));
    entry.add_instruction(prologue.pushed, CfaOffset(LINKAGE));
    entry.add_instruction(prologue.pushed, Offset(frame_pointer, -LINKAGE));
    if let Some(link) = link {
        entry.add_instruction(prologue.pushed, Offset(link, 8 - LINKAGE));
    }
    entry.add_instruction(prologue.framed, CfaRegister(frame_pointer));
    for save in &prologue.saves {
        entry.add_instruction(
            save.offset,
            Offset(gimli::Register(save.register), -LINKAGE - save.depth as i32),
        );
    }
    entry
}

pub fn write_debug_info(object: &mut Object, module: &Module, functions: &[Placed]) -> Result<(), Error> {
    let Some(source) = module.files.values().next() else { return Ok(()) };
    let mut unit = Unit::new(module, source);
    let described = || functions.iter().enumerate().filter(|(_, function)| !function.code.lines.is_empty());
    for (index, function) in described() {
        unit.lines(index, function.code);
        unit.procedure(index, function.code);
    }
    let ranges = described().map(|(index, function)| range(index, 0, function.code.size())).collect();
    unit.set_ranges(unit.dwarf.unit.root(), ranges);

    let mut sections = Sections::new(Section::default());
    unit.dwarf.write(&mut sections).map_err(Error::object)?;
    let mut made = Vec::new();
    sections.for_each(|id, contents| {
        if !contents.bytes.slice().is_empty() {
            made.push((id, object.add_section(Vec::new(), id.name().into(), SectionKind::Debug)));
        }
        Ok::<_, Error>(())
    })?;
    for &(id, section) in &made {
        sections.get(id).expect("it was just seen").copy_to(object, section, 1, functions, &made)?;
    }
    Ok(())
}

/// A place in the function with this index.
fn address(function: usize, offset: u32) -> Address {
    Address::Symbol { symbol: function, addend: offset.into() }
}

fn range(function: usize, start: u32, end: u32) -> Range {
    Range::StartEnd { begin: address(function, start), end: address(function, end) }
}

fn text(text: &str) -> Vec<u8> {
    text.bytes().filter(|&byte| byte != 0).collect()
}

struct Unit<'a> {
    module: &'a Module,
    dwarf: DwarfUnit,
    files: PrimaryMap<FileId, gimli::write::FileId>,
}

impl<'a> Unit<'a> {
    fn new(module: &'a Module, source: &str) -> Unit<'a> {
        let folder = std::env::current_dir().map_or(".".into(), |path| path.to_string_lossy().into_owned());
        let path = |path: &str| LineString::String(if path.is_empty() { b"?".into() } else { text(path) });
        let mut program =
            LineProgram::new(ENCODING, Default::default(), path(&folder), None, path(source), None);
        let directory = program.default_directory();
        let files = module.files.values().map(|name| program.add_file(path(name), directory, None)).collect();
        let mut dwarf = DwarfUnit::new(ENCODING);
        dwarf.unit.line_program = program;
        let root = dwarf.unit.get_mut(dwarf.unit.root());
        let producer = concat!("oldiron ", env!("CARGO_PKG_VERSION"));
        root.set(gimli::DW_AT_producer, AttributeValue::String(producer.into()));
        // DWARF has no number for any of our languages, and C's expressions suit a debugger's user best.
        root.set(gimli::DW_AT_language, AttributeValue::Language(gimli::DW_LANG_C99));
        root.set(gimli::DW_AT_name, AttributeValue::String(text(source)));
        root.set(gimli::DW_AT_comp_dir, AttributeValue::String(text(&folder)));
        root.set(gimli::DW_AT_low_pc, AttributeValue::Address(Address::Constant(0)));
        Unit { module, dwarf, files }
    }

    fn lines(&mut self, index: usize, code: &Code) {
        let program = &mut self.dwarf.unit.line_program;
        program.begin_sequence(Some(address(index, 0)));
        for line in &code.lines {
            let row = program.row();
            row.address_offset = line.offset.into();
            row.file = self.files[line.pos.file];
            row.line = line.pos.line.into();
            program.generate_row();
        }
        program.end_sequence(code.size().into());
    }

    fn procedure(&mut self, index: usize, code: &Code) {
        let function = &self.module.functions[code.id];
        let id = self.entry(self.dwarf.unit.root(), gimli::DW_TAG_subprogram, &function.source_name);
        self.set_pos(id, [gimli::DW_AT_decl_file, gimli::DW_AT_decl_line], code.lines[0].pos);
        let entry = self.dwarf.unit.get_mut(id);
        entry.set(gimli::DW_AT_low_pc, AttributeValue::Address(address(index, 0)));
        entry.set(gimli::DW_AT_high_pc, AttributeValue::Udata(code.size().into()));
        entry.set(gimli::DW_AT_external, AttributeValue::Flag(function.linkage != Linkage::Private));
        if function.name == symbols::MAIN {
            entry.set(gimli::DW_AT_main_subprogram, AttributeValue::Flag(true));
        }
        self.inlined_calls(id, index, code, function.body.as_ref().expect("it was compiled"));
    }

    fn inlined_calls(&mut self, procedure: UnitEntryId, index: usize, code: &Code, body: &Body) {
        let mut extents: FxHashMap<InlineId, Vec<(u32, u32)>> = FxHashMap::default();
        let site = |call: InlineId| visible(body, body.inlined[call].pos);
        let ends = code.lines[1..].iter().map(|line| line.offset).chain([code.size()]);
        for (line, end) in code.lines.iter().zip(ends).filter(|(line, end)| line.offset < *end) {
            for call in std::iter::successors(line.pos.inlined, |&call| site(call)?.inlined) {
                let extent = extents.entry(call).or_default();
                match extent.last_mut() {
                    Some(last) if last.1 == line.offset => last.1 = end,
                    _ => extent.push((line.offset, end)),
                }
            }
        }
        let mut entries: FxHashMap<InlineId, UnitEntryId> = FxHashMap::default();
        for (call, data) in &body.inlined {
            let (Some(extent), Some(site)) = (extents.get(&call), site(call)) else { continue };
            let parent = site.inlined.and_then(|outer| entries.get(&outer).copied()).unwrap_or(procedure);
            let id = self.entry(parent, gimli::DW_TAG_inlined_subroutine, &data.callee);
            self.set_pos(id, [gimli::DW_AT_call_file, gimli::DW_AT_call_line], site);
            self.set_ranges(id, extent.iter().map(|&(start, end)| range(index, start, end)).collect());
            entries.insert(call, id);
        }
    }

    fn entry(&mut self, parent: UnitEntryId, tag: DwTag, name: &str) -> UnitEntryId {
        let id = self.dwarf.unit.add(parent, tag);
        self.dwarf.unit.get_mut(id).set(gimli::DW_AT_name, AttributeValue::String(text(name)));
        id
    }

    fn set_pos(&mut self, id: UnitEntryId, [file, line]: [DwAt; 2], pos: Pos) {
        let entry = self.dwarf.unit.get_mut(id);
        entry.set(file, AttributeValue::FileIndex(Some(self.files[pos.file])));
        entry.set(line, AttributeValue::Udata(pos.line.into()));
    }

    fn set_ranges(&mut self, id: UnitEntryId, ranges: Vec<Range>) {
        let ranges = self.dwarf.unit.ranges.add(RangeList(ranges));
        self.dwarf.unit.get_mut(id).set(gimli::DW_AT_ranges, AttributeValue::RangeListRef(ranges));
    }
}

/// A section as gimli writes it.
#[derive(Clone)]
struct Section {
    bytes: EndianVec<LittleEndian>,
    relocations: Vec<Relocation>,
}

impl Default for Section {
    fn default() -> Section {
        Section { bytes: EndianVec::new(LittleEndian), relocations: Vec::new() }
    }
}

impl RelocateWriter for Section {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: Relocation) {
        self.relocations.push(relocation);
    }
}

impl Section {
    fn copy_to(
        &self,
        object: &mut Object,
        section: SectionId,
        align: u64,
        functions: &[Placed],
        others: &[(gimli::SectionId, SectionId)],
    ) -> Result<(), Error> {
        object.append_section_data(section, self.bytes.slice(), align);
        for relocation in &self.relocations {
            let symbol: SymbolId = match relocation.target {
                RelocationTarget::Symbol(index) => start_of(object, &functions[index]),
                RelocationTarget::Section(wanted) => {
                    let found = others.iter().find(|(id, _)| *id == wanted);
                    object.section_symbol(found.expect("DWARF refers only to sections that it fills").1)
                }
            };
            let flags = match relocation.eh_pe {
                Some(_) => RelocationFlags::Generic {
                    kind: RelocationKind::Relative,
                    encoding: RelocationEncoding::Generic,
                    size: 8 * relocation.size,
                },
                None => absolute(relocation.size),
            };
            relocate(object, section, relocation.offset as u64, symbol, relocation.addend, flags)?;
        }
        Ok(())
    }
}
