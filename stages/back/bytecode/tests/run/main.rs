//! Compiles IR and runs it on the VM. Expected values come from Rust's own arithmetic.

mod control;
mod damage;
mod linking;
mod operations;
mod selection;

use std::fmt::Write;

use oldiron_object_formats::bytecode::{self, File, Kind};

/// Two fault routines: `@exit` makes its code the exit status, and `@raise` unwinds.
const PRELUDE: &str = "
    import func @oi_exit(i32) noreturn
    import func @oi_unwind() noreturn
    func @exit(code: i32, info: i32) noreturn {
        call @oi_exit(code)
        unreachable
    }
    global @info size 4
    func @raise(code: i32, info: i32) noreturn {
        store @info, info
        call @oi_unwind()
        unreachable
    }
";

fn compile(text: &str) -> Result<File, oldiron_bytecode::Error> {
    let text = format!("{PRELUDE}{text}");
    let module = oldiron_ir::parse(&text).unwrap_or_else(|e| panic!("{e}: {:.80}", &text[e.offset..]));
    oldiron_ir::verify(&module).unwrap();
    Ok(bytecode::read(&oldiron_bytecode::compile(&module)?).unwrap())
}

/// A module that needs nothing but primitives is a program as it stands.
fn program(text: &str) -> Vec<u8> {
    bytecode::write(&File { kind: Kind::Program, ..compile(text).unwrap() })
}

fn run(text: &str) -> Result<i32, String> {
    oldiron_vm::run(&program(text), &["test".into(), "first".into()]).map_err(|error| error.to_string())
}

/// Runs bodies that each leave `true` in `ok`, and names the first that does not.
#[track_caller]
fn assert_all(declarations: &str, bodies: &[String]) {
    for batch in bodies.chunks(255) {
        let (mut text, mut main) = (declarations.to_owned(), String::new());
        for (body, n) in batch.iter().zip(1..) {
            writeln!(text, "\nfunc @t{n}() {{\n{body}\ncheck ok, 0 else @exit({n})\nreturn\n}}").unwrap();
            writeln!(main, "call @t{n}()").unwrap();
        }
        let status = run(&format!("{text}func @oi_main() {{\n{main}return\n}}")).unwrap();
        assert!(status == 0, "failed:\n{}", batch[status as usize - 1]);
    }
}
