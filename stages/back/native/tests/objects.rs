//! What the back end writes, and what it refuses.

use oldiron_native::{Arch, Options, assembly, compile};
use oldiron_object_formats::elf::{File, Place, describe};

const OPTIONS: Options = Options { arch: Arch::X86_64, optimize: true, debug: false };

const SAMPLE: &str = r#"
    file "sample.imp"
    global @zeros size 4000
    global @numbers size 4 = "\01"
    constant global @text size 2 = "hi"
    import func @unused()
    weak import func @optional()
    func @twice(n: i32) -> i32 #1:1 {
        call @optional() #2:1
        sum = add.checked n, n #3:1
        return sum #3:1
    }
"#;

fn object(text: &str, options: &Options) -> Result<Vec<u8>, String> {
    compile(&oldiron_ir::parse(text).unwrap(), options).map_err(|error| error.to_string())
}

#[test]
fn each_thing_is_in_a_section_of_its_kind() {
    let bytes = object(SAMPLE, &OPTIONS).unwrap();
    let file = File::read(&bytes).unwrap();
    let symbol = |name| file.symbols.iter().find(|symbol| symbol.name == name);
    for (name, kind) in [("zeros", ".bss"), ("numbers", ".data"), ("text", ".rodata"), ("twice", ".text")] {
        let Place::Section(index) = symbol(name).unwrap().place else { panic!("{name} is not defined") };
        assert!(file.sections[index].name.starts_with(kind), "{name}");
    }
    assert!(symbol("unused").is_none());
    assert_eq!(symbol("optional").unwrap().binding, object::elf::STB_WEAK);
    assert!(!file.sections.iter().any(|section| section.name.starts_with(".debug")));
}

#[test]
fn the_count_of_threads_does_not_matter() {
    let functions =
        (1..40).map(|n| format!("func @f{n}(x: i32) -> i32 {{\n y = mul.checked x, {n}\n return y\n}}\n"));
    let text = SAMPLE.to_owned() + &functions.collect::<String>();
    let [one, four] = [1, 4].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| object(&text, &Options { debug: true, ..OPTIONS }).unwrap())
    });
    assert!(one == four);
}

#[test]
fn illegal_ir_is_refused_by_name() {
    for (body, named) in [
        ("top = stack_save", "StackSave"),
        ("slot $s size 4\n store $s, 1", "slots"),
        ("x = add 1:o60, 2", "Ones"),
        ("x = add.checked 1:i16, 2", "checked Add"),
    ] {
        let message = object(&format!("func @f() {{\n {body}\n return\n}}"), &OPTIONS).unwrap_err();
        assert!(message.contains("`f`") && message.contains(named), "{message}");
    }
}

#[test]
fn assembly_shows_lines_and_names() {
    for (arch, call) in [(Arch::X86_64, "call"), (Arch::Aarch64, "bl")] {
        let text = assembly(&oldiron_ir::parse(SAMPLE).unwrap(), &Options { arch, ..OPTIONS }).unwrap();
        assert!(text.starts_with("twice:\n") && text.contains("; sample.imp:3\n"), "{text}");
        assert!(text.lines().any(|line| line.contains(call) && line.ends_with("; fault")), "{text}");
    }
}

#[test]
fn damage_to_an_object_never_causes_a_panic() {
    for arch in [Arch::X86_64, Arch::Aarch64] {
        let text = format!("{SAMPLE}\nfunc @_start() {{\n x = call @twice(1)\n return\n}}");
        let text = text + "\nfunc @fault(code: i32, info: i32) {\n return\n}";
        let good = object(&text, &Options { arch, debug: true, ..OPTIONS }).unwrap();
        let link =
            |bytes: &[u8]| oldiron_linker::link_elf(&[oldiron_linker::Input { name: "x.o", bytes }], &[]);
        assert!(describe(&good).unwrap().contains("twice:\n") && link(&good).is_ok());
        for at in 0..good.len() {
            assert!(describe(&good[..at]).is_err() && link(&good[..at]).is_err());
            let mut damaged = good.clone();
            damaged[at] ^= 0xA5;
            let _ = (describe(&damaged), link(&damaged));
        }
    }
}
