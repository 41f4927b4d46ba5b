//! Puts compiled functions and static data into a relocatable object, each in a section of its own.

use cranelift_codegen::ir::Signature;
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_module::{self as clif, DataDescription, FuncOrDataId, Module as _, ModuleReloc};
use cranelift_object::{ObjectBuilder, ObjectModule, ObjectProduct};
use object::write::{Object, Relocation, SectionId, SymbolId};
use object::{RelocationEncoding, RelocationFlags, RelocationKind, SectionKind};
use oldiron_ir::{Global, Linkage, Module, Space, Symbol};
use rustc_hash::FxHashMap;

use crate::code::Code;
use crate::translate::Target;
use crate::{Error, Options, dwarf, frames};

/// A function that is in the object.
pub struct Placed<'a> {
    pub code: &'a Code,
    pub symbol: SymbolId,
}

pub fn write(
    module: &Module,
    functions: &[Code],
    isa: OwnedTargetIsa,
    options: &Options,
) -> Result<Vec<u8>, Error> {
    let source = module.files.values().next().map_or("", |path| path.rsplit('/').next().unwrap_or(path));
    let mut builder =
        ObjectBuilder::new(isa.clone(), source, clif::default_libcall_names()).map_err(Error::object)?;
    builder.per_function_section(true).per_data_object_section(true);
    let mut writer = Writer { module, output: ObjectModule::new(builder), declared: FxHashMap::default() };
    for code in functions {
        writer.define_function(code)?;
    }
    for (id, global) in &module.globals {
        writer.define_global(Target::Global(id), global)?;
    }

    let (mut object, symbols) = writer.finish();
    for (id, global) in module.globals.iter().filter(|(_, global)| global.contents.is_some()) {
        for relocation in &global.relocations {
            let (target, bytes) = target_and_width(relocation.target);
            let section = section_of(&object, symbols[&Target::Global(id)]);
            relocate(&mut object, section, relocation.offset.into(), symbols[&target], 0, absolute(bytes))?;
        }
    }
    let placed: Vec<_> =
        functions.iter().map(|code| Placed { code, symbol: symbols[&Target::Function(code.id)] }).collect();
    frames::write(&mut object, module, &placed, options.arch)?;
    dwarf::write_call_frames(&mut object, &placed, &*isa, options.arch)?;
    if options.debug {
        dwarf::write_debug_info(&mut object, module, &placed)?;
    }
    finish(object)
}

/// The bytes of an object, marked as needing no executable stack.
pub fn finish(mut object: Object) -> Result<Vec<u8>, Error> {
    object.add_section(Vec::new(), b".note.GNU-stack".into(), SectionKind::Other);
    object.write().map_err(Error::object)
}

pub fn section_of(object: &Object, defined: SymbolId) -> SectionId {
    object.symbol(defined).section.id().expect("the symbol is defined")
}

pub fn absolute(bytes: u8) -> RelocationFlags {
    let (kind, encoding) = (RelocationKind::Absolute, RelocationEncoding::Generic);
    RelocationFlags::Generic { kind, encoding, size: 8 * bytes }
}

pub fn relocate(
    object: &mut Object,
    section: SectionId,
    offset: u64,
    symbol: SymbolId,
    addend: i64,
    flags: RelocationFlags,
) -> Result<(), Error> {
    object.add_relocation(section, Relocation { offset, symbol, addend, flags }).map_err(Error::object)
}

/// The start of the section that holds a function. Tables use this rather than the function's symbol, which may
/// be weak and end up naming other code.
pub fn start_of(object: &mut Object, function: &Placed) -> SymbolId {
    object.section_symbol(section_of(object, function.symbol))
}

fn target_and_width(symbol: Symbol) -> (Target, u8) {
    match symbol {
        Symbol::Function(id) => (Target::Function(id), 8),
        Symbol::Global(id) => (Target::Global(id), 4),
    }
}

