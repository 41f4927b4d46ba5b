//! The variables, tables and routines that lowered code names.

use oldiron_ir::{
    Attributes, Builder, Fault, Global, GlobalId, Module, Relocation, Signature, Space, Symbol, Type, Value,
    ValueDef, symbols,
};

/// A global that holds one value.
#[derive(Clone, Copy)]
pub struct Static {
    global: GlobalId,
    space: Space,
    ty: Type,
}

impl Static {
    /// One of the run time's.
    pub fn import(module: &mut Module, name: &str, ty: Type) -> Static {
        let global = module.import_global(name, ty.bytes());
        Static { global, space: module.globals[global].space, ty }
    }

    /// A new private one, which starts as zero.
    pub fn define(module: &mut Module, name: &str, ty: Type) -> Static {
        let global = module.globals.push(Global::zeroed(name, ty.bytes(), ty.bytes()));
        Static { global, space: Space::DATA, ty }
    }

    pub fn address(self, b: &mut Builder) -> Value {
        b.body.intern(Type::Ptr(self.space), ValueDef::Global(self.global))
    }

    pub fn read(self, b: &mut Builder) -> Value {
        let address = self.address(b);
        b.load(self.ty, address, 0)
    }

    pub fn write(self, b: &mut Builder, value: Value) {
        let address = self.address(b);
        b.store(address, 0, value);
    }

    pub fn clear(self, b: &mut Builder) {
        let zero = b.body.constant(self.ty, 0);
        self.write(b, zero);
    }
}

/// A private constant of 32-bit words, some of which start addresses.
pub fn table(name: &str, words: &[u32], addresses: impl IntoIterator<Item = (u32, Symbol)>) -> Global {
    let contents: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    let size = contents.len() as u32;
    Global {
        constant: true,
        contents: Some(contents),
        relocations: addresses.into_iter().map(|(offset, target)| Relocation { offset, target }).collect(),
        ..Global::zeroed(name, size, 8)
    }
}

pub fn address_of(b: &mut Builder, global: GlobalId) -> Value {
    b.body.intern(Type::PTR, ValueDef::Global(global))
}

/// The fault of a full stack.
pub fn stack_overflow(module: &mut Module) -> Fault {
    let attributes = Attributes { no_return: true, closed: true, ..Attributes::default() };
    let signature = Signature::new(&[Type::I32; 2], None);
    Fault { routine: module.import_function(symbols::STACK_OVERFLOW, signature, attributes), code: 0 }
}
