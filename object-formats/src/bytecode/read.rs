//! Decodes a file. Nothing is allocated on the word of a count, so a damaged file costs no more than its length.

use std::sync::Arc;

use super::{
    Data, Definition, Error, Fault, File, Function, HANDLER_PREFIX, Instruction, Kind, LINE_PREFIX, Linkage,
    MAGIC, Opcode, Operand, Position, Register, Relocation, SCOPE_PREFIX, Scope, Symbol, SymbolId, VERSION,
    verify,
};

type Result<T> = std::result::Result<T, Error>;

const TOO_SHORT: Error = Error::Damaged("it ends too soon");

/// Reads a file and verifies it, so that every number in the result is in range.
pub fn read(bytes: &[u8]) -> Result<File> {
    let rest = bytes.strip_prefix(MAGIC).ok_or(Error::NotBytecode)?;
    let (&version, rest) = rest.split_first_chunk().ok_or(TOO_SHORT)?;
    if u16::from_le_bytes(version) != VERSION {
        return Err(Error::Version(u16::from_le_bytes(version)));
    }
    let (&checksum, rest) = rest.split_first_chunk().ok_or(TOO_SHORT)?;
    if u32::from_le_bytes(checksum) != crc32fast::hash(rest) {
        return Err(Error::Damaged("its checksum is wrong"));
    }

    let mut reader = Reader { rest, strings: Vec::new() };
    let kind = reader.one_of(&[Kind::Object, Kind::Program], "it is neither an object nor a program")?;
    reader.strings = reader.list(|reader| {
        str::from_utf8(reader.blob()?).map(Arc::from).map_err(|_| Error::Damaged("a name is not UTF-8"))
    })?;
    let file = File { kind, symbols: reader.list(Reader::symbol)? };
    if !reader.rest.is_empty() {
        return Err(Error::Damaged("there is more after its end"));
    }
    verify::verify(&file)?;
    Ok(file)
}

struct Reader<'a> {
    rest: &'a [u8],
    strings: Vec<Arc<str>>,
}

impl<'a> Reader<'a> {
    fn byte(&mut self) -> Result<u8> {
        self.rest.split_off_first().copied().ok_or(TOO_SHORT)
    }

    fn accept(&mut self, byte: u8) -> bool {
        self.rest.strip_prefix(&[byte]).map(|rest| self.rest = rest).is_some()
    }

    fn one_of<T: Copy>(&mut self, choices: &[T], otherwise: &'static str) -> Result<T> {
        choices.get(usize::from(self.byte()?)).copied().ok_or(Error::Damaged(otherwise))
    }

    fn unsigned(&mut self) -> Result<u32> {
        let mut number = 0;
        for shift in [0, 7, 14, 21, 28] {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if let (0..0x80, Ok(number)) = (byte, u32::try_from(number)) {
                return Ok(number);
            }
        }
        Err(Error::Damaged("a number is too large"))
    }

    fn signed(&mut self) -> Result<i32> {
        self.unsigned().map(|zigzag| (zigzag >> 1) as i32 ^ -((zigzag & 1) as i32))
    }

    fn optional(&mut self) -> Result<Option<u32>> {
        Ok(self.unsigned()?.checked_sub(1))
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.unsigned()?).map(|_| item(self)).collect()
    }

    fn blob(&mut self) -> Result<&'a [u8]> {
        let length = self.unsigned()? as usize;
        self.rest.split_off(..length).ok_or(TOO_SHORT)
    }

    fn string(&mut self) -> Result<Arc<str>> {
        let number = self.unsigned()? as usize;
        self.strings.get(number).cloned().ok_or(Error::Damaged("a name is missing"))
    }

    fn symbol(&mut self) -> Result<Symbol> {
        let name = self.string()?;
        let linkage =
            self.one_of(&[Linkage::Private, Linkage::Public, Linkage::Weak], "a linkage is unknown")?;
        let definition = match self.byte()? {
            0 => Definition::Import,
            1 => Definition::Function(self.function()?),
            2 => Definition::Data(Data {
                size: self.unsigned()?,
                align: self.unsigned()?,
                contents: self.blob()?.to_vec(),
                relocations: self.list(|reader| {
                    let (offset, width) = (reader.unsigned()?, reader.byte()?);
                    Ok(Relocation { offset, width, target: SymbolId(reader.unsigned()?) })
                })?,
            }),
            _ => return Err(Error::Damaged("a kind of symbol is unknown")),
        };
        Ok(Symbol { name, linkage, definition })
    }

    fn function(&mut self) -> Result<Function> {
        let registers = self.unsigned()?;
        let scopes = self.list(|reader| {
            Ok(Scope { procedure: reader.string()?, file: reader.string()?, caller: reader.position()? })
        })?;
        let (mut position, mut number) = (None, 0);
        let code = self.list(|reader| {
            position = reader.move_position(position)?;
            let instruction = Instruction { position, ..reader.instruction(number)? };
            number += 1;
            Ok(instruction)
        })?;
        Ok(Function { registers, scopes, code })
    }

    fn position(&mut self) -> Result<Option<Position>> {
        self.optional()?.map(|scope| Ok(Position { scope, line: self.unsigned()? })).transpose()
    }

    fn move_position(&mut self, from: Option<Position>) -> Result<Option<Position>> {
        match from {
            Some(from) if self.accept(LINE_PREFIX) => {
                Ok(Some(Position { line: from.line.wrapping_add_signed(self.signed()?), ..from }))
            }
            _ if self.accept(SCOPE_PREFIX) => self.position(),
            _ => Ok(from),
        }
    }

    fn instruction(&mut self, number: u32) -> Result<Instruction> {
        let handler = self.accept(HANDLER_PREFIX).then(|| self.unsigned()).transpose()?;
        let opcode = self.one_of(Opcode::ALL, "an opcode is unknown")?;
        let mut instruction = Instruction { handler, ..Instruction::new(opcode, &[]) };
        for &operand in opcode.operands() {
            match operand {
                Operand::Dest => instruction.dest = Some(Register(self.unsigned()?)),
                Operand::MaybeDest => instruction.dest = self.optional()?.map(Register),
                Operand::Source(n) => instruction.sources[n] = Some(Register(self.unsigned()?)),
                Operand::MaybeSource(n) => instruction.sources[n] = self.optional()?.map(Register),
                Operand::X => instruction.x = self.signed()?,
                Operand::Y | Operand::Scale => instruction.y = self.signed()?,
                Operand::Address => {
                    instruction.symbol = self.optional()?.map(SymbolId);
                    instruction.x = self.signed()?;
                }
                Operand::Callee => instruction.symbol = Some(SymbolId(self.unsigned()?)),
                Operand::Target => instruction.target = number.wrapping_add_signed(self.signed()?),
                Operand::Fault => {
                    let routine = SymbolId(self.unsigned()?);
                    let code = self
                        .unsigned()?
                        .try_into()
                        .map_err(|_| Error::Damaged("a fault code is too large"))?;
                    instruction.fault = Some(Fault { routine, code });
                }
            }
        }
        Ok(instruction)
    }
}
