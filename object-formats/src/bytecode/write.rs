//! Encodes a file. Numbers are LEB128, and each string is stored once.

use std::collections::BTreeMap;

use super::{
    Definition, File, Function, HANDLER_PREFIX, Instruction, LINE_PREFIX, MAGIC, Operand, Position,
    SCOPE_PREFIX, Symbol, VERSION,
};

/// # Panics
///
/// If an instruction lacks an operand that its opcode needs.
pub fn write(file: &File) -> Vec<u8> {
    let mut symbols = Writer::default();
    symbols.list(&file.symbols, Writer::symbol);

    let mut body = Writer { bytes: vec![file.kind as u8], ..Writer::default() };
    body.list(&symbols.strings, |body, string| body.blob(string.as_bytes()));
    body.bytes.extend(symbols.bytes);
    [MAGIC, &VERSION.to_le_bytes()[..], &crc32fast::hash(&body.bytes).to_le_bytes(), &body.bytes].concat()
}

#[derive(Default)]
struct Writer<'a> {
    bytes: Vec<u8>,
    strings: Vec<&'a str>,
    string_numbers: BTreeMap<&'a str, u32>,
}

impl<'a> Writer<'a> {
    fn unsigned(&mut self, mut number: u32) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    /// Zigzag: 0, -1, 1, -2 and so on.
    fn signed(&mut self, number: i32) {
        self.unsigned((number << 1 ^ number >> 31) as u32);
    }

    fn optional(&mut self, number: Option<u32>) {
        self.unsigned(number.map_or(0, |number| number + 1));
    }

    fn list<T>(&mut self, items: &'a [T], mut item: impl FnMut(&mut Self, &'a T)) {
        self.unsigned(items.len() as u32);
        items.iter().for_each(|each| item(self, each));
    }

    fn blob(&mut self, bytes: &[u8]) {
        self.unsigned(bytes.len() as u32);
        self.bytes.extend(bytes);
    }

    fn string(&mut self, string: &'a str) {
        let number = *self.string_numbers.entry(string).or_insert_with(|| {
            self.strings.push(string);
            self.strings.len() as u32 - 1
        });
        self.unsigned(number);
    }

    fn symbol(&mut self, symbol: &'a Symbol) {
        self.string(&symbol.name);
        self.bytes.push(symbol.linkage as u8);
        match &symbol.definition {
            Definition::Import => self.bytes.push(0),
            Definition::Function(function) => {
                self.bytes.push(1);
                self.function(function);
            }
            Definition::Data(data) => {
                self.bytes.push(2);
                self.unsigned(data.size);
                self.unsigned(data.align);
                self.blob(&data.contents);
                self.list(&data.relocations, |out, relocation| {
                    out.unsigned(relocation.offset);
                    out.bytes.push(relocation.width);
                    out.unsigned(relocation.target.0);
                });
            }
        }
    }

    fn function(&mut self, function: &'a Function) {
        self.unsigned(function.registers);
        self.list(&function.scopes, |out, scope| {
            out.string(&scope.procedure);
            out.string(&scope.file);
            out.position(scope.caller);
        });
        let (mut position, mut number) = (None, 0);
        self.list(&function.code, |out, instruction| {
            out.move_position(position, instruction.position);
            out.instruction(instruction, number);
            (position, number) = (instruction.position, number + 1);
        });
    }

    fn position(&mut self, position: Option<Position>) {
        self.optional(position.map(|position| position.scope));
        if let Some(position) = position {
            self.unsigned(position.line);
        }
    }

    fn move_position(&mut self, from: Option<Position>, to: Option<Position>) {
        match (from, to) {
            _ if from == to => {}
            (Some(from), Some(to)) if from.scope == to.scope => {
                self.bytes.push(LINE_PREFIX);
                self.signed(to.line.wrapping_sub(from.line) as i32);
            }
            _ => {
                self.bytes.push(SCOPE_PREFIX);
                self.position(to);
            }
        }
    }

    fn instruction(&mut self, instruction: &Instruction, number: u32) {
        const LACKING: &str = "an instruction has the operands of its opcode";
        let &Instruction { opcode, dest, sources, x, y, symbol, target, fault, handler, .. } = instruction;
        if let Some(handler) = handler {
            self.bytes.push(HANDLER_PREFIX);
            self.unsigned(handler);
        }
        self.bytes.push(opcode as u8);
        for &operand in opcode.operands() {
            match operand {
                Operand::Dest => self.unsigned(dest.expect(LACKING).0),
                Operand::MaybeDest => self.optional(dest.map(|register| register.0)),
                Operand::Source(n) => self.unsigned(sources[n].expect(LACKING).0),
                Operand::MaybeSource(n) => self.optional(sources[n].map(|register| register.0)),
                Operand::X => self.signed(x),
                Operand::Y | Operand::Scale => self.signed(y),
                Operand::Address => {
                    self.optional(symbol.map(|symbol| symbol.0));
                    self.signed(x);
                }
                Operand::Callee => self.unsigned(symbol.expect(LACKING).0),
                Operand::Target => self.signed(target.wrapping_sub(number) as i32),
                Operand::Fault => {
                    let fault = fault.expect(LACKING);
                    self.unsigned(fault.routine.0);
                    self.unsigned(fault.code.into());
                }
            }
        }
    }
}
