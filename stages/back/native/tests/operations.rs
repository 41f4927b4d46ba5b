//! Runs each operation on awkward operands, and compares the results with Rust's own arithmetic.

use std::fmt::Write;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Failed, Trial};
use oldiron_linker::{Input, link_elf};
use oldiron_native::{Arch, Options, compile, stubs};

/// What a case gives when its check fails.
const FAULTED: u64 = 0xFA17_FA17_FA17_FA17;

type Fill = fn(&mut Suite);

fn main() -> ExitCode {
    let suites: [(&str, Fill); 4] =
        [("integers", integers), ("checks", checks), ("reals", reals), ("store", store)];
    let mut trials = Vec::new();
    for (arch, machine) in [(Arch::X86_64, "x86_64"), (Arch::Aarch64, "aarch64")] {
        let tool = (machine != std::env::consts::ARCH).then(|| format!("qemu-{machine}"));
        for (name, fill) in suites {
            for optimize in [false, true] {
                let (options, emulator) = (Options { arch, optimize, debug: false }, tool.clone());
                let name = format!("{machine}::{name}::{}", if optimize { "optimized" } else { "plain" });
                let trial = Trial::test(name, move || check(fill, &options, emulator.as_deref()));
                trials.push(match &tool {
                    Some(tool) => oldiron_conformance::needs(tool, trial),
                    None => trial,
                });
            }
        }
    }
    // A file that one thread has open for writing cannot be run if another thread has just forked.
    let arguments = Arguments { test_threads: Some(1), ..Arguments::from_args() };
    libtest_mimic::run(&arguments, trials).exit_code()
}

/// Functions of two `i64` with an `i64` result, and what each should give for some arguments.
#[derive(Default)]
struct Suite {
    bodies: Vec<String>,
    cases: Vec<(usize, [u64; 2], u64)>,
}

impl Suite {
    /// The body's statements are separated by semicolons. It takes `a` and `b`, and sets `result`.
    fn function(&mut self, body: String) {
        self.bodies.push(body);
    }

    fn case(&mut self, a: u64, b: u64, expected: u64) {
        self.cases.push((self.bodies.len() - 1, [a, b], expected));
    }

    /// Tries `r = operation`, in terms of `x` and `y` of so many bits, with `y` both variable and constant.
    /// The model gives nothing for operands that the operation may not have.
    fn on_integers(
        &mut self,
        bits: u32,
        operation: &str,
        result: &str,
        model: impl Fn(i128, i128) -> Option<u64>,
    ) {
        let max = (1i128 << (bits - 1)) - 1;
        let operands = [0, 1, -1, 2, 7, -8, 65, max / 3, max, -max - 1];
        let narrow =
            |from| if bits == 64 { format!("or {from}, 0") } else { format!("trunc.i{bits} {from}") };
        let widen = if result == "i64" { "or r, 0" } else { "zext.i64 r" };
        let body = |operation| {
            format!("x = {}; y = {}; r = {operation}; result = {widen}", narrow("a"), narrow("b"))
        };
        let try_with = |suite: &mut Suite, y| {
            for (x, expected) in operands.iter().filter_map(|&x| Some((x, model(x, y)?))) {
                suite.case(x as u64, y as u64, expected);
            }
        };
        self.function(body(operation.to_owned()));
        operands.iter().for_each(|&y| try_with(self, y));
        for y in operands.into_iter().filter(|&y| operation.contains(", y") && model(1, y).is_some()) {
            self.function(body(operation.replace(", y", &format!(", {y}"))));
            try_with(self, y);
        }
    }
}

fn integers(suite: &mut Suite) {
    for bits in [8, 16, 32, 64] {
        let (ty, mask) = (format!("i{bits}"), u128::from(u64::MAX >> (64 - bits)));
        let (unsigned, count) = (|x: i128| x as u128 & mask, |y: i128| y.rem_euclid(bits.into()));
        let mut arithmetic = |operation, model: &dyn Fn(i128, i128) -> Option<i128>| {
            suite.on_integers(bits, operation, &ty, |x, y| Some(unsigned(model(x, y)?) as u64));
        };
        arithmetic("add x, y", &|x, y| Some(x + y));
        arithmetic("sub x, y", &|x, y| Some(x - y));
        arithmetic("mul x, y", &|x, y| Some(x * y));
        arithmetic("div x, y", &|x, y| x.checked_div(y));
        arithmetic("rem x, y", &|x, y| x.checked_rem(y));
        arithmetic("udiv x, y", &|x, y| Some(unsigned(x).checked_div(unsigned(y))? as i128));
        arithmetic("urem x, y", &|x, y| Some(unsigned(x).checked_rem(unsigned(y))? as i128));
        arithmetic("umulh x, y", &|x, y| Some(((unsigned(x) * unsigned(y)) >> bits) as i128));
        arithmetic("shl x, y", &|x, y| Some(x << count(y)));
        arithmetic("shr x, y", &|x, y| Some((unsigned(x) >> count(y)) as i128));
        arithmetic("sar x, y", &|x, y| Some(x >> count(y)));
        arithmetic("neg x", &|x, _| Some(-x));
        arithmetic("abs x", &|x, _| Some(x.abs()));
        arithmetic("not x", &|x, _| Some(!x));
        arithmetic("clz x", &|x, _| Some((unsigned(x).leading_zeros() + bits - 128).into()));
        suite.on_integers(bits, "le x, y", "bool", |x, y| Some((x <= y).into()));
        suite.on_integers(bits, "ugt x, y", "bool", |x, y| Some((unsigned(x) > unsigned(y)).into()));
    }
}

