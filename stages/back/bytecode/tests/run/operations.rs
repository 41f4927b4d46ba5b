//! Every operation on every type, with edge values, in registers and as immediates.

use std::cmp::Ordering;

use crate::assert_all;

const WIDTHS: [u32; 4] = [8, 16, 32, 64];

fn samples(width: u32) -> Vec<i128> {
    let top = 1i128 << (width - 1);
    vec![0, 1, -1, 5, -7, 35, top - 1, -top, signed(0x1234_5678_9abc_def5, width)]
}

fn signed(number: i128, width: u32) -> i128 {
    number << (128 - width) >> (128 - width)
}

fn unsigned(number: i128, width: u32) -> i128 {
    number & ((1 << width) - 1)
}

/// `code` with `A` and `B` as constants, as registers and as one of each.
fn forms(ty: &str, a: impl ToString, b: impl ToString, code: &str) -> [String; 4] {
    let (a, b) = (format!("{}:{ty}", a.to_string()), format!("{}:{ty}", b.to_string()));
    [("a", "b"), ("a", &*b), (&*a, "b"), (&*a, &*b)].map(|(first, second)| {
        format!("jump go({a}, {b})\ngo(a: {ty}, b: {ty}):\n{}", code.replace('A', first).replace('B', second))
    })
}

fn pairs(width: u32) -> impl Iterator<Item = (i128, i128)> {
    samples(width).into_iter().flat_map(move |a| samples(width).into_iter().map(move |b| (a, b)))
}

#[test]
fn integer_arithmetic() {
    let mut cases = Vec::new();
    for width in WIDTHS {
        for (a, b) in pairs(width) {
            let (ua, ub) = (unsigned(a, width), unsigned(b, width));
            let count = ub % i128::from(width);
            let results = [
                ("add", Some(a + b)),
                ("sub", Some(a - b)),
                ("mul", Some(a * b)),
                ("div", a.checked_div(b)),
                ("rem", a.checked_rem(b)),
                ("udiv", ua.checked_div(ub)),
                ("urem", ua.checked_rem(ub)),
                ("umulh", Some(ua.wrapping_mul(ub) >> width)),
                ("and", Some(a & b)),
                ("or", Some(a | b)),
                ("xor", Some(a ^ b)),
                ("shl", Some(a << count)),
                ("shr", Some(ua >> count)),
                ("sar", Some(a >> count)),
            ];
            for (op, exact) in results.into_iter().filter_map(|(op, exact)| Some((op, exact?))) {
                let (ty, wrapped) = (format!("i{width}"), signed(exact, width));
                cases.extend(forms(&ty, a, b, &format!("r = {op} A, B\nok = eq r, {wrapped}")));
                if width >= 32 && ["add", "sub", "mul", "div"].contains(&op) {
                    let code = format!(
                        "r = {op}.checked A, B else @raise(0)\ntry fine, end({})\n\
                         fine: same = eq r, {wrapped}\nright = and same, {}\njump end(right)\nend(ok: bool):",
                        exact != wrapped,
                        exact == wrapped,
                    );
                    cases.extend(forms(&ty, a, b, &code));
                }
            }
        }
    }
    assert_all("", &cases);
}

#[test]
fn unary_operations_and_conversions() {
    let mut cases = Vec::new();
    for (width, a) in WIDTHS.into_iter().flat_map(|width| samples(width).into_iter().map(move |a| (width, a)))
    {
        let bits = unsigned(a, width);
        let mut results = vec![("neg", width, -a), ("abs", width, a.abs()), ("not", width, !a)];
        results.push(("clz", width, (bits.leading_zeros() + width - 128).into()));
        results.extend((width > 8).then(|| ("bswap", width, bits.swap_bytes() >> (128 - width))));
        for to in WIDTHS {
            match to.cmp(&width) {
                Ordering::Less => results.push(("trunc", to, a)),
                Ordering::Greater => results.extend([("sext", to, a), ("zext", to, bits)]),
                Ordering::Equal => {}
            }
        }
        for (op, to, result) in results {
            let code = format!("r = {op}.i{to} A\nok = eq r, {}", signed(result, to));
            cases.extend(forms(&format!("i{width}"), a, 0, &code));
        }
    }
    assert_all("", &cases);
}

/// A comparison as a value, and as a branch each way round.
fn comparison(
    ty: &str,
    a: impl ToString + Copy,
    b: impl ToString + Copy,
    op: &str,
    holds: bool,
) -> Vec<String> {
    let fails = !holds;
    let uses = [
        format!("ok = eq c, {holds}"),
        format!("branch c, end({holds}), end({fails})\nend(ok: bool):"),
        format!("n = not c\nbranch n, end({fails}), end({holds})\nend(ok: bool):"),
    ];
    uses.iter().flat_map(|code| forms(ty, a, b, &format!("c = {op} A, B\n{code}"))).collect()
}

