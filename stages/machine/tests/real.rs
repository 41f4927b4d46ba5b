//! Real arithmetic against results worked out from the definitions of the formats.

use std::cmp::Ordering;

use oldiron_machine::RealError::{DivideByZero, Overflow, Underflow};
use oldiron_machine::RealFormat::{Cyber60, Hex32, Hex64, Ieee32, Ieee64};

const ONE: u64 = 0x4110_0000_0000_0000;

#[test]
fn addition_keeps_one_guard_digit() {
    // 1 − 0.FFFFFF is exact only because of the guard digit, and a second lost digit is gone for good.
    assert_eq!(Hex32.sub(0x4110_0000, 0x40ff_ffff), Ok(0x3b10_0000));
    assert_eq!(Hex32.sub(0x4110_0000, 0x3aff_ffff), Ok(0x4110_0000));
    assert_eq!(Hex32.add(0x41ff_ffff, 0x41ff_ffff), Ok(0x421f_ffff));
    assert_eq!(Hex32.add(0x4600_0000, 0x4112_3456), Ok(0x4112_0000));
    assert_eq!(Hex64.sub(ONE, ONE), Ok(0));
    assert_eq!(Hex64.neg(0), 0);
}

#[test]
fn comparison_is_by_subtraction() {
    assert_eq!(Hex32.compare(0x4600_0001, 0x4110_ffff), Some(Ordering::Equal));
    assert_eq!(Hex32.compare(0x8000_0000, 0x4500_0000), Some(Ordering::Equal));
    assert_eq!(Hex32.compare(0xc120_0000, 0xc110_0000), Some(Ordering::Less));
}

#[test]
fn products_quotients_and_roots_truncate() {
    let (two, three) = (Hex64.from_int(2), Hex64.from_int(3));
    assert_eq!(Hex64.div(two, three), Ok(0x40aa_aaaa_aaaa_aaaa));
    assert_eq!(Hex64.mul(0x40aa_aaaa_aaaa_aaaa, three), Ok(0x411f_ffff_ffff_ffff));
    assert_eq!(Hex32.div(0xc300_1000, 0x4600_0003), Ok(0xc055_5555));
    assert_eq!(Hex64.sqrt(two), 0x4116_a09e_667f_3bcc);
    assert_eq!(Hex32.sqrt(0x4040_0000), 0x4080_0000);
}

#[test]
fn results_out_of_range_are_errors() {
    assert_eq!(Hex64.add(Hex64.largest(), Hex64.largest()), Err(Overflow));
    assert_eq!(Hex32.div(0x0010_0000, 0x4120_0000), Err(Underflow));
    assert_eq!(Hex32.div(0, 0x4100_0000), Err(DivideByZero));
    assert_eq!(Ieee32.mul(Ieee32.largest(), Ieee32.from_int(2)), Err(Overflow));
    assert_eq!(Ieee64.div(1, Ieee64.largest()), Ok(0));
    assert_eq!(Ieee64.resize(f64::MAX.to_bits(), Ieee32), Err(Overflow));
    assert!(!Cyber60.has_arithmetic());
}

#[test]
fn integers_convert_both_ways() {
    assert_eq!(Hex32.from_int(0x7fff_ffff), 0x487f_ffff);
    assert_eq!(Hex64.to_int(Hex64.from_int(i64::MIN)), Some(i64::MIN));
    assert_eq!(Hex64.to_int(Hex64.abs(Hex64.from_int(i64::MIN))), None);
    assert_eq!(Hex64.to_int(Hex64.largest()), None);
    assert_eq!(Hex32.to_int(0xc128_0000), Some(-2));
    assert_eq!(Hex32.floor(0xc1f8_0000), 0xc210_0000);
    assert_eq!(Hex32.floor(0x8010_0000), 0xc110_0000);
    assert_eq!(Hex32.floor(0x40ff_ffff), 0);
    assert_eq!(Ieee64.to_int(f64::NAN.to_bits()), None);
}

#[test]
fn decimals_round_to_nearest() {
    assert_eq!(Hex64.from_decimal("1", -1), Ok(0x4019_9999_9999_999a));
    assert_eq!(Hex32.from_decimal("99999999", -8), Ok(0x4110_0000));
    // 16^6 + 8 and 16^6 + 24 are ties.
    assert_eq!(Hex32.from_decimal("16777224", 0), Ok(0x4710_0000));
    assert_eq!(Hex32.from_decimal("16777240", 0), Ok(0x4710_0002));
    assert_eq!(Hex32.from_decimal(&format!("16777224{:0>500}", 1), -500), Ok(0x4710_0001));
    assert_eq!(Hex64.from_decimal("73", 74), Err(Overflow));
    assert_eq!(Hex64.from_decimal("53", -80), Err(Underflow));
    assert_eq!(Hex64.from_decimal("1", i32::MAX), Err(Overflow));
    assert_eq!(Hex64.from_decimal("000", i32::MAX), Ok(0));
    assert_eq!(Ieee64.from_decimal("1", i32::MIN), Ok(0));
    assert_eq!(Ieee32.from_decimal("1", -1), Ok(0.1f32.to_bits().into()));
}

#[test]
fn every_power_of_two_in_range_is_read_exactly() {
    for exponent in -260..252 {
        let text = format!("{:.300}", 2f64.powi(exponent)).replace('.', "");
        let expected = ((exponent + 260) as u64 / 4) << 56 | 1 << (52 + exponent.rem_euclid(4));
        assert_eq!(Hex64.from_decimal(&text, -300), Ok(expected), "2^{exponent}");
    }
}

#[test]
fn hexadecimal_arithmetic_agrees_with_hercules() {
    for line in include_str!("hercules.txt").lines().filter(|line| !line.starts_with('#')) {
        let [op, a, b, expected] = line.split(' ').collect::<Vec<_>>()[..] else {
            panic!("bad line: {line}")
        };
        let (format, width) = (if a.len() == 8 { Hex32 } else { Hex64 }, a.len());
        let [a, b] = [a, b].map(|digits| u64::from_str_radix(digits, 16).unwrap());
        let show = |result| match result {
            Ok(bits) => format!("{bits:0width$x}"),
            Err(Overflow) => "overflow".to_owned(),
            Err(Underflow) => "underflow".to_owned(),
            Err(DivideByZero) => "divide".to_owned(),
        };
        let actual = match op {
            "add" => show(format.add(a, b)),
            "sub" => show(format.sub(a, b)),
            "mul" => show(format.mul(a, b)),
            "div" => show(format.div(a, b)),
            _ => format!("{:?}", format.compare(a, b).unwrap()).to_lowercase(),
        };
        assert_eq!(actual, expected, "{line}");
    }
}
