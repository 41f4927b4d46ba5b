//! The integers and reals of the old machines.
//!
//! This crate is the reference for arithmetic: constant folding uses it, and the run time's soft arithmetic is
//! tested against it. A value is always its bit pattern, right-justified in a `u64` with the other bits zero.

mod hexadecimal;
mod ieee;
mod int;
mod real;

pub use int::{IntType, Repr};
pub use real::{RealError, RealFormat};

/// The order in which the bytes of a value lie in store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// Fills `bytes` (at most eight) with the low-order bytes of `bits`.
    pub fn write(self, bits: u64, bytes: &mut [u8]) {
        bytes.copy_from_slice(&bits.to_le_bytes()[..bytes.len()]);
        if self == ByteOrder::Big {
            bytes.reverse();
        }
    }

    /// The value that `bytes` (at most eight) hold.
    pub fn read(self, bytes: &[u8]) -> u64 {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        match self {
            ByteOrder::Big => bytes.iter().fold(0, append),
            ByteOrder::Little => bytes.iter().rev().fold(0, append),
        }
    }
}
