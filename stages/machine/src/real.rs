//! The floating-point formats.

/// A floating-point format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum RealFormat {
    Ieee32,
    Ieee64,
    /// System/360 short: six hexadecimal digits.
    Hex32,
    /// System/360 long: fourteen hexadecimal digits.
    Hex64,
    Cyber60,
    Tns32,
    Tns64,
    ASeries48,
}

impl RealFormat {
    pub const fn bits(self) -> u8 {
        match self {
            RealFormat::Ieee32 | RealFormat::Hex32 | RealFormat::Tns32 => 32,
            RealFormat::Ieee64 | RealFormat::Hex64 | RealFormat::Tns64 => 64,
            RealFormat::Cyber60 => 60,
            RealFormat::ASeries48 => 48,
        }
    }

    pub const fn is_ieee(self) -> bool {
        matches!(self, RealFormat::Ieee32 | RealFormat::Ieee64)
    }
}
