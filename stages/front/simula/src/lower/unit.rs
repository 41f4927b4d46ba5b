//! The functions and the static data of a program, each made when it is first wanted.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{self as ir, FuncId, Function, GlobalId, Module, Pos, Region, RegionData};
use oldiron_source::{FileId, Sources, Span};
use rustc_hash::FxHashMap;

use super::descriptor::Entry;
use super::layout::Layout;
use crate::Settings;
use crate::library::Support;
use crate::tree::{
    Basic, ClassId, FrameId, ProcId, Program, Qualification, SwitchId, TextId, ThunkId, Type, VarId,
    VirtualId,
};

/// The hook that the run time calls when an unwinding finds no handler.
const UNCAUGHT: &str = "oi_program_uncaught";

/// A function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Job {
    Main,
    Uncaught,
    /// Reports that the `goto` at this place found no block to land in.
    DeadGoto(Span),
    Fault,
    Procedure(ProcId),
    /// The entry for callers that do not know the procedure's heading, and whether they want its result.
    Checking(ProcId, bool),
    /// The declarations and statements of a class and all its prefixes.
    Body(ClassId),
    /// Starts an object that may detach, and the function that its coroutine runs.
    Launch(ClassId),
    Coroutine(ClassId),
    /// The value of an actual parameter.
    Value(ThunkId),
    /// Its place if it is simple, or else the array, procedure, label or switch that it is.
    Entity(ThunkId),
    /// Serves for the place of every actual that is not a variable.
    NoPlace,
    Switch(SwitchId),
    /// Calls code with so many references, and converts whichever kind of number it gives.
    CallForNumber(Basic, usize),
    /// Converts a number to the type of an actual parameter, and stores it there.
    StoreNumber(Basic),
}

/// A global.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Data {
    Var(VarId),
    /// A reference to the object of a static frame.
    Object(FrameId),
    /// A part of a function's result, after the first.
    Result(usize, ir::Type),
    /// The position that an editing procedure leaves.
    Position,
    /// The target of the `goto` that is under way. The label is 0 if there is none.
    GotoFrame,
    GotoLabel,
    /// Its [`Job::DeadGoto`].
    GotoFailure,
    /// The layout of a frame's object. That of a class goes on to describe the class.
    Frame(FrameId),
    /// The layout of an object with no references at fixed places: where elements that start with one begin, and
    /// their size.
    Elements(i32, i32),
    AlterableText,
    ConstantText,
    Text(TextId),
    Procedure(ProcId),
    Thunk(Option<ThunkId>),
}

/// A class of storage in the heap.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Storage {
    Var(VarId),
    /// Whatever a name parameter can stand for: array elements, and variables that are passed by name.
    Values(Basic),
    /// The attributes that match virtual arrays.
    Arrays,
    Links,
    Bounds,
    Arguments,
}

impl Storage {
    /// For a variable that is reached in other ways than by its name.
    pub fn shared(ty: Type) -> Storage {
        if let Type::Simple(ty) = ty { Storage::Values(ty) } else { Storage::Arrays }
    }
}

pub struct Unit<'p> {
    pub program: &'p Program,
    pub settings: &'p Settings,
    sources: &'p Sources,
    library: FileId,
    pub module: Module,
    pub jobs: Vec<(Job, FuncId)>,
    /// The region of what is never stored.
    pub fixed: Region,
    pub layouts: SecondaryMap<FrameId, Option<Layout>>,
    pub offsets: SecondaryMap<VarId, i32>,
    /// Each class's number in a preorder walk, and how many classes are in it. So `in` is a test of a range.
    pub numbers: SecondaryMap<ClassId, (i32, i32)>,
    /// The classes that have objects, the entries of virtual tables that are read, and how many of each are matched up.
    pub instantiated: Vec<ClassId>,
    pub entries: Vec<(VirtualId, Entry)>,
    pub filled: (usize, usize),
    functions: FxHashMap<Job, FuncId>,
    globals: FxHashMap<Data, GlobalId>,
    regions: FxHashMap<Storage, Region>,
}

