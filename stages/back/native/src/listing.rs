//! Shows machine code as text.

use std::fmt::Write;

use oldiron_ir::Module;
use oldiron_object_formats::elf::disassemble;

use crate::Arch;
use crate::code::Code;

pub fn write(module: &Module, functions: &[Code], arch: Arch) -> String {
    let mut text = String::new();
    for code in functions {
        function(&mut text, module, code, arch).expect("a string takes any text");
    }
    text
}

fn function(text: &mut String, module: &Module, code: &Code, arch: Arch) -> std::fmt::Result {
    writeln!(text, "{}:", module.functions[code.id].name)?;
    let (mut lines, mut references) = (code.lines.iter().peekable(), code.references.iter().peekable());
    for instruction in disassemble(arch.machine(), &code.bytes, 0) {
        let end = instruction.address as u32 + instruction.bytes.len() as u32;
        while let Some(line) = lines.next_if(|line| line.offset < end) {
            writeln!(text, "        ; {}:{}", module.files[line.pos.file], line.pos.line)?;
        }
        write!(text, "{:6x}  {}", instruction.address, instruction.text)?;
        while let Some(reference) = references.next_if(|reference| reference.offset < end) {
            write!(text, "    ; {}", reference.target.name(module))?;
        }
        if let Some(handler) = code.handlers.iter().find(|handler| handler.return_offset == end) {
            write!(text, "    ; unwinds to {:#x}", handler.handler_offset)?;
        }
        writeln!(text)?;
    }
    writeln!(text)
}
