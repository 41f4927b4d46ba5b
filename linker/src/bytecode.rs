//! Programs for the VM. Its loader gives out the addresses, so a link only chooses definitions and renumbers names.

use std::fmt::Write;

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use oldiron_object_formats::bytecode::{self as format, Entry, File, Kind, Linkage, Primitive};

use crate::collect::collect;
use crate::program::{
    Atom, AtomId, Binding, Definition, Program, Reference, Retention, Symbol, SymbolId, UnitId,
};
use crate::resolve::{Resolution, resolve};
use crate::{Input, LinkError, Linked};

/// Links all of `objects` with as many of `runtime` as they need.
pub fn link_bytecode(objects: &[Input], runtime: &[Input]) -> Result<Linked, LinkError> {
    if objects.is_empty() {
        return Err(LinkError::NoInput);
    }
    let inputs = || objects.iter().chain(runtime);
    let files = inputs().map(read).collect::<Result<Vec<_>, _>>()?;
    let mut program = Program::default();
    for (number, (input, file)) in inputs().zip(&files).enumerate() {
        let unit = program.add_unit(input.name.to_owned(), number >= objects.len());
        add_symbols(&mut program, unit, file);
    }
    let root = add_machine(&mut program)?;
    let resolution = resolve(&program)?;
    let kept = collect(&program, &resolution, root).map_err(LinkError::Undefined)?;

    let (file, origins) = output(&program, &resolution, &kept, &files);
    let image = format::write(&file);
    // Only now can it be seen whether one file calls what another defines as data.
    if let Err(format::Error::Invalid { symbol, rule }) = format::read(&image) {
        let place = file.symbols.iter().position(|candidate| *candidate.name == symbol).unwrap_or(0);
        let file = program.units[origins[place]].name.clone();
        return Err(LinkError::BadInput { file, reason: format!("in `{symbol}`, {rule}") });
    }
    Ok(Linked { image, map: map(&program, &file, &origins) })
}

fn read(input: &Input) -> Result<File, LinkError> {
    let bad = |reason: String| LinkError::BadInput { file: input.name.to_owned(), reason };
    match format::read(input.bytes) {
        Ok(file) if file.kind == Kind::Object => Ok(file),
        Ok(_) => Err(bad("this is a linked program, not an object file".to_owned())),
        Err(error) => Err(bad(error.to_string())),
    }
}

/// Makes an atom of each definition. The symbols keep their order, so they are numbered through the files.
fn add_symbols<'a>(program: &mut Program<'a, ()>, unit: UnitId, file: &'a File) {
    let first = program.symbols.len();
    for symbol in &file.symbols {
        let binding = match symbol.linkage {
            Linkage::Private => Binding::Local,
            Linkage::Public => Binding::Global,
            Linkage::Weak => Binding::Weak,
        };
        let definition = (symbol.definition != format::Definition::Import).then(|| {
            let targets = symbol.definition.references().map(|target| SymbolId::new(first + target.index()));
            Definition::In(add_atom(program, unit, targets), 0)
        });
        program.add_symbol(Symbol { name: &symbol.name, unit, binding, definition, size: 0 });
    }
}

fn add_atom(program: &mut Program<()>, unit: UnitId, targets: impl Iterator<Item = SymbolId>) -> AtomId {
    let references = targets.map(|target| Reference { offset: 0, kind: (), target, addend: 0 }).collect();
    let (group, retention) = (program.group("program"), Retention::IfReached);
    program.atoms.push(Atom { unit, group, bytes: &[], size: 0, align: 1, rank: 0, retention, references })
}

/// Adds the VM, which defines the primitives and calls whichever entries exist. The result is the root of the link.
fn add_machine(program: &mut Program<()>) -> Result<SymbolId, LinkError> {
    let is_defined = |entry: &Entry| {
        let mut visible = program.symbols.values().filter(|symbol| symbol.binding != Binding::Local);
        visible.any(|symbol| symbol.name == entry.symbol() && symbol.definition.is_some())
    };
    let entries: Vec<Entry> = Entry::ALL.iter().copied().filter(is_defined).collect();
    if !entries.contains(&Entry::Main) {
        return Err(LinkError::NoMainProgram);
    }
    let unit = program.add_unit("the VM".to_owned(), false);
    let mut add =
        |name, binding, definition| program.add_symbol(Symbol { name, unit, binding, definition, size: 0 });
    for primitive in Primitive::ALL {
        add(primitive.symbol(), Binding::Weak, Some(Definition::Absolute(0)));
    }
    let calls: Vec<_> = entries.iter().map(|entry| add(entry.symbol(), Binding::Global, None)).collect();
    let root = add_atom(program, unit, calls.into_iter());
    Ok(program.label(root))
}

/// The definitions that are kept and then the imports that they name, with the unit that each came from.
fn output(
    program: &Program<()>,
    resolution: &Resolution,
    kept: &EntitySet<AtomId>,
    files: &[File],
) -> (File, Vec<UnitId>) {
    let mut order = Vec::new();
    let mut numbers: SecondaryMap<SymbolId, Option<u32>> = SecondaryMap::new();
    let mut number = |id: SymbolId| {
        format::SymbolId(*numbers[id].get_or_insert_with(|| {
            order.push(id);
            order.len() as u32 - 1
        }))
    };
    let mut definitions = Vec::new();
    for (id, source) in program.symbols.keys().zip(files.iter().flat_map(|file| &file.symbols)) {
        if let Some(Definition::In(atom, _)) = program.symbols[id].definition
            && kept.contains(atom)
        {
            number(id);
            definitions.push((atom, source.clone()));
        }
    }
    let renumber = |(atom, mut symbol): (AtomId, format::Symbol)| {
        for (name, reference) in symbol.definition.references_mut().zip(&program.atoms[atom].references) {
            *name = number(resolution.bound[reference.target]);
        }
        symbol
    };
    let mut symbols: Vec<_> = definitions.into_iter().map(renumber).collect();
    for import in order[symbols.len()..].iter().map(|&id| &program.symbols[id]) {
        let linkage = if import.definition.is_some() { Linkage::Public } else { Linkage::Weak };
        symbols.push(format::Symbol {
            name: import.name.into(),
            linkage,
            definition: format::Definition::Import,
        });
    }
    (File { kind: Kind::Program, symbols }, order.iter().map(|&id| program.symbols[id].unit).collect())
}

fn map(program: &Program<()>, file: &File, origins: &[UnitId]) -> String {
    let mut map = String::new();
    for (symbol, &unit) in file.symbols.iter().zip(origins) {
        let what = match &symbol.definition {
            format::Definition::Function(function) => format!("{:8} instructions", function.code.len()),
            format::Definition::Data(data) => format!("{:8} bytes", data.size),
            format::Definition::Import if symbol.linkage == Linkage::Weak => format!("{:8} undefined", ""),
            format::Definition::Import => format!("{:8} primitive", ""),
        };
        writeln!(map, "{what:22} {:32} {}", symbol.name, program.units[unit].name)
            .expect("a string has room");
    }
    map
}
