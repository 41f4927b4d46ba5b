//! System/370 hexadecimal floating point, bit for bit.
//!
//! A number is a sign, a seven-bit characteristic and a fraction of 6 or 14 hexadecimal digits, and stands for
//! ±0.fraction × 16^(characteristic − 64). Operands need not be normalized. Results are normalized and truncated,
//! and a zero result is a true zero: all bits clear.

use std::cmp::Ordering;

use num_bigint::BigUint;

use crate::real::{Arithmetic, Outcome, RealError};

const BIAS: i32 = 64;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Hexadecimal {
    digits: i32,
}

/// The number ±`magnitude` × 16^`scale`.
#[derive(Clone, Copy)]
struct Exact {
    negative: bool,
    magnitude: u128,
    scale: i32,
}

impl Exact {
    /// The same number with another scale, less any digits that fall off the right.
    fn rescaled(self, scale: i32) -> Exact {
        let bits = 4 * self.scale.abs_diff(scale);
        let shift = if scale < self.scale { u128::unbounded_shl } else { u128::unbounded_shr };
        Exact { magnitude: shift(self.magnitude, bits), scale, ..self }
    }

    /// Truncated or extended to exactly `digits` significant digits.
    fn with_digits(self, digits: i32) -> Exact {
        let present = (128 - self.magnitude.leading_zeros()).div_ceil(4) as i32;
        self.rescaled(self.scale + present - digits)
    }

    fn signed(self) -> i128 {
        if self.negative { -(self.magnitude as i128) } else { self.magnitude as i128 }
    }
}

impl Hexadecimal {
    pub const SHORT: Hexadecimal = Hexadecimal { digits: 6 };
    pub const LONG: Hexadecimal = Hexadecimal { digits: 14 };

    fn sign(self) -> u64 {
        0x80 << (4 * self.digits)
    }

    fn unpack(self, bits: u64) -> Exact {
        let width = 4 * self.digits;
        Exact {
            negative: bits & self.sign() != 0,
            magnitude: (bits & ((1 << width) - 1)).into(),
            scale: (bits >> width & 0x7f) as i32 - BIAS - self.digits,
        }
    }

    fn pack(self, number: Exact) -> Outcome {
        let Exact { negative, magnitude, scale } = number.with_digits(self.digits);
        match scale + self.digits + BIAS {
            _ if magnitude == 0 => Ok(0),
            ..0 => Err(RealError::Underflow),
            128.. => Err(RealError::Overflow),
            characteristic => {
                let sign = if negative { self.sign() } else { 0 };
                Ok(sign | (characteristic as u64) << (4 * self.digits) | magnitude as u64)
            }
        }
    }

    /// The intermediate sum. The operand with the smaller characteristic is shifted right, and keeps one guard
    /// digit of what it loses.
    fn sum(self, a: u64, b: u64) -> Exact {
        let (a, b) = (self.unpack(a), self.unpack(b));
        let scale = a.scale.max(b.scale) - 1;
        let sum = a.rescaled(scale).signed() + b.rescaled(scale).signed();
        Exact { negative: sum < 0, magnitude: sum.unsigned_abs(), scale }
    }
}

impl Arithmetic for Hexadecimal {
    fn add(&self, a: u64, b: u64) -> Outcome {
        self.pack(self.sum(a, b))
    }

    fn mul(&self, a: u64, b: u64) -> Outcome {
        let (a, b) = (self.unpack(a), self.unpack(b));
        let negative = a.negative != b.negative;
        self.pack(Exact { negative, magnitude: a.magnitude * b.magnitude, scale: a.scale + b.scale })
    }

    fn div(&self, a: u64, b: u64) -> Outcome {
        let (a, b) = (self.unpack(a).with_digits(2 * self.digits), self.unpack(b));
        let magnitude = a.magnitude.checked_div(b.magnitude).ok_or(RealError::DivideByZero)?;
        self.pack(Exact { negative: a.negative != b.negative, magnitude, scale: a.scale - b.scale })
    }

    fn neg(&self, a: u64) -> u64 {
        if self.abs(a) == 0 { 0 } else { a ^ self.sign() }
    }

    fn abs(&self, a: u64) -> u64 {
        a & !self.sign()
    }

    fn floor(&self, a: u64) -> u64 {
        let number = self.unpack(a);
        let mut whole = number.rescaled(number.scale.max(0));
        if number.negative && whole.rescaled(number.scale).magnitude != number.magnitude {
            whole.magnitude += 1;
        }
        self.pack(whole).expect("a whole number that is no longer than the operand is in range")
    }

    fn sqrt(&self, a: u64) -> u64 {
        let long = self.unpack(a).with_digits(2 * self.digits);
        let Exact { magnitude, scale, .. } = long.rescaled(long.scale & !1);
        let root = Exact { negative: false, magnitude: magnitude.isqrt(), scale: scale / 2 };
        self.pack(root).expect("a root is nearer to 1 than its square is")
    }

    /// Like the machine, this looks at the intermediate difference, so unnormalized numbers that differ only
    /// beyond the guard digit are equal.
    fn compare(&self, a: u64, b: u64) -> Option<Ordering> {
        Some(self.sum(a, b ^ self.sign()).signed().cmp(&0))
    }

    fn float(&self, number: i64) -> u64 {
        let exact = Exact { negative: number < 0, magnitude: number.unsigned_abs().into(), scale: 0 };
        self.pack(exact).expect("every integer is in range")
    }

    fn fix(&self, a: u64) -> Option<i64> {
        let number = self.unpack(a);
        // Beyond 16^16 anything but zero is out of range, and need not be shifted further to show it.
        Exact { scale: number.scale.min(16), ..number }.rescaled(0).signed().try_into().ok()
    }

    fn to_other_length(&self, a: u64) -> Outcome {
        Ok(if *self == Hexadecimal::SHORT { a << 32 } else { a >> 32 })
    }

    fn decimal(&self, digits: &str, exponent10: i32) -> Outcome {
        // The range is about 5.4e-79 to 7.2e75.
        let order = match digits.len() as i64 + i64::from(exponent10) {
            80.. => return Err(RealError::Overflow),
            ..-80 => return Err(RealError::Underflow),
            order => order as i32,
        };
        // No tie has this many digits, so it only matters whether the rest are all zero.
        let (digits, dropped) = digits.split_at(digits.len().min(400));
        let exponent = order - digits.len() as i32;
        // Scaled like this, the number has between 16 and 20 digits before the point.
        let scale = (f64::from(order) * 10f64.log(16.0)) as i32 - 18;
        let power = |base: u32, n: i32| BigUint::from(base).pow(n.max(0).unsigned_abs());
        let significand: BigUint = digits.parse().expect("the digits are decimal");
        let numerator = significand * power(10, exponent) * power(16, -scale);
        let denominator = power(10, -exponent) * power(16, scale);
        let inexact =
            &numerator % &denominator != BigUint::ZERO || dropped.bytes().any(|digit| digit != b'0');
        let quotient = u128::try_from(numerator / denominator).expect("twenty digits fit");

        let fine = Exact { negative: false, magnitude: quotient | u128::from(inexact), scale };
        let mut rounded = fine.with_digits(self.digits);
        let unit = Exact { magnitude: 1, ..rounded }.rescaled(scale).magnitude;
        if 2 * (fine.magnitude % unit) + (rounded.magnitude & 1) > unit {
            rounded.magnitude += 1;
        }
        self.pack(rounded)
    }

    fn largest(&self) -> u64 {
        self.sign() - 1
    }
}