fn relations<T: PartialOrd>(a: T, b: T) -> [(&'static str, bool); 6] {
    [("lt", a < b), ("le", a <= b), ("gt", a > b), ("ge", a >= b), ("eq", a == b), ("ne", a != b)]
}

#[test]
fn comparisons() {
    let mut cases = Vec::new();
    for width in WIDTHS {
        for (a, b) in pairs(width) {
            let ty = format!("i{width}");
            for (op, holds) in relations(a, b) {
                cases.extend(comparison(&ty, a, b, op, holds));
            }
            for &(op, holds) in &relations(unsigned(a, width), unsigned(b, width))[..4] {
                cases.extend(comparison(&ty, a, b, &format!("u{op}"), holds));
            }
        }
    }
    assert_all("", &cases);
}

macro_rules! reals {
    ($test:ident, $real:ident, $other:ident, $int:ident) => {
        #[test]
        fn $test() {
            let (ty, int, other) = (stringify!($real), stringify!($int), stringify!($other));
            let pattern = |x: $real| format!("{:#x}", x.to_bits());
            let samples: [$real; 6] = [0.0, -0.0, 1.5, -2.75, 1e9 / 7.0, $real::NAN];
            let mut cases = Vec::new();
            for (a, b) in samples.into_iter().flat_map(|a| samples.map(|b| (a, b))) {
                for (op, holds) in relations(a, b) {
                    cases.extend(comparison(ty, &*pattern(a), &*pattern(b), op, holds));
                }
                let binary =
                    [("add A, B", a + b), ("sub A, B", a - b), ("mul A, B", a * b), ("div A, B", a / b)];
                let unary = [("neg A", -a), ("abs A", a.abs()), ("floor A", a.floor()), ("sqrt A", a.sqrt())];
                let mut codes = Vec::new();
                for (op, result) in binary.into_iter().chain(unary).filter(|(_, result)| !result.is_nan()) {
                    codes.push(format!("r = {op}\nn = bits.{int} r\nok = eq n, {}", pattern(result)));
                }
                let (largest, finite) = (pattern($real::MAX), (a / b).is_finite());
                let ending = format!("branch c, end({finite}), end({})\nend(ok: bool):", !finite);
                codes.push(format!("q = div A, B\nm = abs q\nc = le m, {largest}\n{ending}"));
                codes.push(format!("q = div A, B\nz = sub q, q\nc = le z, z\n{ending}"));
                if !a.is_nan() {
                    codes.push(format!("r = resize.{other} A\nok = eq r, {:?}", a as $other));
                    let whole = a as i32;
                    codes.push(format!("r = real_to_int.i32 A\nok = eq r, {whole}"));
                    codes.push(format!("r = int_to_real.{ty} {whole}\nok = eq r, {:?}", whole as $real));
                }
                cases.extend(codes.iter().flat_map(|code| forms(ty, pattern(a), pattern(b), code)));
            }
            assert_all("", &cases);
        }
    };
}

reals!(single_precision, f32, f64, i32);
reals!(double_precision, f64, f32, i64);

#[test]
fn loads_and_stores_in_every_mode() {
    // Each leaves in `p` the address 9 bytes into the buffer, given that `a` is 3 and `base` is the buffer.
    let addresses = [
        "p = element @buffer+9",
        "p = element base+9",
        "next = add a, 5\np = element base[a*3]\njump on(next)\non(unused: i32):",
        "p = element @buffer[a*2]+3",
        "n = add a, -1\np = element base[n*4]+1",
        "n = trunc.i8 a\nm = neg n\np = element base[m*-3]",
        "n = ptr_to_int.i32 base\nm = shl a, 2\nt = add n, m\nd = sub t, a\np = int_to_ptr.ptr d",
        "n = ptr_to_int.i32 base\nm = zext.i64 n\nw = int_to_ptr.ptr64 m\np = element w[a*5]-6",
    ];
    let mut cases = Vec::new();
    for (address, width) in addresses.into_iter().flat_map(|address| WIDTHS.map(|width| (address, width))) {
        let start = format!("fill @buffer, 0, 24\njump go(@buffer, 3)\ngo(base: ptr, a: i32):\n{address}");
        let number = signed(0x8192_a3b4_c5d6_e7f8, width);
        let (bits, swapped) =
            (unsigned(number, width), unsigned(number.swap_bytes() >> (128 - width), width));
        let mut case = |code: String| cases.push(format!("{start}\n{code}"));
        case(format!("store p+1, {number}:i{width}\nr = load.i64 @buffer+10\nok = eq r, {bits}"));
        let filled = format!("store @buffer+10, {bits}:i64\nv = load.i{width} p+1");
        case(format!("{filled}\nok = eq v, {number}"));
        if width < 64 {
            case(format!("{filled}\nr = zext.i64 v\nok = eq r, {bits}"));
        }
        if width > 8 {
            let stored = format!("store p+1, s\nr = load.i64 @buffer+10\nok = eq r, {swapped}");
            case(format!("{filled}\ns = bswap v\n{stored}"));
            case(format!("s = bswap.i{width} {number}\n{stored}"));
        }
    }
    cases.push("store @buffer, 0x04030201\nq = element @buffer+1\nmove q, @buffer, 3\nr = load.i32 @buffer\nok = eq r, 0x03020101".into());
    cases.push(
        "store @buffer, 0x7f018001\nq = element @buffer+2\nr = compare_units @buffer, q, 2\nok = eq r, 1"
            .into(),
    );
    assert_all("global @buffer size 24", &cases);
}
