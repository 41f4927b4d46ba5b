//! Native programs among their neighbours: C, gdb, the linker and the kernel. The sources are in `native/`.

use std::path::Path;
use std::process::{Command, ExitCode};

use libtest_mimic::{Arguments, Trial};
use oldiron_conformance::needs;
use oldiron_object_formats::elf::File;
use tempfile::TempDir;

type Test = fn(&Folder);

const ON_EACH_MACHINE: [(&str, Test); 5] = [
    ("executables_are_static", executables_are_static),
    ("separate_objects_link", separate_objects_link),
    ("registers_survive_unwinding", registers_survive_unwinding),
    ("stack_overflow_is_an_event", stack_overflow_is_an_event),
    ("an_address_error_has_a_traceback", an_address_error_has_a_traceback),
];

/// Each with the outside program that it needs.
const ON_THE_HOST: [(&str, &str, Test); 7] = [
    ("cc", "c_calls_imp", c_calls_imp),
    ("cc", "imp_calls_c", imp_calls_c),
    ("cc", "simula_calls_c", simula_calls_c),
    ("cc", "a_c_object_links_without_the_c_library", a_c_object_links_without_the_c_library),
    ("cc", "runs_of_bytes_agree_with_the_c_library", runs_of_bytes_agree_with_the_c_library),
    ("cc", "the_collector_keeps_a_changing_graph", the_collector_keeps_a_changing_graph),
    ("gdb", "gdb_stops_at_a_line_and_shows_the_calls", gdb_stops_at_a_line_and_shows_the_calls),
];