impl<'p> Unit<'p> {
    pub fn new(program: &'p Program, sources: &'p Sources, library: FileId, settings: &'p Settings) -> Self {
        let mut module = Module::default();
        for (_, file) in sources.iter().filter(|&(file, _)| file < library) {
            module.files.push(file.path.to_string_lossy().into_owned());
        }
        Unit {
            program,
            settings,
            sources,
            library,
            fixed: module.regions.push(RegionData { name: "fixed".to_owned(), public: false }),
            module,
            jobs: Vec::new(),
            layouts: SecondaryMap::new(),
            offsets: SecondaryMap::new(),
            numbers: super::layout::number_classes(program),
            instantiated: Vec::new(),
            entries: Vec::new(),
            filled: (0, 0),
            functions: FxHashMap::default(),
            globals: FxHashMap::default(),
            regions: FxHashMap::default(),
        }
    }

    pub fn pos(&self, span: Span) -> Pos {
        if span.file >= self.library {
            return Pos::NONE;
        }
        let (line, column) = self.sources[span.file].line_and_column(span.start);
        Pos { file: span.file, line, column, inlined: None }
    }

    pub fn has_coroutines(&self) -> bool {
        self.program.support.contains_key(&Support::Launch)
    }

    pub fn scalar(&self, ty: Basic) -> ir::Type {
        match ty {
            Basic::Short | Basic::Integer => ir::Type::I32,
            Basic::Real | Basic::LongReal => ir::Type::Real(self.settings.format(ty)),
            Basic::Boolean => ir::Type::Bool,
            Basic::Character => ir::Type::I8,
            Basic::Text | Basic::Ref(_) => ir::Type::Ref,
        }
    }

    /// A text is its frame, and its start, length and position, counted from 0. A procedure, a label or a switch is the
    /// object of its block, with its descriptor, its number or its code. Only a first part is ever a reference.
    pub fn parts(&self, ty: Type) -> Vec<ir::Type> {
        match ty {
            Type::Simple(Basic::Text) => vec![ir::Type::Ref, ir::Type::I32, ir::Type::I32, ir::Type::I32],
            Type::Simple(ty) => vec![self.scalar(ty)],
            Type::Array(_) => vec![ir::Type::Ref],
            Type::Procedure(_) => vec![ir::Type::Ref, ir::Type::PTR],
            Type::Label => vec![ir::Type::Ref, ir::Type::I32],
            Type::Switch => vec![ir::Type::Ref, ir::Type::Code],
            Type::Void => Vec::new(),
        }
    }

    /// A parameter called by name is the object of the caller's frame, and the descriptor of a thunk.
    pub fn var_parts(&self, var: VarId) -> Vec<ir::Type> {
        let var = &self.program.vars[var];
        if var.by_name { vec![ir::Type::Ref, ir::Type::PTR] } else { self.parts(var.ty) }
    }

    pub fn result_parts(&self, ty: Option<Basic>) -> Vec<ir::Type> {
        self.parts(ty.map_or(Type::Void, Type::Simple))
    }

    /// The parameters of a function, and the parts of its result.
    pub fn heading(&self, job: Job) -> (Vec<ir::Type>, Vec<ir::Type>) {
        use ir::Type::{Code, Ref};
        let (program, word) = (self.program, ir::Type::I32);
        match job {
            Job::Main | Job::DeadGoto(_) => (vec![], vec![]),
            Job::Uncaught => (vec![word], vec![]),
            Job::Fault => (vec![word, word], vec![]),
            Job::Procedure(proc) => {
                let params = program.procs[proc].params.iter().flat_map(|&param| self.var_parts(param));
                ([Ref].into_iter().chain(params).collect(), self.result_parts(program.result_type(proc)))
            }
            Job::Checking(proc, gives_result) => {
                (vec![Ref, Ref], self.result_parts(program.result_type(proc).filter(|_| gives_result)))
            }
            Job::Body(_) | Job::Launch(_) | Job::Coroutine(_) => (vec![Ref], vec![]),
            Job::Value(thunk) => (vec![Ref], self.result_parts(self.value_type(thunk))),
            Job::Entity(thunk) if !matches!(program.thunks[thunk].actual.ty, Type::Simple(_)) => {
                (vec![Ref], self.parts(program.thunks[thunk].actual.ty))
            }
            Job::Entity(_) | Job::NoPlace => (vec![Ref], super::thunk::PLACE.to_vec()),
            Job::Switch(_) => (vec![Ref, word], self.parts(Type::Label)),
            Job::CallForNumber(ty, count) => {
                ([vec![Code, word], vec![Ref; count]].concat(), vec![self.scalar(ty)])
            }
            Job::StoreNumber(ty) => ([&super::thunk::PLACE[..], &[self.scalar(ty)]].concat(), vec![]),
        }
    }

