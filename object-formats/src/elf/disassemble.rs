//! Turns machine code into text.

use yaxpeax_arch::{Decoder, LengthedInstruction, U8Reader};
use yaxpeax_arm::armv8::a64;
use yaxpeax_x86::long_mode as x64;

use super::Machine;

pub struct Instruction<'a> {
    pub address: u64,
    pub bytes: &'a [u8],
    pub text: String,
}

/// Decodes all of `code`, which lies at `address`. Bytes that are no instruction are shown as data.
pub fn disassemble(
    machine: Machine,
    mut code: &[u8],
    mut address: u64,
) -> impl Iterator<Item = Instruction<'_>> {
    std::iter::from_fn(move || {
        if code.is_empty() {
            return None;
        }
        let (size, text) = match machine {
            Machine::X86_64 => x86_64(code, address).unwrap_or_else(|| data(&code[..1])),
            Machine::Aarch64 => aarch64(code, address).unwrap_or_else(|| data(&code[..code.len().min(4)])),
        };
        let instruction = Instruction { address, bytes: code.split_off(..size)?, text };
        address = address.wrapping_add(size as u64);
        Some(instruction)
    })
}

fn data(bytes: &[u8]) -> (usize, String) {
    let numbers: Vec<_> = bytes.iter().map(|byte| format!("{byte:#04x}")).collect();
    (bytes.len(), format!(".byte {}", numbers.join(", ")))
}

fn x86_64(code: &[u8], address: u64) -> Option<(usize, String)> {
    let instruction = x64::InstDecoder::default().decode_slice(code).ok()?;
    let size = instruction.len().to_const();
    Some((size as usize, with_target(instruction.to_string(), address.wrapping_add(size))))
}

fn aarch64(code: &[u8], address: u64) -> Option<(usize, String)> {
    let instruction = a64::InstDecoder::default().decode(&mut U8Reader::new(code)).ok()?;
    let origin = if instruction.opcode == a64::Opcode::ADRP { address & !0xfff } else { address };
    Some((4, with_target(instruction.to_string(), origin)))
}

/// Replaces a last operand such as `$+0x10`, which is relative to `origin`, by the address that it stands for.
fn with_target(text: String, origin: u64) -> String {
    let absolute = text.split_once('$').and_then(|(before, relative)| {
        let distance = i64::from_str_radix(&relative.replace("0x", ""), 16).ok()?;
        Some(format!("{before}{:#x}", origin.wrapping_add_signed(distance)))
    });
    absolute.unwrap_or(text)
}
