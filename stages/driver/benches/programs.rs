//! `cargo bench`: times the programs in `benches/` against their peers.

fn main() -> std::process::ExitCode {
    oldiron_benches::main(env!("CARGO_BIN_EXE_oldiron").as_ref())
}