fn checks(suite: &mut Suite) {
    for bits in [32, 64] {
        let limit = 1i128 << (bits - 1);
        let exact =
            |n: i128| if (-limit..limit).contains(&n) { (n & (2 * limit - 1)) as u64 } else { FAULTED };
        let ty = format!("i{bits}");
        suite.on_integers(bits, "add.checked x, y", &ty, |x, y| Some(exact(x + y)));
        suite.on_integers(bits, "sub.checked x, y", &ty, |x, y| Some(exact(x - y)));
        suite.on_integers(bits, "mul.checked x, y", &ty, |x, y| Some(exact(x * y)));
        suite.on_integers(bits, "div.checked x, y", &ty, |x, y| Some(exact(x.checked_div(y)?)));
    }
    suite.on_integers(32, "add x, 3; check_range r, 2, y", "i32", |x, y| {
        let sum = (x as i32).wrapping_add(3);
        (y >= 2).then(|| if (2..=y).contains(&sum.into()) { sum as u64 } else { FAULTED })
    });
    for low in [-8, 0, 1, i32::MIN] {
        suite.on_integers(32, &format!("or x, 0; check_range x, {low}, y"), "i32", |x, y| {
            (y >= low.into()).then(|| if (low.into()..=y).contains(&x) { (x as u32).into() } else { FAULTED })
        });
    }
}

fn reals(suite: &mut Suite) {
    let operands = [0.0, -1.5, 2.5, 1e9 + 0.75, -3e-300, f64::INFINITY, f64::NAN];
    let mut try_all = |statements: &str, model: fn(f64, f64) -> Option<u64>| {
        suite.function(format!("x = bits.f64 a; y = bits.f64 b; {statements}"));
        for (x, y) in operands.into_iter().flat_map(|x| operands.map(|y| (x, y))) {
            if let Some(expected) = model(x, y) {
                suite.case(x.to_bits(), y.to_bits(), expected);
            }
        }
    };
    fn number(x: f64) -> Option<u64> {
        (!x.is_nan()).then(|| x.to_bits())
    }
    try_all("r = div x, y; result = bits.i64 r", |x, y| number(x / y));
    try_all("r = floor x; result = bits.i64 r", |x, _| number(x.floor()));
    try_all("r = sqrt x; result = bits.i64 r", |x, _| number(x.sqrt()));
    try_all("s = resize.f32 x; r = resize.f64 s; result = bits.i64 r", |x, _| number((x as f32).into()));
    try_all("result = real_to_int.i64 x", |x, _| x.is_finite().then_some(x as i64 as u64));
    try_all("r = int_to_real.f64 a; result = bits.i64 r", |x, _| number(x.to_bits() as i64 as f64));
    try_all("m = abs x; r = le m, 0x7fefffffffffffff; result = zext.i64 r", |x, _| {
        Some(x.is_finite().into())
    });
    try_all("r = ne x, y; result = zext.i64 r", |x, y| Some((x != y).into()));
    try_all("r = ge x, y; result = zext.i64 r", |x, y| Some((x >= y).into()));
    try_all("c = lt x, y; r = select c, x, y; result = bits.i64 r", |x, y| number(if x < y { x } else { y }));
}

