//! Types, which say what the old machine meant.

use oldiron_machine::{ByteOrder, IntType, RealFormat};

/// An address space. It fixes a pointer's width in store, what an address counts, and the byte order of
/// whatever is loaded or stored through it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Space {
    /// The width of an address.
    pub bits: u8,
    /// The width of the unit that an address counts: 8 for bytes, 60 for Cyber words.
    pub unit: u8,
    pub order: ByteOrder,
}

impl Space {
    /// The store that programs can address on a host: bytes below 2 GiB.
    pub const DATA: Space = Space::bytes(32, ByteOrder::Little);
    /// All the store of a 64-bit host.
    pub const HOST: Space = Space::bytes(64, ByteOrder::Little);

    pub const fn bytes(bits: u8, order: ByteOrder) -> Space {
        Space { bits, unit: 8, order }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Type {
    /// The result of a comparison. In store it is a byte holding 0 or 1.
    Bool,
    /// Signed or unsigned, as each operation says.
    Int(IntType),
    Real(RealFormat),
    Ptr(Space),
    /// The address of a function. It takes eight bytes of store, and 0 is no function.
    Code,
    /// A reference to a collected object. It has no arithmetic and converts to nothing, so no value can point
    /// into the middle of an object while the collector moves it.
    Ref,
}

impl Type {
    pub const I8: Type = Type::Int(IntType::twos(8));
    pub const I16: Type = Type::Int(IntType::twos(16));
    pub const I32: Type = Type::Int(IntType::twos(32));
    pub const I64: Type = Type::Int(IntType::twos(64));
    pub const F32: Type = Type::Real(RealFormat::Ieee32);
    pub const F64: Type = Type::Real(RealFormat::Ieee64);
    pub const PTR: Type = Type::Ptr(Space::DATA);

    pub const fn bits(self) -> u8 {
        match self {
            Type::Bool => 1,
            Type::Int(int) => int.bits,
            Type::Real(format) => format.bits(),
            Type::Ptr(space) => space.bits,
            Type::Code | Type::Ref => 64,
        }
    }

    /// The size in a byte-addressed space.
    pub const fn bytes(self) -> u32 {
        (self.bits() as u32).div_ceil(8)
    }

    /// The pattern with every bit of the type set.
    pub const fn mask(self) -> u64 {
        u64::MAX >> (64 - self.bits())
    }

    pub const fn as_int(self) -> Option<IntType> {
        if let Type::Int(int) = self { Some(int) } else { None }
    }

    pub const fn as_real(self) -> Option<RealFormat> {
        if let Type::Real(format) = self { Some(format) } else { None }
    }

    pub const fn as_ptr(self) -> Option<Space> {
        if let Type::Ptr(space) = self { Some(space) } else { None }
    }
}