fn main() -> ExitCode {
    let trial = |name: &str, test: Test, machine: &'static str, level: &'static str| {
        Trial::test(format!("{name}::{machine}{level}"), move || {
            test(&Folder::new(machine, level));
            Ok(())
        })
    };
    let mut trials = Vec::new();
    for level in ["-O0", "-O2"] {
        for (name, test) in ON_EACH_MACHINE {
            for machine in ["x86_64", "aarch64"] {
                let trial = trial(name, test, machine, level);
                trials.push(if let Some(emulator) = emulator(machine) {
                    needs(&emulator, trial)
                } else {
                    trial
                });
            }
        }
        for (tool, name, test) in ON_THE_HOST {
            trials.push(needs(tool, trial(name, test, std::env::consts::ARCH, level)));
        }
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn emulator(machine: &str) -> Option<String> {
    (machine != std::env::consts::ARCH).then(|| format!("qemu-{machine}"))
}

/// A temporary copy of the sources, with the target and the level to build them for.
struct Folder {
    path: TempDir,
    machine: &'static str,
    level: &'static str,
}

#[derive(Debug)]
struct Outcome {
    status: Option<i32>,
    output: String,
    errors: String,
}

impl Folder {
    fn new(machine: &'static str, level: &'static str) -> Folder {
        let path = tempfile::tempdir().unwrap();
        for source in Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/native").read_dir().unwrap().flatten()
        {
            std::fs::copy(source.path(), path.path().join(source.file_name())).unwrap();
        }
        Folder { path, machine, level }
    }

    /// Runs a shell command, in which `$OLDIRON` is the compiler.
    fn attempt(&self, command: &str) -> Outcome {
        let mut shell = Command::new("sh");
        shell.args(["-c", command]).env("OLDIRON", env!("CARGO_BIN_EXE_oldiron")).current_dir(&self.path);
        let result = shell.output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Outcome { status: result.status.code(), output: text(&result.stdout), errors: text(&result.stderr) }
    }

    /// The output of a command that must succeed, and say nothing else.
    fn shell(&self, command: &str) -> String {
        let outcome = self.attempt(command);
        assert!(outcome.status == Some(0) && outcome.errors.is_empty(), "{command}: {outcome:#?}");
        outcome.output
    }

    fn build(&self, arguments: &str) {
        self.shell(&format!("\"$OLDIRON\" build --target {}-linux {} {arguments}", self.machine, self.level));
    }

    /// Runs `program`, under a limit on the stack that it should not notice.
    fn run(&self) -> Outcome {
        self.attempt(&format!("ulimit -s 512; {} ./program", emulator(self.machine).unwrap_or_default()))
    }

    fn expect(&self, status: i32, output: &str) -> Outcome {
        let outcome = self.run();
        assert_eq!((outcome.status, &*outcome.output), (Some(status), output), "{}", outcome.errors);
        outcome
    }

    fn link_with_cc(&self, files: &str) {
        self.shell(&format!(
            "\"$OLDIRON\" runtime -o liboldiron.a && cc -O2 -no-pie {files} liboldiron.a -o program"
        ));
    }
}

/// Checks that some lines of `text` each hold both their words, in this order.
fn assert_lines(text: &str, wanted: &[[&str; 2]]) {
    let mut lines = text.lines().map(str::to_lowercase);
    for words in wanted {
        assert!(lines.any(|line| words.iter().all(|word| line.contains(word))), "no {words:?} in:\n{text}");
    }
}

fn executables_are_static(folder: &Folder) {
    folder.build("address.imp -o program");
    let image = std::fs::read(folder.path.path().join("program")).unwrap();
    let file = File::read(&image).unwrap();
    let has = |name| file.sections.iter().any(|section| section.name == name);
    assert!(has(".eh_frame") && has(".symtab") && !has(".interp") && !has(".dynamic"));
    for section in file.sections.iter().filter(|section| section.address != 0) {
        assert!(section.address >= 1 << 16 && section.address + section.size <= 1 << 31, "{}", section.name);
    }
    assert!(!file.symbols.iter().any(|symbol| symbol.name == "oi_hex_div"), "unused code was linked");
}

fn separate_objects_link(folder: &Folder) {
    folder.build("-c library.imp -o library.o");
    folder.build("-c uses_library.imp -o user.o");
    let map = folder.shell("\"$OLDIRON\" link user.o library.o -o program --map");
    assert_lines(&map, &[["oi_main", "user.o"], ["caught", "library.o"]]);
    folder.expect(0, "from IMP\n70 1\n");

    for (objects, complaints) in [
        ("user.o", &[["`calls`", "user.o"], ["`caught`", "user.o"], ["`greet`", "user.o"]][..]),
        ("library.o", &[["no main program", "error"]]),
        ("user.o library.o library.o", &[["`caught`", "twice"]]),
    ] {
        let outcome = folder.attempt(&format!("\"$OLDIRON\" link {objects} -o program"));
        assert_eq!(outcome.status, Some(1));
        assert_lines(&outcome.errors, complaints);
    }
    folder.expect(0, "from IMP\n70 1\n");
}

fn registers_survive_unwinding(folder: &Folder) {
    folder.build("registers.imp -o program");
    folder.expect(0, "11 67 23 144 60 512.00 1023.25\n");
}

fn stack_overflow_is_an_event(folder: &Folder) {
    folder.build("overflow.imp -o program");
    let outcome = folder.expect(1, "deep 1\ndeep 2\n");
    assert_lines(&outcome.errors, &[["not enough store", ""], ["endless", "line 5 of overflow.imp"]]);
}

fn an_address_error_has_a_traceback(folder: &Folder) {
    folder.build("address.imp -o program");
    let outcome = folder.expect(1, "2\n");
    assert_lines(&outcome.errors, &[["address error", ""]]);
    assert_lines(&outcome.errors, &[["inner", "line 5 "], ["outer", "line 8 "], ["main", "line 11 "]]);
}

fn c_calls_imp(folder: &Folder) {
    folder.build("-c library.imp -o library.o");
    folder.link_with_cc("calls_imp.c library.o");
    folder.expect(3, "10 20 30 40 50 60 6 32.5\nfrom IMP\n");

    folder.link_with_cc("keeps.c library.o");
    assert_lines(&folder.expect(1, "1\n").errors, &[["address error", ""], ["keep", "library.imp"]]);
}

fn imp_calls_c(folder: &Folder) {
    folder.build("-c calls_c.imp -o main.o");
    folder.link_with_cc("main.o -DTALK weigh.c -Wl,--gc-sections");
    // C's output waits in its own buffer until the program stops.
    folder.expect(0, "20\nfrom C\n");
}

fn simula_calls_c(folder: &Folder) {
    folder.build("-c calls_c.sim -o main.o");
    folder.link_with_cc("main.o");
    folder.expect(0, " 65 234\naXYdef\n");
}

fn a_c_object_links_without_the_c_library(folder: &Folder) {
    folder.shell(&format!("cc {} -g -c weigh.c", folder.level));
    folder.build("calls_c.imp weigh.o -o program");
    folder.expect(0, "20\n");
}

fn runs_of_bytes_agree_with_the_c_library(folder: &Folder) {
    folder.link_with_cc("bytes.c");
    folder.expect(0, "8000\n");
}

fn the_collector_keeps_a_changing_graph(folder: &Folder) {
    folder.link_with_cc("heap.c");
    for command in ["./program 2000000", "OLDIRON_COLLECT_ALWAYS= ./program 50000"] {
        assert_eq!(folder.shell(command), "The graph is intact.\n");
    }
}

fn gdb_stops_at_a_line_and_shows_the_calls(folder: &Folder) {
    folder.build("-g address.imp -o program");
    let session =
        folder.attempt("gdb -nx -batch -ex 'break address.imp:5' -ex run -ex backtrace ./program").output;
    assert_lines(&session, &[["breakpoint 1", "inner"], ["5", "integer(place*n) = n"]]);
    let calls = [["inner", "address.imp:5"], ["outer", "address.imp:8"], ["main", "address.imp:11"]];
    assert_lines(&session[session.find("#0").expect("a backtrace")..], &calls);
}
