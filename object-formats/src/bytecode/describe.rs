//! The disassembler.

use std::fmt::{self, Display, Formatter};

use super::{
    Data, Definition, Error, File, Function, Instruction, Kind, Linkage, Operand, Position, Register,
    SymbolId, VERSION, read,
};

/// Everything in a file, as text.
pub fn describe(bytes: &[u8]) -> Result<String, Error> {
    Ok(read(bytes)?.to_string())
}

impl Display for File {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let kind = if self.kind == Kind::Program { "program" } else { "object" };
        writeln!(f, "bytecode {kind}, version {VERSION}")?;
        for symbol in &self.symbols {
            let linkage = match symbol.linkage {
                Linkage::Private => "private ",
                Linkage::Public => "",
                Linkage::Weak => "weak ",
            };
            let name = &symbol.name;
            match &symbol.definition {
                Definition::Import => writeln!(f, "{linkage}import {name}")?,
                Definition::Data(data) => {
                    writeln!(f, "{linkage}data {name}, size {}, align {}", data.size, data.align)?;
                    self.write_data(f, data)?;
                }
                Definition::Function(function) => {
                    writeln!(f, "\n{linkage}function {name}, registers {}", function.registers)?;
                    self.write_code(f, function)?;
                }
            }
        }
        Ok(())
    }
}

impl File {
    fn name(&self, id: SymbolId) -> &str {
        &self.symbols[id.index()].name
    }

    fn write_data(&self, f: &mut Formatter, data: &Data) -> fmt::Result {
        for (row, bytes) in data.contents.chunks(16).enumerate() {
            let digits: String = bytes.iter().map(|byte| format!("{byte:02x} ")).collect();
            let shown = |&byte: &u8| if matches!(byte, b' '..=b'~') { char::from(byte) } else { '.' };
            writeln!(f, "{:6}  {digits:48} {}", row * 16, bytes.iter().map(shown).collect::<String>())?;
        }
        data.relocations.iter().try_for_each(|relocation| {
            writeln!(f, "{:6}  address of {}", relocation.offset, self.name(relocation.target))
        })
    }

    fn write_code(&self, f: &mut Formatter, function: &Function) -> fmt::Result {
        let mut position = None;
        for (number, instruction) in function.code.iter().enumerate() {
            let text = format!("{number:6}  {:23} {}", instruction.opcode, self.operands(instruction));
            let moved = std::mem::replace(&mut position, instruction.position) != position;
            match position.filter(|position| moved && position.line != 0) {
                Some(position) => writeln!(f, "{text:71} ; {}", place(function, position))?,
                None => writeln!(f, "{}", text.trim_end())?,
            }
        }
        Ok(())
    }

    fn operands(&self, instruction: &Instruction) -> String {
        let &Instruction { opcode, dest, sources, x, y, symbol, target, fault, handler, .. } = instruction;
        let register = |register: Option<Register>| register.map(|register| format!(", r{}", register.0));
        let text = opcode.operands().iter().filter_map(|&operand| match operand {
            Operand::Dest | Operand::MaybeDest => register(dest),
            Operand::Source(n) | Operand::MaybeSource(n) => register(sources[n]),
            Operand::X => Some(format!(", {x}")),
            Operand::Y => Some(format!(", {y}")),
            Operand::Scale => (y != 1).then(|| format!("*{y}")),
            Operand::Address | Operand::Callee => Some(match (symbol, x) {
                (None, _) => format!(", {x}"),
                (Some(symbol), 0) => format!(", {}", self.name(symbol)),
                (Some(symbol), _) => format!(", {}{x:+}", self.name(symbol)),
            }),
            Operand::Target => Some(format!(", @{target}")),
            Operand::Fault => {
                fault.map(|fault| format!(" else {}({})", self.name(fault.routine), fault.code))
            }
        });
        let text: String = text.chain(handler.map(|handler| format!(" catch @{handler}"))).collect();
        text.trim_start_matches(", ").to_owned()
    }
}

fn place(function: &Function, position: Position) -> String {
    let scope = &function.scopes[position.scope as usize];
    let inlined = if scope.caller.is_some() { format!(" in {}", scope.procedure) } else { String::new() };
    format!("{}:{}{inlined}", scope.file, position.line)
}
