//! The command, as a user meets it.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

const HELLO: &str = "%begin\nprint string(\"hello\"); newline\n%end %of %program\n";

/// A scratch folder to run commands in.
struct Folder(TempDir);

struct Outcome {
    status: i32,
    out: String,
    errors: String,
}

impl Folder {
    fn with(files: &[(&str, &str)]) -> Folder {
        let folder = Folder(TempDir::new().unwrap());
        for (name, text) in files {
            folder.write(name, text.as_bytes());
        }
        folder
    }

    fn write(&self, name: &str, bytes: &[u8]) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.0.path().join(name)).unwrap()
    }

    fn run(&self, line: &str) -> Outcome {
        let mut command = Command::new(env!("CARGO_BIN_EXE_oldiron"));
        let output = command.args(line.split(' ')).current_dir(&self.0).env("PATH", "").output().unwrap();
        let [out, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Outcome { status: output.status.code().unwrap(), out, errors }
    }

    /// The output of a command that must succeed in silence.
    fn ok(&self, line: &str) -> String {
        let outcome = self.run(line);
        assert_eq!((outcome.status, outcome.errors.as_str()), (0, ""), "{line}");
        outcome.out
    }

    fn fails(&self, line: &str, status: i32, message: &str) {
        let outcome = self.run(line);
        assert_eq!(outcome.status, status, "{line}: {}", outcome.errors);
        assert!(outcome.errors.contains(message), "{line}: {}", outcome.errors);
    }
}

#[test]
fn outputs_are_named_after_the_source_and_can_be_run() {
    let folder = Folder::with(&[("src/HELLO.IMP", HELLO)]);
    for (options, program) in [("-O1", "HELLO"), ("--target vm", "HELLO.oib")] {
        folder.ok(&format!("build {options} src/HELLO.IMP"));
        assert_eq!(folder.ok(&format!("run {program}")), "hello\n");
        folder.ok(&format!("build -c {options} src/HELLO.IMP"));
        assert!(folder.ok("link HELLO.o -o linked --map").contains("oi_main"));
        assert_eq!(folder.ok("run linked"), "hello\n");
        assert!(folder.ok("dump HELLO.o").contains("oi_main"));
    }
}

#[test]
fn run_passes_on_arguments_and_status() {
    let folder = Folder::with(&[("a.imp", "%begin\nprint string(get arg(2))\nexit(7)\n%end %of %program")]);
    for target in ["-O2", "--target=vm"] {
        let outcome = folder.run(&format!("run {target} a.imp -- one --two"));
        assert_eq!((outcome.status, outcome.out.as_str(), outcome.errors.as_str()), (7, "--two", ""));
    }
}

#[test]
fn output_is_the_same_for_any_number_of_threads() {
    let programs = [
        ("a.imp", include_str!("../../../examples/calculator.imp")),
        ("b.sim", include_str!("../../../examples/harbour.sim")),
    ];
    let folder = Folder::with(&programs);
    for (name, _) in programs {
        for target in ["x86_64-linux", "aarch64-linux", "vm"] {
            folder.ok(&format!("build --target {target} -j 1 {name} -o one"));
            folder.ok(&format!("build --target {target} -j 4 {name} -o four"));
            assert!(folder.read("one") == folder.read("four"), "{name} for {target}");
        }
    }
}

#[test]
fn ir_text_round_trips_and_builds() {
    let simula = "begin class C; begin detach; outtext(\"hello\"); outimage end; call(new C) end";
    let folder = Folder::with(&[("a.imp", HELLO), ("a.sim", simula)]);
    for options in ["-O0 a.imp", "-O2 a.imp", "-O0 a.sim", "-O2 a.sim"] {
        folder.ok(&format!("build --emit ir {options} -o a.ir"));
        assert_eq!(folder.ok("opt a.ir --passes=").into_bytes(), folder.read("a.ir"), "{options}");
        assert_eq!(folder.ok("run a.ir"), "hello\n", "{options}");
    }
}

#[test]
fn every_pass_runs_alone() {
    let folder = Folder::with(&[("a.imp", include_str!("../../../examples/mandelbrot.imp"))]);
    let expected = folder.ok("run -O0 a.imp");
    folder.ok("build -O0 --emit ir a.imp -o a.ir");
    for line in folder.ok("opt --list-passes").lines() {
        let pass = line.split(' ').next().unwrap();
        folder.ok(&format!("opt a.ir --passes {pass} -o b.ir"));
        assert_eq!(folder.ok("run -O0 --target vm b.ir"), expected, "{pass}");
    }
}

