//! The run time's soft hexadecimal arithmetic must agree with `oldiron-machine` to the last bit.
//!
//! A generated program reads pairs of operands and writes the result of every operation on each pair.

use std::fmt::Write;
use std::fs::{self, File};
use std::process::Command;

use oldiron_machine::{RealError, RealFormat};

const PAIRS: usize = 30_000;
/// What the program writes for an operation that faults.
const FAULTED: u64 = u64::MAX;

struct Operation {
    /// IR that computes `r` from the reals `a` and `b` and the integer `n`. `$R` is their type.
    code: &'static str,
    /// `None` if the result is unspecified.
    model: fn(RealFormat, u64, u64) -> Option<u64>,
}

fn checked(result: Result<u64, RealError>) -> Option<u64> {
    Some(result.unwrap_or(FAULTED))
}

const OPERATIONS: &[Operation] = &[
    Operation { code: "r = add.checked a, b else @raise(0)", model: |f, a, b| checked(f.add(a, b)) },
    Operation { code: "r = sub.checked a, b else @raise(0)", model: |f, a, b| checked(f.sub(a, b)) },
    Operation { code: "r = mul.checked a, b else @raise(0)", model: |f, a, b| checked(f.mul(a, b)) },
    Operation { code: "r = div.checked a, b else @raise(0)", model: |f, a, b| checked(f.div(a, b)) },
    Operation { code: "r = lt a, b", model: |f, a, b| Some(f.compare(a, b)?.is_lt().into()) },
    Operation { code: "r = eq a, b", model: |f, a, b| Some(f.compare(a, b)?.is_eq().into()) },
    Operation { code: "r = floor a", model: |f, a, _| Some(f.floor(a)) },
    Operation { code: "m = abs a\n jump on\n on: r = sqrt m", model: |f, a, _| Some(f.sqrt(f.abs(a))) },
    Operation { code: "r = real_to_int.i64 a", model: |f, a, _| f.to_int(a).map(i64::cast_unsigned) },
    Operation { code: "r = int_to_real.$R n", model: |f, a, _| Some(f.from_int(a.cast_signed())) },
];

fn program(ty: &str) -> String {
    let mut text = format!(
        "import func @oi_read(i32, ptr, i32) -> i32
        import func @oi_write(i32, ptr, i32) -> i32
        import func @oi_unwind() noreturn
        private global @pair size 16
        private global @results size {}
        private func @raise(code: i32, info: i32) noreturn {{
            call @oi_unwind()
            unreachable
        }}\n",
        8 * OPERATIONS.len()
    );
    let mut calls = String::new();
    for (number, operation) in OPERATIONS.iter().enumerate() {
        let (code, place) = (operation.code.replace("$R", ty), format!("@results+{}", 8 * number));
        writeln!(calls, "call @op{number}(a, b, n)").unwrap();
        writeln!(
            text,
            "private func @op{number}(a: {ty}, b: {ty}, n: i64) {{
                {code}
                try done, faulted
            done: store {place}, 0:i64
                store {place}, r
                return
            faulted: store {place}, {FAULTED}:i64
                return
            }}"
        )
        .unwrap();
    }
    let size = 8 * OPERATIONS.len();
    text + &format!(
        "func @oi_main() {{
            jump next
        next: count = call @oi_read(0, @pair, 16)
            more = eq count, 16
            branch more, compute, end
        compute: a = load.{ty} @pair
            b = load.{ty} @pair+8
            n = load.i64 @pair
            {calls}
            call @oi_write(1, @results, {size})
            jump next
        end: return
        }}"
    )
}

/// Pairs that are often close together, unnormalized, or at the ends of the range.
fn operands(format: RealFormat) -> Vec<[u64; 2]> {
    let mut state = 370u64;
    let mut random = |limit: u64| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        ((u128::from(state) * u128::from(limit)) >> 64) as u64
    };
    let width = u64::from(format.bits()) - 8;
    let mut real = |near: u64| {
        let fraction = match random(8) {
            0 => random(1 << width) >> random(width + 1),
            1 => (1 << width) - 1 - random(3),
            2 => (1 << (width - 4)) + random(3),
            3 => (near ^ random(3)) % (1 << width),
            4 => (random(1 << (width / 2))).pow(2),
            _ => random(1 << width),
        };
        let characteristic = match random(4) {
            0 => random(128),
            1 => 56 + random(28),
            _ => ((near >> width) + 127 + random(3)) % 128,
        };
        if random(40) == 0 { 0 } else { (random(2) << 7 | characteristic) << width | fraction }
    };
    let pair = |_| {
        let a = real(0);
        [a, real(a)]
    };
    (0..PAIRS).map(pair).collect()
}

fn check(format: RealFormat, ty: &str) {
    let scratch = tempfile::tempdir().unwrap();
    let (source, input) = (scratch.path().join("soft.ir"), scratch.path().join("operands"));
    let pairs = operands(format);
    fs::write(&source, program(ty)).unwrap();
    fs::write(&input, pairs.as_flattened().iter().flat_map(|bits| bits.to_le_bytes()).collect::<Vec<_>>())
        .unwrap();
    for options in [&["-O2"][..], &["-O0", "--target", "vm"]] {
        let mut command = Command::new(env!("CARGO_BIN_EXE_oldiron"));
        let ran = command
            .arg("run")
            .arg(&source)
            .args(options)
            .stdin(File::open(&input).unwrap())
            .output()
            .unwrap();
        let (results, _) = ran.stdout.as_chunks::<8>();
        assert_eq!(results.len(), PAIRS * OPERATIONS.len(), "{}", String::from_utf8_lossy(&ran.stderr));
        for (&[a, b], results) in pairs.iter().zip(results.chunks(OPERATIONS.len())) {
            for (Operation { code, model }, &result) in OPERATIONS.iter().zip(results) {
                let actual = u64::from_le_bytes(result);
                let expected = model(format, a, b).unwrap_or(actual);
                assert!(
                    actual == expected,
                    "{options:?} `{code}` of {a:x}, {b:x}: {actual:x}, not {expected:x}"
                );
            }
        }
    }
}

#[test]
fn short_reals() {
    check(RealFormat::Hex32, "hex32");
}

#[test]
fn long_reals() {
    check(RealFormat::Hex64, "hex64");
}
