//! The text form and the verifier, through their public functions.

use oldiron_ir::{parse, verify};

const EVERYTHING: &str = include_str!("everything.ir");

#[test]
fn canonical_text_round_trips_and_verifies() {
    let module = parse(EVERYTHING).unwrap();
    assert_eq!(verify(&module), Ok(()));
    assert_eq!(module.to_string(), EVERYTHING);
}

#[test]
fn free_text_is_printed_canonically() {
    let text = "func @f(n: i16) -> i16 {  ; a comment
        start: low = and n, 255
               jump done(low)
        dead:  jump done(1)
        done(r: i16): sum = add.checked r, 1
               return sum
        }";
    let canonical = "version 1

func @f(v0: i16) -> i16 {
b0:
    v1 = and v0, 255
    jump b1(v1)
b1(v2: i16):
    v3 = add.checked v2, 1 else @fault(0)
    return v3
}

import func @fault(i32, i32) noreturn
";
    assert_eq!(parse(text).unwrap().to_string(), canonical);
}

#[test]
fn errors_point_at_the_place() {
    for (text, place, message) in [
        ("version 2", "2", "version 2"),
        ("func @f() {\nreturn x\n}", "x\n}", "not defined"),
        ("func @f() {\njump there\n}", "there\n}", "no block"),
        ("func @f() {\nv = add.i8 256, 1\n}", "256, 1\n}", "not a constant of type i8"),
        ("func @f() {\nv = load 0\n}", "load 0\n}", "needs its type"),
        ("func @f() {\nstack_save\n}", "}", "no terminator"),
        ("func @f() {\nreturn", "{\nreturn", "never closed"),
        ("global @g size 1\nimport func @g()", "func @g()", "declared twice"),
    ] {
        let error = parse(text).unwrap_err();
        assert_eq!(&text[error.offset..], place, "{error}");
        assert!(error.message.contains(message), "{error}");
    }
}

#[test]
fn damaged_text_is_refused_or_round_trips() {
    for at in 0..EVERYTHING.len() {
        for replacement in ["", " ", "\n", "9", "é", "\"", "i"] {
            let text = [&EVERYTHING[..at], replacement, &EVERYTHING[at + 1..]].concat();
            match parse(&text) {
                Err(error) => assert!(text.is_char_boundary(error.offset)),
                Ok(module) if verify(&module).is_ok() => {
                    let printed = module.to_string();
                    assert_eq!(parse(&printed).unwrap().to_string(), printed);
                }
                Ok(_) => {}
            }
        }
    }
}

#[test]
fn the_verifier_names_the_broken_rule() {
    for (old, new, symbol, rule) in [
        ("sext.i64 v2", "trunc.i64 v2", "outer", "cannot take (i32) and give i64"),
        ("bits.i64 @outer", "bits.i64 v3", "inner", "cannot take (ref)"),
        ("store v1[v0]", "store v6[v0]", "outer", "cannot take (ptr, ref, i32)"),
        ("0:ref", "8:ref", "outer", "only constant reference"),
        ("mul.checked v8, 0x41100000", "mul.checked.f32 1.0, 2.0", "outer", "cannot take (f32, f32)"),
        ("eq v19", "eq v17", "outer", "does not dominate"),
        ("try b2, b5", "try b2, b3(0, v17)", "outer", "does not dominate"),
        ("try b2, b5", "try b5, b2", "outer", "only way"),
        ("try b2, b5", "stack_save\ntry b2, b5", "outer", "at most one instruction"),
        ("b3(v3, v17)", "b3(v3)", "outer", "arguments do not match"),
        ("branch v20", "branch v0", "outer", "tests a bool"),
        ("unreachable", "jump b0", "outer", "entry block"),
        ("return -5", "return", "outer", "signature"),
        ("else @trap(7)", "else @outer(7)", "outer", "fault routine"),
        ("#4:2", "#4:2 via 1", "outer", "no earlier call"),
        ("#10:1", "#2:10:1", "outer", "no file"),
        (" shared", "", "inner", "no shared slot"),
        (" in @outer", "", "inner", "does not enclose"),
        (" in @outer", " in @inner", "inner", "encloses itself"),
        ("private func", "func", "inner", "must be private"),
        ("0: @outer", "0: @inner", "table", "no plain address"),
        ("8: @text", "4: @text", "table", "overlap"),
        ("8: @text", "9: @text", "table", "outside"),
        ("size 8 =", "size 2 =", "text", "longer"),
        ("1e300\n}", "1e300\n}\nfunc @g() {\ncall @inner()\nreturn\n}", "g", "outside its parent"),
    ] {
        let error = verify(&parse(&EVERYTHING.replacen(old, new, 1)).unwrap()).expect_err(new);
        assert!(error.symbol == symbol && error.rule.contains(rule), "{new}: {error}");
    }
}
