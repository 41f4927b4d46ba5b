//! What the procedures of a file share: symbols, static data and the calling convention.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{
    self as ir, ByteOrder, FuncId, Function, Global, GlobalId, Module, Pos, Region, RegionData, Space,
};
use oldiron_source::{Diagnostic, Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Options;
use crate::library::NEVER_RETURN;
use crate::tree::{Expr, ExprKind, Linkage, ProcId, Program, Role, Storage, Var, VarId};
use crate::types::{ProcKind, Signature, Type, Width};

/// Where a variable is.
#[derive(Clone, Copy)]
pub struct Home {
    pub cell: Cell,
    /// Whether the cell holds only the variable's address, as it does for an array on the data stack.
    pub is_indirect: bool,
    /// A `Bool` that says whether it has been assigned.
    pub flag: Option<ir::Slot>,
}

#[derive(Clone, Copy)]
pub enum Cell {
    Slot(FuncId, ir::Slot, Space),
    Global(GlobalId),
}

pub struct Unit<'p> {
    pub program: &'p Program,
    sources: &'p Sources,
    pub is_runtime: bool,
    pub module: Module,
    /// The store as the program sees it.
    pub space: Space,
    /// The region of dope vectors.
    pub dope: Region,
    pub homes: SecondaryMap<VarId, Option<Home>>,
    /// Weak functions that are still to be given a body, and the library procedure that each is to call.
    pub fallbacks: Vec<(FuncId, ProcId)>,
    /// The bytes of the main program's arrays that have been made static.
    pub static_arrays: u64,
    pub diagnostics: Vec<Diagnostic>,
    functions: SecondaryMap<ProcId, Option<FuncId>>,
    public: FxHashMap<&'p str, ir::Symbol>,
    /// How many symbols have had each name.
    names: FxHashMap<String, u32>,
    constants: FxHashMap<Vec<u8>, GlobalId>,
}

impl<'p> Unit<'p> {
    pub fn new(program: &'p Program, sources: &'p Sources, options: &Options) -> Self {
        let mut module = Module::default();
        for (_, file) in sources.iter() {
            module.files.push(file.path.to_string_lossy().into_owned());
        }
        let proc_links =
            program.procs.values().filter(|proc| proc.linkage != Linkage::Internal).map(|proc| &proc.link);
        let var_links: FxHashSet<_> = program.vars.values().filter_map(link_of).collect();
        let mut unit = Unit {
            program,
            sources,
            is_runtime: options.runtime,
            dope: module.regions.push(RegionData { name: "dope".to_owned(), public: true }),
            module,
            space: Space::bytes(32, program.layout.order),
            homes: SecondaryMap::new(),
            fallbacks: Vec::new(),
            static_arrays: 0,
            diagnostics: Vec::new(),
            functions: SecondaryMap::new(),
            public: FxHashMap::default(),
            names: proc_links.chain(var_links.iter().copied()).map(|link| (link.clone(), 1)).collect(),
            constants: FxHashMap::default(),
        };
        // Definitions come first, so that specifications of the same link names find them.
        for (id, proc) in &program.procs {
            if proc.linkage != Linkage::Internal && var_links.contains(&proc.link) {
                let message = format!("the external name `{}` is both a procedure and a variable", proc.link);
                let error = Diagnostic::error(message);
                unit.diagnostics.push(if proc.linkage == Linkage::Library {
                    error
                } else {
                    error.at(proc.span)
                });
            }
            if proc.body.is_some() {
                unit.function(id);
            }
        }
        for (id, var) in &program.vars {
            if let Storage::Static { link: Some(_), .. } = var.storage {
                unit.home(id);
            }
        }
        unit
    }

    pub fn pos(&self, span: Span) -> Pos {
        if self.is_runtime {
            return Pos::NONE;
        }
        let (line, column) = self.sources[span.file].line_and_column(span.start);
        Pos { file: span.file, line, column, inlined: None }
    }

    fn private_name(&mut self, wanted: &str) -> String {
        let count = self.names.entry(wanted.to_owned()).or_insert(0);
        *count += 1;
        if *count == 1 { wanted.to_owned() } else { format!("{wanted}.{count}") }
    }

    pub fn function(&mut self, id: ProcId) -> FuncId {
        if let Some(func) = self.functions[id] {
            return func;
        }
        let proc = &self.program.procs[id];
        let known = self.public.get(proc.link.as_str()).filter(|_| proc.linkage != Linkage::Internal);
        let func = match known {
            Some(&ir::Symbol::Function(func)) => func,
            _ => self.declare_function(id),
        };
        self.functions[id] = Some(func);
        func
    }

