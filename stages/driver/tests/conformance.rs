//! Every program in `conformance/cases`, on every target and at every level.

fn main() -> std::process::ExitCode {
    oldiron_conformance::main(env!("CARGO_BIN_EXE_oldiron"))
}