struct Writer<'a> {
    module: &'a Module,
    output: ObjectModule,
    /// An import is declared only once it is used, so that it draws nothing needless out of a library.
    declared: FxHashMap<Target, FuncOrDataId>,
}

impl Writer<'_> {
    fn declare(&mut self, target: Target) -> Result<FuncOrDataId, Error> {
        if let Some(&id) = self.declared.get(&target) {
            return Ok(id);
        }
        let linkage = |linkage, defined: bool| match linkage {
            _ if !defined => clif::Linkage::Import,
            Linkage::Private => clif::Linkage::Local,
            Linkage::Public => clif::Linkage::Export,
            Linkage::Weak => clif::Linkage::Preemptible,
        };
        let name = target.name(self.module);
        // The code is already compiled, so nothing reads the signature.
        let signature = Signature::new(CallConv::SystemV);
        let id = match target {
            Target::Global(id) => {
                let global = &self.module.globals[id];
                let linkage = linkage(global.linkage, global.contents.is_some());
                self.output.declare_data(name, linkage, !global.constant, false).map(FuncOrDataId::Data)
            }
            Target::Function(id) => {
                let function = &self.module.functions[id];
                let linkage = linkage(function.linkage, function.body.is_some());
                self.output.declare_function(name, linkage, &signature).map(FuncOrDataId::Func)
            }
            Target::Runtime(_) => {
                self.output.declare_function(name, clif::Linkage::Import, &signature).map(FuncOrDataId::Func)
            }
        };
        let id = id.map_err(Error::object)?;
        self.declared.insert(target, id);
        Ok(id)
    }

    fn define_function(&mut self, code: &Code) -> Result<(), Error> {
        let FuncOrDataId::Func(id) = self.declare(Target::Function(code.id))? else { unreachable!() };
        let mut relocs = Vec::with_capacity(code.references.len());
        for reference in &code.references {
            let (offset, kind, addend) = (reference.offset, reference.kind, reference.addend);
            relocs.push(ModuleReloc { offset, kind, name: self.declare(reference.target)?.into(), addend });
        }
        self.output.define_function_bytes(id, code.align.into(), &code.bytes, &relocs).map_err(Error::object)
    }

    /// Leaves the relocations for later: Cranelift knows only addresses of eight bytes.
    fn define_global(&mut self, target: Target, global: &Global) -> Result<(), Error> {
        let Some(contents) = &global.contents else { return Ok(()) };
        let unsupported = |what: String| Err(Error::Unsupported { symbol: global.name.clone(), what });
        if global.space.unit != Space::DATA.unit {
            return unsupported(format!("data in {:?}", global.space));
        }
        for relocation in &global.relocations {
            let (target, bytes) = target_and_width(relocation.target);
            if u64::from(relocation.offset) + u64::from(bytes) > global.size.into() {
                return unsupported("an address that lies beyond the end of its variable".into());
            }
            self.declare(target)?;
        }
        let FuncOrDataId::Data(id) = self.declare(target)? else { unreachable!() };
        let size = global.size.max(1) as usize;
        let mut description = DataDescription::new();
        description.set_align(global.align.next_power_of_two().into());
        if !global.constant && global.relocations.is_empty() && contents.iter().all(|&byte| byte == 0) {
            description.define_zeroinit(size);
        } else {
            let mut bytes = contents.clone();
            bytes.resize(size, 0);
            description.define(bytes.into());
        }
        self.output.define_data(id, &description).map_err(Error::object)
    }

    fn finish(self) -> (Object<'static>, FxHashMap<Target, SymbolId>) {
        let mut product: ObjectProduct = self.output.finish();
        let mut symbols = FxHashMap::default();
        for (target, id) in self.declared {
            let symbol = match id {
                FuncOrDataId::Func(id) => product.function_symbol(id),
                FuncOrDataId::Data(id) => product.data_symbol(id),
            };
            product.object.symbol_mut(symbol).weak |= target.is_weak_import(self.module);
            symbols.insert(target, symbol);
        }
        (product.object, symbols)
    }
}