    fn declare_function(&mut self, id: ProcId) -> FuncId {
        let proc = &self.program.procs[id];
        let (name, linkage) = match proc.linkage {
            Linkage::Internal => (self.private_name(&proc.link), ir::Linkage::Private),
            Linkage::Dynamic | Linkage::Fallback(_) => (proc.link.clone(), ir::Linkage::Weak),
            Linkage::Program | Linkage::External | Linkage::Library => {
                (proc.link.clone(), ir::Linkage::Public)
            }
        };
        let mut function = Function::new(&name, linkage, self.signature_of(id));
        function.attributes.once = proc.linkage == Linkage::Program;
        function.attributes.closed = proc.linkage == Linkage::Library && !self.is_runtime;
        function.attributes.no_return = self.never_returns(id);
        function.parent = proc.parent.map(|parent| self.function(parent));
        if proc.body.is_some() {
            (function.source_name, function.pos) = (proc.name.clone(), self.pos(proc.span));
        }
        let func = self.module.functions.push(function);
        if linkage != ir::Linkage::Private {
            self.public.insert(&proc.link, ir::Symbol::Function(func));
        }
        if let Linkage::Fallback(library) = proc.linkage {
            self.fallbacks.push((func, library));
        }
        func
    }

    pub fn never_returns(&self, id: ProcId) -> bool {
        NEVER_RETURN.iter().any(|routine| self.program.support[routine] == id)
    }

    /// The function that the run time calls, for a program that is an external routine.
    pub fn entry_point(&mut self) -> FuncId {
        self.module.functions.push(Function::new(
            ir::symbols::MAIN,
            ir::Linkage::Public,
            ir::Signature::default(),
        ))
    }

    /// The type of a value of an expression.
    pub fn value_type(&self, ty: &Type) -> ir::Type {
        match ty {
            Type::Int(Width::Long) => ir::Type::I64,
            Type::Int(_) => ir::Type::I32,
            Type::Real(precision) => ir::Type::Real(self.program.layout.real_format(*precision)),
            _ => ir::Type::Ptr(self.space),
        }
    }

    /// The type of a scalar, or of the first word of a name, in store.
    pub fn stored_type(&self, ty: &Type) -> ir::Type {
        match ty {
            Type::Int(Width::Byte) => ir::Type::I8,
            Type::Int(Width::Short) => ir::Type::I16,
            _ => self.value_type(ty),
        }
    }

    /// The values that stand for a parameter, which are also the words of a name variable. A string or a record is
    /// passed as its address, and the callee copies it.
    pub fn parts(&self, ty: &Type) -> Vec<ir::Type> {
        let (first, word) = (self.value_type(ty), ir::Type::I32);
        match ty {
            Type::Name(target) if matches!(**target, Type::String(_)) => vec![first, word],
            Type::ArrayName(..) => vec![first, ir::Type::PTR],
            Type::General => vec![first, word, word, word],
            Type::Procedure(_) => vec![ir::Type::Code, ir::Type::PTR],
            _ => vec![first],
        }
    }

    /// A string or record function takes the address for its result first.
    pub fn signature(&self, signature: &Signature) -> ir::Signature {
        let pointer = ir::Type::Ptr(self.space);
        let (hidden, result) = match (signature.kind, &signature.result) {
            (ProcKind::Function, Some(Type::String(_) | Type::Record(_))) => (Some(pointer), None),
            (ProcKind::Function, Some(ty)) => (None, Some(self.value_type(ty))),
            (ProcKind::Map, _) => (None, Some(pointer)),
            (ProcKind::Predicate, _) => (None, Some(ir::Type::Bool)),
            _ => (None, None),
        };
        let params = signature.params.iter().flatten().flat_map(|param| self.parts(param));
        ir::Signature { params: hidden.into_iter().chain(params).collect(), result }
    }

    /// The library has the target's own byte order.
    pub fn signature_of(&self, id: ProcId) -> ir::Signature {
        let proc = &self.program.procs[id];
        let mut signature = self.signature(&proc.signature);
        for ty in signature.params.iter_mut().chain(&mut signature.result) {
            if proc.linkage == Linkage::Library && ty.as_ptr().is_some() {
                *ty = ir::Type::PTR;
            }
        }
        signature
    }

