//! The floating-point formats, and their arithmetic.

use std::cmp::Ordering;
use std::fmt;

use crate::hexadecimal::Hexadecimal;
use crate::ieee::Ieee;

/// Why an operation has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RealError {
    /// An infinite IEEE result counts as one.
    Overflow,
    /// IEEE formats never underflow.
    Underflow,
    DivideByZero,
}

impl fmt::Display for RealError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            RealError::Overflow => "the real is too large",
            RealError::Underflow => "the real is too small",
            RealError::DivideByZero => "division by zero",
        })
    }
}

impl std::error::Error for RealError {}

pub(crate) type Outcome = Result<u64, RealError>;

/// What a family of formats must supply. The methods of [`RealFormat`] say what each operation means.
pub(crate) trait Arithmetic {
    fn add(&self, a: u64, b: u64) -> Outcome;
    fn mul(&self, a: u64, b: u64) -> Outcome;
    fn div(&self, a: u64, b: u64) -> Outcome;
    fn neg(&self, a: u64) -> u64;
    fn abs(&self, a: u64) -> u64;
    fn floor(&self, a: u64) -> u64;
    fn sqrt(&self, a: u64) -> u64;
    fn compare(&self, a: u64, b: u64) -> Option<Ordering>;
    fn float(&self, number: i64) -> u64;
    fn fix(&self, a: u64) -> Option<i64>;
    fn to_other_length(&self, a: u64) -> Outcome;
    fn decimal(&self, digits: &str, exponent10: i32) -> Outcome;
    fn largest(&self) -> u64;
}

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

    /// The other length of the same family.
    pub const fn other_length(self) -> Option<RealFormat> {
        match self {
            RealFormat::Ieee32 => Some(RealFormat::Ieee64),
            RealFormat::Ieee64 => Some(RealFormat::Ieee32),
            RealFormat::Hex32 => Some(RealFormat::Hex64),
            RealFormat::Hex64 => Some(RealFormat::Hex32),
            RealFormat::Tns32 => Some(RealFormat::Tns64),
            RealFormat::Tns64 => Some(RealFormat::Tns32),
            RealFormat::Cyber60 | RealFormat::ASeries48 => None,
        }
    }

    /// Whether this crate can compute in the format. If not, the operations below panic.
    pub fn has_arithmetic(self) -> bool {
        self.family().is_some()
    }

    fn family(self) -> Option<&'static dyn Arithmetic> {
        match self {
            RealFormat::Ieee32 => Some(&Ieee::Single),
            RealFormat::Ieee64 => Some(&Ieee::Double),
            RealFormat::Hex32 => Some(&Hexadecimal::SHORT),
            RealFormat::Hex64 => Some(&Hexadecimal::LONG),
            RealFormat::Cyber60 | RealFormat::Tns32 | RealFormat::Tns64 | RealFormat::ASeries48 => None,
        }
    }

    fn arithmetic(self) -> &'static dyn Arithmetic {
        self.family().unwrap_or_else(|| panic!("{self:?} has no arithmetic"))
    }

    pub fn add(self, a: u64, b: u64) -> Result<u64, RealError> {
        self.arithmetic().add(a, b)
    }

    pub fn sub(self, a: u64, b: u64) -> Result<u64, RealError> {
        self.add(a, self.neg(b))
    }

    pub fn mul(self, a: u64, b: u64) -> Result<u64, RealError> {
        self.arithmetic().mul(a, b)
    }

    pub fn div(self, a: u64, b: u64) -> Result<u64, RealError> {
        self.arithmetic().div(a, b)
    }

    pub fn neg(self, a: u64) -> u64 {
        self.arithmetic().neg(a)
    }

    pub fn abs(self, a: u64) -> u64 {
        self.arithmetic().abs(a)
    }

    pub fn floor(self, a: u64) -> u64 {
        self.arithmetic().floor(a)
    }

    /// The root of a number that is not negative.
    pub fn sqrt(self, a: u64) -> u64 {
        self.arithmetic().sqrt(a)
    }

    /// Only a NaN is unordered.
    pub fn compare(self, a: u64, b: u64) -> Option<Ordering> {
        self.arithmetic().compare(a, b)
    }

    /// Rounds as the format's own arithmetic rounds.
    pub fn from_int(self, number: i64) -> u64 {
        self.arithmetic().float(number)
    }

    /// Toward zero, if the result is in range.
    pub fn to_int(self, a: u64) -> Option<i64> {
        self.arithmetic().fix(a)
    }

    /// Converts to a format of the same family.
    pub fn resize(self, a: u64, to: RealFormat) -> Result<u64, RealError> {
        if to == self {
            return Ok(a);
        }
        assert_eq!(self.other_length(), Some(to), "a real is resized within its family");
        self.arithmetic().to_other_length(a)
    }

    /// The real nearest to `digits` × 10^`exponent10`. Ties go to the even one. The digits are `0` to `9` only.
    pub fn from_decimal(self, digits: &str, exponent10: i32) -> Result<u64, RealError> {
        match digits.trim_start_matches('0') {
            "" => Ok(self.from_int(0)),
            digits => self.arithmetic().decimal(digits, exponent10),
        }
    }

    /// The largest finite number.
    pub fn largest(self) -> u64 {
        self.arithmetic().largest()
    }
}
