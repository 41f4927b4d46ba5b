//! Programs in IR that use coroutines and the heap, and check their own results. They are in `coroutines/`.

use std::process::Command;

const PRELUDE: &str = include_str!("coroutines/prelude.ir");
/// Any other status is the number of the check that failed.
const SUCCESS: i32 = 42;

fn succeeds_everywhere(program: &str) {
    let scratch = tempfile::tempdir().expect("there is a folder for scratch");
    let source = scratch.path().join("program.ir");
    std::fs::write(&source, format!("{PRELUDE}{program}")).expect("the program can be written");
    for options in [&["-O0"][..], &["-O2"], &["--target", "vm"]] {
        for environment in [None, Some(("OLDIRON_COLLECT_ALWAYS", "1"))] {
            let mut command = Command::new(env!("CARGO_BIN_EXE_oldiron"));
            let output = command
                .arg("run")
                .arg(&source)
                .args(options)
                .envs(environment)
                .output()
                .expect("oldiron runs");
            assert_eq!(output.status.code(), Some(SUCCESS), "{options:?}, {environment:?}: {output:?}");
        }
    }
}

#[test]
fn results_reach_suspended_callers() {
    succeeds_everywhere(include_str!("coroutines/generator.ir"));
}

#[test]
fn unwinding_reaches_suspended_handlers() {
    succeeds_everywhere(include_str!("coroutines/unwind.ir"));
}

#[test]
fn old_objects_keep_young_ones() {
    succeeds_everywhere(include_str!("coroutines/barrier.ir"));
}

/// A main program that makes `count` nodes, each after a transfer, and only then adds up their numbers.
fn hoarder(count: i32) -> String {
    let mut text = "func @oi_main() once {\nself = running\ns0 = add 0, 0\n".to_owned();
    for n in 0..count {
        text += &format!("transfer self\nr{n} = call @cons(0, {n})\nx{n} = load.i32 r{n}+16\n");
    }
    for n in 0..count {
        text += &format!("y{n} = call @sum(r{n})\nz{n} = add x{n}, y{n}\ns{} = add s{n}, z{n}\n", n + 1);
    }
    let total = count * (count - 1);
    text + &format!(
        "check_range s{count}, {total}, {total} else @wrong(1)\ncall @oi_exit(42)\nunreachable\n}}\n"
    )
}

#[test]
fn many_values_outlast_many_calls() {
    succeeds_everywhere(&hoarder(100));
}

#[test]
fn code_grows_with_the_program_and_not_its_square() {
    let size = |count| {
        let mut module = oldiron_ir::parse(&format!("{PRELUDE}{}", hoarder(count))).expect("it is IR");
        oldiron_passes::compile(&mut module, oldiron_passes::OptLevel::O0, true).expect("it can be lowered");
        module.to_string().lines().count()
    };
    assert!(size(400) < 5 * size(100));
}