/// Each function works on a buffer whose bytes start as their own offsets, and gives the eight at `b`.
fn store(suite: &mut Suite) {
    let reset: String = (0..128u64).map(|n| format!("store @buffer+{n}, {n}:i8; ")).collect();
    let mut try_all = |statement: String, model: &dyn Fn(&mut [u8])| {
        suite.function(format!("{reset}{statement}; p = element @buffer[b*1]; result = load.i64 p"));
        let mut buffer: Vec<u8> = (0..128).collect();
        model(&mut buffer);
        for (index, word) in buffer.as_chunks().0.iter().enumerate() {
            suite.case(0, 8 * index as u64, u64::from_le_bytes(*word));
        }
    };
    for n in [0, 1, 2, 3, 4, 7, 8, 13, 16, 17, 47, 96] {
        let near = "q = element @buffer+3";
        try_all(format!("{near}; move q, @buffer, {n}"), &|buffer| buffer.copy_within(..n, 3));
        try_all(format!("{near}; move @buffer, q, {n}"), &|buffer| buffer.copy_within(3..3 + n, 0));
        try_all(format!("{near}; fill q, -56, {n}"), &|buffer| buffer[3..3 + n].fill(200));
    }
    // An origin below zero survives being stored.
    let origin = "o = element @buffer-2000000000; store @buffer+64, o; r = load.ptr @buffer+64";
    try_all(
        format!("{origin}; store @buffer+64, 0; q = element r[500000000*4]; store q, -1:i16"),
        &|buffer| {
            buffer[64..68].fill(0);
            buffer[..2].fill(255);
        },
    );
    for n in [1, 2, 4, 8] {
        let compare = format!("q = element @buffer+8; r = compare_units @buffer, q, {n}");
        suite.function(format!("store @buffer, a; store @buffer+8, b; {compare}; result = sext.i64 r"));
        for (a, b) in [(0x01FF, 0xFF01), (0x0201, 0x0101), (1 << 56, 0), (5, 5u64)] {
            suite.case(a, b, u64::to_le_bytes(a)[..n].cmp(&b.to_le_bytes()[..n]) as i64 as u64);
        }
    }
}

/// A program that writes the result of each case. A fault writes [`FAULTED`], and goes on with the next case.
fn program(suite: &Suite, arch: Arch) -> String {
    let (write, exit) = if arch == Arch::X86_64 { (1, 231) } else { (64, 94) };
    let size = 24 * suite.cases.len();
    let bytes = suite.cases.iter().flat_map(|(_, [a, b], _)| [0, *a, *b]).flat_map(u64::to_le_bytes);
    let bytes: String = bytes.map(|byte| format!("\\{byte:02x}")).collect();
    let entries =
        suite.cases.iter().enumerate().map(|(n, (function, ..))| format!("{}: @f{function}", 24 * n));
    let entries = entries.collect::<Vec<_>>().join(", ");
    let mut text = format!(
        r#"
        import func @oi_syscall(i64, i64, ptr, i64, i64, i64, i64) -> i64
        constant global @cases size {size} align 8 = "{bytes}" {{ {entries} }}
        private global @done size 4 align 4
        private global @buffer size 128 align 8
        func @oi_set_up() {{
            return
        }}
        func @oi_finalize() {{
            return
        }}
        private func @report(result: i64) {{
            store @buffer, result
            written = call @oi_syscall({write}, 1, @buffer, 8, 0, 0, 0)
            return
        }}
        private func @fault(code: i32, info: i32) noreturn {{
            call @report({FAULTED:#x})
            call @oi_start()
            unreachable
        }}
        func @oi_start() {{
            jump test
        test:
            done = load.i32 @done
            more = lt done, {size}
            branch more, next, end
        next:
            after = add done, 24
            store @done, after
            case = element @cases[done*1]
            code = load.code case
            a = load.i64 case+8
            b = load.i64 case+16
            result = call_indirect.i64 code(a, b)
            call @report(result)
            jump test
        end:
            status = call @oi_syscall({exit}, 0, @buffer, 0, 0, 0, 0)
            unreachable
        }}
        "#
    );
    for (n, body) in suite.bodies.iter().enumerate() {
        let body = body.replace(';', "\n");
        writeln!(text, "private func @f{n}(a: i64, b: i64) -> i64 {{\n{body}\nreturn result\n}}").unwrap();
    }
    text
}

fn check(fill: Fill, options: &Options, emulator: Option<&str>) -> Result<(), Failed> {
    let mut suite = Suite::default();
    fill(&mut suite);
    let module = oldiron_ir::parse(&program(&suite, options.arch))?;
    oldiron_ir::verify(&module)?;
    let (object, stubs) = (compile(&module, options)?, stubs(options.arch));
    let runtime: Vec<_> = stubs.iter().map(|(name, bytes)| Input { name, bytes }).collect();
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("cases");
    std::fs::write(&path, link_elf(&[Input { name: "cases", bytes: &object }], &runtime)?.image)?;
    std::fs::set_permissions(&path, PermissionsExt::from_mode(0o755))?;
    let output = match emulator {
        Some(emulator) => Command::new(emulator).arg(&path).output()?,
        None => Command::new(&path).output()?,
    };
    let mut results = output.stdout.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word));
    for &(function, operands, expected) in &suite.cases {
        assert_eq!(results.next(), Some(expected), "{} of {operands:#x?}", suite.bodies[function]);
    }
    assert!(output.status.success());
    Ok(())
}
