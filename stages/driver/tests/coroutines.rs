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