    /// A variable whose bytes no program can see has the target's own byte order, which is faster.
    pub fn space_of(&self, var: &Var) -> Space {
        let has_overlays = matches!(var.ty.element().unwrap_or(&var.ty), Type::Record(_))
            && !matches!(var.ty, Type::ArrayName(..));
        let is_private = matches!(var.ty, Type::Procedure(_))
            || !(var.addressed || has_overlays || link_of(var).is_some());
        if is_private { Space::DATA } else { self.space }
    }

    /// The size and alignment of a variable that holds its own value.
    pub fn extent(&self, ty: &Type) -> (u32, u32) {
        let size = self.program.layout.size(ty) as u32;
        match ty {
            Type::Int(_) | Type::Real(_) => (size, size),
            Type::String(_) => (size, 1),
            Type::Record(_) | Type::Array(..) => (size, 8),
            _ => (self.parts(ty).iter().map(|part| part.bytes()).sum(), 8),
        }
    }

    /// A static variable is made when it is first used. Others are given their homes as their blocks are lowered.
    pub fn home(&mut self, id: VarId) -> Home {
        if let Some(home) = self.homes[id] {
            return home;
        }
        let var = &self.program.vars[id];
        let global = match link_of(var).and_then(|link| self.public.get(link.as_str())) {
            Some(&ir::Symbol::Global(global)) => global,
            _ => self.global(var),
        };
        *self.homes[id].insert(Home { cell: Cell::Global(global), is_indirect: false, flag: None })
    }

    fn global(&mut self, var: &'p Var) -> GlobalId {
        let ((size, align), space) = (self.extent(&var.ty), self.space_of(var));
        let name = link_of(var).cloned().unwrap_or_else(|| self.private_name(&var.name));
        let contents = match &var.storage {
            Storage::Static { values, .. } => Some(self.contents(&var.ty, values, space.order)),
            Storage::Stack(_) => Some(Vec::new()),
            Storage::Import(_) => None,
        };
        // A constant that is passed by name can be changed, and that must have the same effect on every target.
        let constant = var.role == Role::Constant && !var.addressed;
        let linkage = if link_of(var).is_some() { ir::Linkage::Public } else { ir::Linkage::Private };
        let global = self.module.globals.push(Global {
            linkage,
            space,
            constant,
            contents,
            ..Global::zeroed(&name, size, align)
        });
        if let Some(link) = link_of(var) {
            self.public.insert(link, ir::Symbol::Global(global));
        }
        global
    }

    fn contents(&self, ty: &Type, values: &[(Expr, u32)], order: ByteOrder) -> Vec<u8> {
        let size = self.program.layout.size(ty.element().unwrap_or(ty)) as usize;
        let mut bytes = Vec::new();
        for (value, count) in values {
            let mut element = vec![0; size];
            match &value.kind {
                ExprKind::Int(0) => {}
                ExprKind::Int(number) => order.write(*number as u64, &mut element),
                ExprKind::Real(bits) => order.write(*bits, &mut element),
                ExprKind::String(text) => element[..=text.len()].copy_from_slice(&counted(text)),
                _ => unreachable!("initial values are constants"),
            }
            bytes.extend(element.repeat(*count as usize));
        }
        if matches!(ty, Type::Name(target) if matches!(**target, Type::String(_))) && !bytes.is_empty() {
            bytes.extend([0; 4]);
            order.write(u8::MAX.into(), &mut bytes[4..]);
        }
        bytes.truncate(bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
        bytes
    }

    /// Read-only data. Equal ones are shared.
    pub fn constant(&mut self, kind: &str, bytes: Vec<u8>, align: u32) -> GlobalId {
        if let Some(&global) =
            self.constants.get(&bytes).filter(|&&global| self.module.globals[global].align == align)
        {
            return global;
        }
        let name = format!("{kind}.c{}", self.module.globals.len());
        let global = Global {
            constant: true,
            contents: Some(bytes.clone()),
            ..Global::zeroed(&name, bytes.len() as u32, align)
        };
        let global = self.module.globals.push(global);
        self.constants.insert(bytes, global);
        global
    }
}

fn link_of(var: &Var) -> Option<&String> {
    match &var.storage {
        Storage::Static { link, .. } => link.as_ref(),
        Storage::Import(link) => Some(link),
        Storage::Stack(_) => None,
    }
}

/// A string as it lies in store: its length, then its characters.
pub fn counted(text: &[u8]) -> Vec<u8> {
    [&[text.len() as u8], text].concat()
}
