//! The kinds of relocation, and how each is completed.

use object::elf;
use oldiron_object_formats::elf::Machine;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fixup {
    /// Changes nothing, but keeps its target in the program.
    Keep,
    Absolute64,
    Absolute32,
    SignedAbsolute32,
    Relative64,
    Relative32,
    /// The distance back to the target, as a call frame entry gives it for its common entry.
    Backward32,
    /// The aarch64 instructions `b` and `bl`.
    Branch,
    /// The aarch64 instruction `adrp`.
    Page,
    /// The low 12 bits, in an aarch64 instruction that scales them by this power of two.
    PageOffset(u8),
}

/// What a relocation is aimed at.
pub enum Aim {
    Symbol,
    /// A word that holds the symbol's address: its entry in the global offset table.
    Pointer,
}

impl Fixup {
    pub fn of(machine: Machine, kind: u32) -> Option<(Fixup, Aim)> {
        let direct = match (machine, kind) {
            (Machine::X86_64, elf::R_X86_64_NONE) | (Machine::Aarch64, elf::R_AARCH64_NONE) => Fixup::Keep,
            (Machine::X86_64, _) => match kind {
                elf::R_X86_64_64 => Fixup::Absolute64,
                elf::R_X86_64_32 => Fixup::Absolute32,
                elf::R_X86_64_32S => Fixup::SignedAbsolute32,
                elf::R_X86_64_PC64 => Fixup::Relative64,
                elf::R_X86_64_PC32 | elf::R_X86_64_PLT32 => Fixup::Relative32,
                elf::R_X86_64_GOTPCREL | elf::R_X86_64_GOTPCRELX | elf::R_X86_64_REX_GOTPCRELX => {
                    return Some((Fixup::Relative32, Aim::Pointer));
                }
                _ => return None,
            },
            (Machine::Aarch64, _) => match kind {
                elf::R_AARCH64_ABS64 => Fixup::Absolute64,
                elf::R_AARCH64_ABS32 => Fixup::Absolute32,
                elf::R_AARCH64_PREL64 => Fixup::Relative64,
                elf::R_AARCH64_PREL32 => Fixup::Relative32,
                elf::R_AARCH64_CALL26 | elf::R_AARCH64_JUMP26 => Fixup::Branch,
                elf::R_AARCH64_ADR_PREL_PG_HI21 => Fixup::Page,
                elf::R_AARCH64_ADD_ABS_LO12_NC | elf::R_AARCH64_LDST8_ABS_LO12_NC => Fixup::PageOffset(0),
                elf::R_AARCH64_LDST16_ABS_LO12_NC => Fixup::PageOffset(1),
                elf::R_AARCH64_LDST32_ABS_LO12_NC => Fixup::PageOffset(2),
                elf::R_AARCH64_LDST64_ABS_LO12_NC => Fixup::PageOffset(3),
                elf::R_AARCH64_LDST128_ABS_LO12_NC => Fixup::PageOffset(4),
                elf::R_AARCH64_ADR_GOT_PAGE => return Some((Fixup::Page, Aim::Pointer)),
                elf::R_AARCH64_LD64_GOT_LO12_NC => return Some((Fixup::PageOffset(3), Aim::Pointer)),
                _ => return None,
            },
        };
        Some((direct, Aim::Symbol))
    }

    /// Makes `bytes`, which lie at `place`, refer to the address `value`.
    pub fn apply(self, value: u64, place: u64, bytes: &mut [u8]) -> Result<(), &'static str> {
        let distance = value.wrapping_sub(place) as i64;
        match self {
            Fixup::Keep => Ok(()),
            Fixup::Absolute64 => put(bytes, value.to_le_bytes()),
            Fixup::Absolute32 => put(bytes, u32::try_from(value).or(Err(TOO_FAR))?.to_le_bytes()),
            Fixup::SignedAbsolute32 => put(bytes, signed(value as i64, 32)?.to_le_bytes()),
            Fixup::Relative64 => put(bytes, distance.to_le_bytes()),
            Fixup::Relative32 => put(bytes, signed(distance, 32)?.to_le_bytes()),
            Fixup::Backward32 => put(bytes, signed(distance.wrapping_neg(), 32)?.to_le_bytes()),
            Fixup::Branch => insert(bytes, 0, 26, signed(scaled(distance, 2)?, 26)?),
            Fixup::Page => {
                let pages = signed((value >> 12).wrapping_sub(place >> 12) as i64, 21)?;
                insert(bytes, 29, 2, pages)?;
                insert(bytes, 5, 19, pages >> 2)
            }
            Fixup::PageOffset(scale) => insert(bytes, 10, 12, scaled(value as i64 & 0xfff, scale)? as u32),
        }
    }
}

const TOO_FAR: &str = "the target is too far away";
const CUT_SHORT: &str = "it runs past the end of its section";

/// The pattern of a number that must fit in so many bits.
fn signed(number: i64, bits: u32) -> Result<u32, &'static str> {
    if matches!(number >> (bits - 1), 0 | -1) { Ok(number as u32) } else { Err(TOO_FAR) }
}

fn scaled(number: i64, scale: u8) -> Result<i64, &'static str> {
    if number.trailing_zeros() >= scale.into() {
        Ok(number >> scale)
    } else {
        Err("the target is not aligned")
    }
}

fn put<const N: usize>(bytes: &mut [u8], value: [u8; N]) -> Result<(), &'static str> {
    *bytes.first_chunk_mut().ok_or(CUT_SHORT)? = value;
    Ok(())
}

/// Sets a field of an aarch64 instruction.
fn insert(bytes: &mut [u8], lowest: u32, width: u32, value: u32) -> Result<(), &'static str> {
    let instruction = u32::from_le_bytes(*bytes.first_chunk().ok_or(CUT_SHORT)?);
    let mask = ((1 << width) - 1) << lowest;
    put(bytes, (instruction & !mask | value << lowest & mask).to_le_bytes())
}