    pub fn function(&mut self, job: Job) -> FuncId {
        if let Some(&func) = self.functions.get(&job) {
            return func;
        }
        let program = self.program;
        let (source_name, span) = match job {
            Job::Main => (
                "main program",
                program.main.iter().map(|statement| statement.span).find(|span| span.file < self.library),
            ),
            Job::Procedure(proc) => (program.procs[proc].name.as_str(), Some(program.procs[proc].span)),
            Job::Body(class) => (program.classes[class].name.as_str(), Some(program.classes[class].span)),
            Job::Value(thunk) | Job::Entity(thunk) => ("a parameter", Some(program.thunks[thunk].span)),
            Job::Switch(switch) => ("a switch", Some(program.switches[switch].span)),
            Job::DeadGoto(span) => ("a goto", Some(span)),
            _ => ("support", None),
        };
        let (name, linkage) = match job {
            Job::Main => (ir::symbols::MAIN.to_owned(), ir::Linkage::Public),
            Job::Uncaught => (UNCAUGHT.to_owned(), ir::Linkage::Public),
            _ => (symbol(source_name, self.module.functions.len()), ir::Linkage::Private),
        };
        let (params, result) = self.heading(job);
        let mut function =
            Function::new(&name, linkage, ir::Signature { params, result: result.first().copied() });
        (function.source_name, function.pos) =
            (source_name.to_owned(), span.map_or(Pos::NONE, |span| self.pos(span)));
        function.attributes.once = job == Job::Main;
        function.attributes.no_return =
            job == Job::Fault || job == Job::Procedure(program.support[&Support::Fault]);
        let func = self.module.functions.push(function);
        self.functions.insert(job, func);
        self.jobs.push((job, func));
        func
    }

    pub fn global(&mut self, data: Data) -> GlobalId {
        if let Some(&global) = self.globals.get(&data) {
            return global;
        }
        let (name, size) = match data {
            Data::Var(var) => (
                self.program.vars[var].name.as_str(),
                self.var_parts(var).iter().map(|part| part.bytes()).sum(),
            ),
            Data::Result(_, ty) => ("result", ty.bytes()),
            Data::Object(_) => ("object", 8),
            Data::GotoFrame | Data::GotoFailure => ("goto", 8),
            Data::GotoLabel | Data::Position => ("word", 4),
            _ => ("descriptor", 0),
        };
        let name = symbol(name, self.module.globals.len()) + "d";
        let global = self.module.globals.push(ir::Global::zeroed(&name, size, 8));
        self.globals.insert(data, global);
        if size == 0 {
            self.describe(data, global);
        }
        global
    }

    pub fn region(&mut self, storage: Storage) -> Region {
        let storage = match storage {
            Storage::Values(Basic::Ref(_)) => Storage::Values(Basic::Ref(Qualification::Any)),
            Storage::Values(ty) => Storage::Values(ty.widened()),
            other => other,
        };
        let name = match storage {
            Storage::Var(var) => self.program.vars[var].name.as_str(),
            Storage::Values(_) => "values",
            Storage::Arrays => "arrays",
            Storage::Links => "links",
            Storage::Bounds => "bounds",
            Storage::Arguments => "arguments",
        };
        let regions = &mut self.module.regions;
        *self
            .regions
            .entry(storage)
            .or_insert_with(|| regions.push(RegionData { name: symbol(name, regions.len()), public: false }))
    }
}

fn symbol(name: &str, number: usize) -> String {
    let name: String = name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    format!("{}.{number}", if name.is_empty() { "hidden" } else { &name })
}