#[test]
fn diagnostics_mark_the_place_in_each_format() {
    let folder = Folder::with(&[("a.imp", "%begin\n%integer i\ni = j\n-> out\n%end %of %program")]);
    folder.fails("check a.imp", 1, "3 | i = j\n  |     ^");
    let short = "a.imp:3:5: error[FAULT 16]: `j` has not been declared\na.imp:4:4: error[FAULT 11]:";
    folder.fails("check a.imp --message-format short", 1, short);
    folder.fails("check a.imp --message-format json", 1, r#"{"code":"FAULT 16","column":5,"#);
}

#[test]
fn bad_input_is_status_1_and_a_bad_command_line_2() {
    let folder = Folder::with(&[("a.imp", HELLO), ("a.tal", ""), ("a.txt", "text"), ("bad.ir", "func @")]);
    folder.fails("run absent.imp", 1, "cannot read absent.imp");
    folder.fails("run a.tal", 1, "TAL is not supported");
    folder.fails("run a.txt", 1, "--lang");
    folder.fails("dump a.txt", 1, "not an object file");
    folder.fails("opt bad.ir", 1, "bad.ir:1:");
    folder.fails("link a.imp -o a", 1, "not an object file");
    folder.fails("build a.imp -o absent/a", 1, "cannot write");
    folder.fails("run a.imp --target cyber", 2, "`cyber` is not supported");
    folder.fails("run a.imp --dialect ibm", 2, "another language");
    folder.fails("opt bad.ir --passes nothing", 2, "no pass called `nothing`");
    folder.fails("run a.imp -O7", 2, "7");
}

#[test]
fn damaged_bytecode_is_refused() {
    let folder = Folder::with(&[("a.imp", HELLO)]);
    folder.ok("build --target vm a.imp");
    let good = folder.read("a.oib");
    let mut flipped = good.clone();
    flipped[good.len() / 2] ^= 1;
    for bytes in [&flipped[..], &good[..good.len() / 2], &good[1..], &[]] {
        folder.write("b.oib", bytes);
        folder.fails("run b.oib", 1, "b.oib");
        folder.fails("dump b.oib", 1, "b.oib");
    }
}

#[test]
fn no_existing_file_is_damaged() {
    let including = "%include \"part.inc\"\n%begin\n%end %of %program";
    let folder =
        Folder::with(&[("a.imp", including), ("part.inc", "! text"), ("bad.imp", "%begin"), ("old", "old")]);
    folder.fails("build a.imp -o ./a.imp", 1, "would overwrite");
    folder.fails("build a.imp -o part.inc", 1, "would overwrite");
    folder.fails("build bad.imp -o old", 1, "FAULT 15");
    assert_eq!(
        ["a.imp", "part.inc", "old"].map(|name| folder.read(name)),
        [including, "! text", "old"].map(str::as_bytes)
    );
}

#[test]
fn a_dependency_file_names_what_was_included() {
    let including = "%include \"IMP:part.inc\"\n%begin\n%end %of %program";
    let folder = Folder::with(&[("a.imp", including), ("lib/PART.INC", "")]);
    folder.ok("build -c a.imp -I lib --dep-file a.d");
    assert_eq!(folder.read("a.d"), b"a.o: a.imp lib/PART.INC\n");
}

#[test]
fn a_listing_leaves_out_what_the_program_hides() {
    let folder = Folder::with(&[("a.imp", "%BEGIN\n%ENDOFLIST\nSPACE\n%LIST\n%ENDOFPROGRAM\n")]);
    let listing = "     1  %BEGIN\n     2  %ENDOFLIST\n     5  %ENDOFPROGRAM\n";
    assert_eq!(folder.ok("build --emit listing a.imp"), listing);
}

#[test]
fn the_object_of_a_simula_module_serves_without_its_source() {
    let module = "class Greeter; begin outtext(\"hello\"); inner; outimage end;";
    let folder = Folder::with(&[
        ("lib.sim", module),
        ("a.sim", "external class Greeter; Greeter begin outchar('!') end"),
    ]);
    for target in ["-O2", "--target=vm"] {
        folder.write("lib.sim", module.as_bytes());
        folder.ok(&format!("build -c {target} lib.sim"));
        folder.write("lib.sim", b"");
        assert_eq!(folder.ok("run a.sim lib.o"), "hello!\n");
        folder.ok("build -c a.sim lib.o");
        folder.ok("link a.o lib.o -o a");
        assert_eq!(folder.ok("run a"), "hello!\n");
    }
}

#[test]
fn deep_nesting_is_an_error_and_not_a_crash() {
    let nested = format!("{}1{}", "(".repeat(100_000), ")".repeat(100_000));
    let imp = format!("%begin\nwrite({nested}, 0)\n%end %of %program");
    let simula = format!("begin outint({nested}, 0) end");
    let folder = Folder::with(&[("a.imp", &imp), ("a.sim", &simula), ("b.sim", &"begin ".repeat(100_000))]);
    folder.fails("check --message-format short a.imp", 1, "too complicated");
    folder.fails("check --message-format short a.sim", 1, "nested too deeply");
    folder.fails("check --message-format short b.sim", 1, "nested too deeply");
}

#[test]
fn simula_warns_of_what_it_lets_pass() {
    let text =
        "%FROB\n% remark\n%TITLE t\nbegin class a; begin integer i; class b; ; end;\noutint(new a.i, 1) end";
    let folder = Folder::with(&[("a.sim", text)]);
    let outcome = folder.run("run a.sim --dialect ibm --message-format short");
    let places: Vec<_> = outcome.errors.lines().filter_map(|line| line.split("]:").next()).collect();
    assert_eq!((outcome.status, outcome.out.as_str(), places.len()), (0, "0\n", 2));
    assert!(places[0].starts_with("a.sim:1:1: warning: this directive"));
    assert_eq!(places[1], "a.sim:5:8: warning[SIM531");
    assert_eq!(folder.ok("run a.sim --parm NOWARN"), "0\n");
}
