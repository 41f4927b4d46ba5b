//! A compilation unit: its functions and static data.

use cranelift_entity::{PrimaryMap, entity_impl};

use crate::{Body, FileId, Pos, Space, Type};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FuncId(u32);
entity_impl!(FuncId, "func");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct GlobalId(u32);
entity_impl!(GlobalId, "global");

/// A class of storage that nothing outside the class overlaps. See [`Access::region`](crate::Access::region).
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Region(u32);
entity_impl!(Region, "region");

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RegionData {
    /// Unique among the module's regions.
    pub name: String,
    /// Whether other modules may reach storage in the region.
    pub public: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Module {
    /// The paths of the source files. The first is the one that was compiled.
    pub files: PrimaryMap<FileId, String>,
    pub regions: PrimaryMap<Region, RegionData>,
    pub globals: PrimaryMap<GlobalId, Global>,
    pub functions: PrimaryMap<FuncId, Function>,
}

impl Module {
    /// The function called `name`, which is declared as an import if the module lacks it.
    pub fn import_function(&mut self, name: &str, signature: Signature, attributes: Attributes) -> FuncId {
        let known = self.functions.iter().find(|(_, func)| func.name == name).map(|(id, _)| id);
        known.unwrap_or_else(|| {
            self.functions.push(Function { attributes, ..Function::new(name, Linkage::Public, signature) })
        })
    }

    /// The global called `name`, which is declared as an import if the module lacks it.
    pub fn import_global(&mut self, name: &str, size: u32) -> GlobalId {
        let known = self.globals.iter().find(|(_, global)| global.name == name).map(|(id, _)| id);
        known.unwrap_or_else(|| {
            self.globals.push(Global {
                linkage: Linkage::Public,
                contents: None,
                ..Global::zeroed(name, size, 1)
            })
        })
    }
}

/// Who can see a symbol. One without a body, or without contents, is defined by another module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    Private,
    Public,
    /// As a definition, it yields to a public one. As an import, it is 0 if nothing defines it.
    Weak,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Signature {
    pub params: Vec<Type>,
    pub result: Option<Type>,
}

impl Signature {
    pub fn new(params: &[Type], result: Option<Type>) -> Signature {
        Signature { params: params.to_vec(), result }
    }
}

/// Promises about a function.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Attributes {
    /// It unwinds or ends the program, so a path that calls it is cold.
    pub no_return: bool,
    /// An import that never calls back into this module, and so touches none of its private storage except
    /// through addresses that the module gave away.
    pub closed: bool,
    /// It touches no memory, and always returns.
    pub pure: bool,
    /// It never has two activations at a time, so its slots may be static.
    pub once: bool,
    /// It is seldom called, so a path that calls it is cold.
    pub cold: bool,
}

#[derive(Clone, Debug)]
pub struct Function {
    /// The symbol, unique among the module's functions and globals.
    pub name: String,
    /// The name in tracebacks and debuggers.
    pub source_name: String,
    pub pos: Pos,
    pub linkage: Linkage,
    pub signature: Signature,
    pub attributes: Attributes,
    /// The enclosing function, whose shared slots this one may reach. A nested function is private, and is named
    /// only from within its parent, at any depth.
    pub parent: Option<FuncId>,
    pub body: Option<Body>,
}

impl Function {
    /// A function with no body yet.
    pub fn new(name: &str, linkage: Linkage, signature: Signature) -> Function {
        Function {
            name: name.to_owned(),
            source_name: name.to_owned(),
            pos: Pos::NONE,
            linkage,
            signature,
            attributes: Attributes::default(),
            parent: None,
            body: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Global {
    /// The symbol, unique among the module's functions and globals.
    pub name: String,
    pub linkage: Linkage,
    pub space: Space,
    pub size: u32,
    pub align: u32,
    /// Nothing stores into it, so loads from it may be folded.
    pub constant: bool,
    /// The first bytes; the rest are zero. An import has none.
    pub contents: Option<Vec<u8>>,
    pub relocations: Vec<Relocation>,
}

impl Global {
    /// A private variable that starts as zero.
    pub fn zeroed(name: &str, size: u32, align: u32) -> Global {
        Global {
            name: name.to_owned(),
            linkage: Linkage::Private,
            space: Space::DATA,
            size,
            align,
            constant: false,
            contents: Some(Vec::new()),
            relocations: Vec::new(),
        }
    }
}

/// A place in a global that starts as an address, in the target's byte order: a `Code` for a function, a
/// pointer for a global.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Relocation {
    pub offset: u32,
    pub target: Symbol,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Function(FuncId),
    Global(GlobalId),
}
