//! Resolution and collection, on objects that hold only addresses.

use object::write::{Object, Relocation, Symbol, SymbolSection};
use object::{Architecture, RelocationFlags, SectionKind, SymbolFlags, SymbolKind, SymbolScope, elf};
use oldiron_linker::{Input, Machine, elf_machine, link_elf};
use oldiron_object_formats::elf::{File, Place, archive};

/// Each definition is a name and then the names whose addresses it holds. A name that ends with `?` is weak.
fn object_for(architecture: Architecture, definitions: &[&str]) -> Vec<u8> {
    let mut object = Object::new(object::BinaryFormat::Elf, architecture, object::Endianness::Little);
    let symbol = |object: &mut Object, word: &str| {
        let name = word.trim_end_matches('?');
        object.symbol_id(name.as_bytes()).unwrap_or_else(|| {
            object.add_symbol(Symbol {
                name: name.into(),
                value: 0,
                size: 0,
                kind: SymbolKind::Data,
                scope: SymbolScope::Dynamic,
                weak: name != word,
                section: SymbolSection::Undefined,
                flags: SymbolFlags::None,
            })
        })
    };
    for definition in definitions {
        let words: Vec<_> = definition.split(' ').map(|word| symbol(&mut object, word)).collect();
        let section = object.add_section(Vec::new(), b".data".into(), SectionKind::Data);
        object.add_symbol_data(words[0], section, &vec![0; 8 * words.len()], 8);
        for (n, &symbol) in words[1..].iter().enumerate() {
            let flags = RelocationFlags::Elf { r_type: elf::R_X86_64_64 };
            object
                .add_relocation(section, Relocation { offset: 8 * n as u64, symbol, addend: 0, flags })
                .unwrap();
        }
    }
    object.write().unwrap()
}

fn object(definitions: &[&str]) -> Vec<u8> {
    object_for(Architecture::X86_64, definitions)
}

fn link(objects: &[Vec<u8>], runtime: &[Vec<u8>]) -> Result<Vec<u8>, String> {
    fn inputs<'a>(names: [&'a str; 3], files: &'a [Vec<u8>]) -> Vec<Input<'a>> {
        names.into_iter().zip(files).map(|(name, bytes)| Input { name, bytes }).collect()
    }
    let linked = link_elf(&inputs(["a.o", "b.o", "c.o"], objects), &inputs(["r.o", "s.o", "t.o"], runtime));
    linked.map(|linked| linked.image).map_err(|error| error.to_string())
}

/// The symbols of an executable, each with the names of what it points to.
fn contents(image: &[u8]) -> Vec<String> {
    let file = File::read(image).unwrap();
    let name_at =
        |word: &[u8; 8]| file.symbols.iter().find(|s| s.value == u64::from_le_bytes(*word)).unwrap().name;
    let described = file.symbols.iter().filter_map(|symbol| {
        let Place::Section(index) = symbol.place else { return None };
        let section = &file.sections[index];
        let bytes = &section.bytes[(symbol.value - section.address) as usize..][..symbol.size as usize - 8];
        Some(format!("{}{:?}", symbol.name, bytes.as_chunks().0.iter().map(name_at).collect::<Vec<_>>()))
    });
    described.map(|text| text.replace('"', "")).collect()
}

#[test]
fn only_what_is_reached_is_kept() {
    let runtime = [object(&["late"]), object(&["wanted late", "spare missing"]), object(&["idle", "_start"])];
    let image = link(&[object(&["_start wanted", "unused"])], &runtime).unwrap();
    assert_eq!(contents(&image), ["_start[wanted]", "late[]", "wanted[late]"]);
}

#[test]
fn weak_symbols_yield_and_may_be_absent() {
    let objects = [object(&["_start choice absent?"]), object(&["choice? _start"]), object(&["choice"])];
    let image = link(&objects, &[object(&["absent"])]).unwrap();
    assert_eq!(contents(&image), ["_start[choice, ]", "choice[]"]);
}

#[test]
fn members_of_an_archive_are_taken_as_needed() {
    let members = [("a_member_with_a_long_name.o", &object(&["x gone"])[..]), ("y.o", &object(&["y"]))];
    let library = archive(&members).unwrap();
    assert_eq!(elf_machine(&library), Some(Machine::X86_64));
    assert_eq!(
        contents(&link(&[object(&["_start y"]), library.clone()], &[]).unwrap()),
        ["_start[y]", "y[]"]
    );
    let error = link(&[object(&["_start x"]), library], &[]).unwrap_err();
    assert_eq!(error, "undefined symbol `gone`, wanted by b.o(a_member_with_a_long_name.o)");
}

#[test]
fn errors_name_the_symbols_and_the_files() {
    let error = |objects: &[Vec<u8>]| link(objects, &[]).unwrap_err();
    assert_eq!(
        error(&[object(&["_start x q p"]), object(&["x p"])]),
        "undefined symbol `p`, wanted by a.o, b.o\nundefined symbol `q`, wanted by a.o"
    );
    assert_eq!(error(&[object(&["_start", "x"]), object(&["x"])]), "`x` is defined twice, in a.o and in b.o");
    assert_eq!(
        error(&[object(&["_start"]), object_for(Architecture::Aarch64, &["x"])]),
        "b.o is for aarch64, but a.o is for x86-64"
    );
    assert!(error(&[object(&["_start oi_main"])]).starts_with("there is no main program"));
    assert_eq!(error(&[b"text".into()]), "a.o: not an ELF file");
    assert!(error(&[link(&[object(&["_start"])], &[]).unwrap()]).contains("linked already"));
    assert_eq!(error(&[]), "there is nothing to link");
}
