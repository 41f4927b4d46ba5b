//! Integers of any width, in the three representations that the old machines used.

/// How negative numbers are held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Repr {
    /// Two's complement.
    Twos,
    /// Ones' complement, as on the Cyber.
    Ones,
    /// Sign and magnitude, as on the A Series.
    SignMagnitude,
}

/// An integer type of 2 to 64 bits, the sign included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct IntType {
    pub bits: u8,
    pub repr: Repr,
}

impl IntType {
    pub const fn twos(bits: u8) -> Self {
        IntType { bits, repr: Repr::Twos }
    }

    /// The pattern with every bit of the type set.
    pub const fn mask(self) -> u64 {
        u64::MAX >> (64 - self.bits)
    }

    pub const fn max(self) -> i64 {
        (self.mask() >> 1) as i64
    }

    /// Only two's complement has a number below `-max`; the others spend that pattern on minus zero.
    pub const fn min(self) -> i64 {
        match self.repr {
            Repr::Twos => -self.max() - 1,
            Repr::Ones | Repr::SignMagnitude => -self.max(),
        }
    }

    /// The number that a pattern stands for.
    pub const fn decode(self, bits: u64) -> i64 {
        let low = (bits & self.max() as u64) as i64;
        match self.repr {
            _ if bits >> (self.bits - 1) & 1 == 0 => low,
            Repr::Twos | Repr::Ones => low + self.min(),
            Repr::SignMagnitude => -low,
        }
    }

    /// The pattern for a number. One that is out of range loses its high-order bits.
    pub const fn encode(self, value: i64) -> u64 {
        let magnitude = value.unsigned_abs();
        self.mask()
            & match self.repr {
                Repr::Ones if value < 0 => !magnitude,
                Repr::SignMagnitude if value < 0 => magnitude | 1 << (self.bits - 1),
                _ => value as u64,
            }
    }
}
