//! The frame table, by which the run time finds handlers and source lines.
//!
//! Each function has one record, in a section of its own; a linker joins them into the table. The function
//! refers to its record by a relocation that changes nothing, so the two are kept or dropped together.
//! `docs/native.md` gives the layout, and `stages/runtime/linux/unwind.imp` reads it.

use gimli::leb128;
use object::write::{Object, SectionId, SymbolId};
use object::{RelocationFlags, SectionKind};
use oldiron_ir::{Body, FileId, Function, InlineId, Module, Pos};
use rustc_hash::FxHashMap;

use crate::code::Code;
use crate::elf::{Placed, absolute, relocate, section_of, start_of};
use crate::translate::visible;
use crate::{Arch, Error};

/// The name carries the version, so that a run time never reads records of another layout.
const SECTION: &[u8] = b"oi_frames_v1";

/// A relocation that changes nothing has this number on every machine.
const KEEP: RelocationFlags = RelocationFlags::Elf { r_type: 0 };

pub fn write(object: &mut Object, module: &Module, functions: &[Placed], arch: Arch) -> Result<(), Error> {
    let mut names = Names::default();
    for function in functions {
        let record = Record::of(module, function.code, arch);
        let section = object.add_section(Vec::new(), SECTION.into(), SectionKind::ReadOnlyData);
        object.append_section_data(section, &record.bytes, 4);
        let start = start_of(object, function);
        relocate(object, section, Record::CODE_ADDRESS, start, 0, absolute(4))?;
        for (offset, name) in record.names {
            let (symbol, addend) = names.place(object, name);
            relocate(object, section, offset, symbol, addend, absolute(4))?;
        }
        let (text, record) = (section_of(object, function.symbol), object.section_symbol(section));
        relocate(object, text, 0, record, 0, KEEP)?;
    }
    Ok(())
}

/// Where a register lies among the eight-byte words that the stubs `oi_capture` and `oi_resume` use.
fn context_word(arch: Arch, dwarf_register: u16) -> u16 {
    match (arch, dwarf_register) {
        (Arch::X86_64, 3) => 3,                      // rbx
        (Arch::X86_64, r @ 12..=15) => r - 12 + 4,   // r12 to r15
        (Arch::Aarch64, r @ 19..=28) => r - 19 + 3,  // x19 to x28
        (Arch::Aarch64, r @ 72..=79) => r - 72 + 13, // d8 to d15
        _ => unreachable!("the C convention does not preserve register {dwarf_register}"),
    }
}

#[derive(Default)]
struct Record<'a> {
    bytes: Vec<u8>,
    /// The places that hold the address of a string.
    names: Vec<(u64, &'a str)>,
}

impl<'a> Record<'a> {
    const CODE_ADDRESS: u64 = 4;

    fn of(module: &'a Module, code: &Code, arch: Arch) -> Record<'a> {
        let function = &module.functions[code.id];
        let body = function.body.as_ref().expect("it was compiled");
        let mut scopes = Scopes { function, body, list: Vec::new(), numbers: FxHashMap::default() };
        let lines = encode_lines(code, &mut scopes);

        let mut record = Record::default();
        let counts = [code.prologue.saves.len(), code.handlers.len(), scopes.list.len()];
        record.words([0, 0, code.size(), code.prologue.end()]);
        record.words(counts.map(|count| count as u32));
        for save in &code.prologue.saves {
            record.words([save.depth << 16 | u32::from(context_word(arch, save.register))]);
        }
        for handler in &code.handlers {
            record.words([handler.return_offset, handler.handler_offset, handler.frame_size]);
        }
        for scope in &scopes.list {
            record.name(&module.files[scope.file]);
            record.name(scope.procedure);
            record.words([scope.caller, scope.call_line]);
        }
        record.bytes.extend(lines);
        let size = record.bytes.len().next_multiple_of(4);
        record.bytes.resize(size, 0);
        record.bytes[..4].copy_from_slice(&(size as u32).to_le_bytes());
        record
    }

    fn words<const N: usize>(&mut self, words: [u32; N]) {
        self.bytes.extend(words.into_iter().flat_map(u32::to_le_bytes));
    }

    fn name(&mut self, name: &'a str) {
        self.names.push((self.bytes.len() as u64, name));
        self.words([0]);
    }
}

/// Rows of a scope, a distance from the previous row and a line, ended by the scope 0.
fn encode_lines(code: &Code, scopes: &mut Scopes) -> Vec<u8> {
    let (mut bytes, mut offset) = (Vec::new(), 0);
    for line in &code.lines {
        for number in [scopes.number(line.pos), line.offset - offset, line.pos.line] {
            leb128::write::unsigned(&mut bytes, number.into()).expect("a vector takes any bytes");
        }
        offset = line.offset;
    }
    bytes.push(0);
    bytes
}

/// The code of one procedure that came from one file.
struct Scope<'a> {
    file: FileId,
    procedure: &'a str,
    /// The scope that it was inlined into, or 0.
    caller: u32,
    call_line: u32,
}

struct Scopes<'a> {
    function: &'a Function,
    body: &'a Body,
    list: Vec<Scope<'a>>,
    /// From 1.
    numbers: FxHashMap<(FileId, Option<InlineId>), u32>,
}

impl Scopes<'_> {
    fn number(&mut self, pos: Pos) -> u32 {
        if let Some(&known) = self.numbers.get(&(pos.file, pos.inlined)) {
            return known;
        }
        let call = pos.inlined.map(|id| &self.body.inlined[id]);
        let site = call.and_then(|call| visible(self.body, call.pos));
        let (caller, call_line) = site.map_or((0, 0), |site| (self.number(site), site.line));
        let procedure = call.map_or(&self.function.source_name, |call| &call.callee);
        self.list.push(Scope { file: pos.file, procedure, caller, call_line });
        self.numbers.insert((pos.file, pos.inlined), self.list.len() as u32);
        self.list.len() as u32
    }
}

/// The names of files and procedures, each once, as a length byte and the characters.
#[derive(Default)]
struct Names<'a> {
    section: Option<SectionId>,
    offsets: FxHashMap<&'a str, u64>,
}

impl<'a> Names<'a> {
    fn place(&mut self, object: &mut Object, name: &'a str) -> (SymbolId, i64) {
        let section = *self.section.get_or_insert_with(|| {
            object.add_section(Vec::new(), b".rodata.oi_names".into(), SectionKind::ReadOnlyData)
        });
        let offset = *self.offsets.entry(name).or_insert_with(|| {
            let text = &name.as_bytes()[..name.len().min(255)];
            object.append_section_data(section, &[&[text.len() as u8], text].concat(), 1)
        });
        (object.section_symbol(section), offset as i64)
    }
}
