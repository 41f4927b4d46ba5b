//! IEEE 754 arithmetic, which is the host's.
//!
//! Single precision is computed in double and then rounded. For these operations that equals rounding once, since
//! double has more than twice the digits.

use std::cmp::Ordering;

use crate::real::{Arithmetic, Outcome, RealError};

#[derive(Clone, Copy)]
pub(crate) enum Ieee {
    Single,
    Double,
}

impl Ieee {
    fn value(self, bits: u64) -> f64 {
        match self {
            Ieee::Single => f32::from_bits(bits as u32).into(),
            Ieee::Double => f64::from_bits(bits),
        }
    }

    fn round(self, value: f64) -> u64 {
        match self {
            Ieee::Single => (value as f32).to_bits().into(),
            Ieee::Double => value.to_bits(),
        }
    }

    fn finite(self, value: f64) -> Outcome {
        let bits = self.round(value);
        if self.value(bits).is_infinite() { Err(RealError::Overflow) } else { Ok(bits) }
    }

    fn sign(self) -> u64 {
        self.round(-0.0)
    }
}

impl Arithmetic for Ieee {
    fn add(&self, a: u64, b: u64) -> Outcome {
        self.finite(self.value(a) + self.value(b))
    }

    fn mul(&self, a: u64, b: u64) -> Outcome {
        self.finite(self.value(a) * self.value(b))
    }

    fn div(&self, a: u64, b: u64) -> Outcome {
        if self.value(b) == 0.0 {
            return Err(RealError::DivideByZero);
        }
        self.finite(self.value(a) / self.value(b))
    }

    fn neg(&self, a: u64) -> u64 {
        a ^ self.sign()
    }

    fn abs(&self, a: u64) -> u64 {
        a & !self.sign()
    }

    fn floor(&self, a: u64) -> u64 {
        self.round(self.value(a).floor())
    }

    fn sqrt(&self, a: u64) -> u64 {
        self.round(self.value(a).sqrt())
    }

    fn compare(&self, a: u64, b: u64) -> Option<Ordering> {
        self.value(a).partial_cmp(&self.value(b))
    }

    fn float(&self, number: i64) -> u64 {
        self.round(match self {
            Ieee::Single => (number as f32).into(),
            Ieee::Double => number as f64,
        })
    }

    fn fix(&self, a: u64) -> Option<i64> {
        let (value, limit) = (self.value(a), -(i64::MIN as f64));
        (-limit..limit).contains(&value).then_some(value as i64)
    }

    fn to_other_length(&self, a: u64) -> Outcome {
        match self {
            Ieee::Single => Ieee::Double.finite(self.value(a)),
            Ieee::Double => Ieee::Single.finite(self.value(a)),
        }
    }

    fn decimal(&self, digits: &str, exponent10: i32) -> Outcome {
        let text = format!("{digits}e{exponent10}");
        let value = match self {
            Ieee::Single => text.parse::<f32>().map(f64::from),
            Ieee::Double => text.parse(),
        };
        self.finite(value.expect("the digits are decimal"))
    }

    fn largest(&self) -> u64 {
        self.round(f64::INFINITY) - 1
    }
}
