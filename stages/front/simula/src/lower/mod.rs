//! Turns the checked program into IR, starting from the main program and making only what that reaches.
//!
//! A value is one or more IR values, its *parts*: see [`Unit::parts`]. Static chains, thunks and virtual tables are all
//! explicit here. Finding roots and suspending coroutines is left to the passes.

mod array;
mod call;
mod class;
mod descriptor;
mod expr;
mod goto;
mod layout;
mod place;
mod statement;
mod text;
mod thunk;
mod unit;

use oldiron_ir::{self as ir, Access, Builder, Module, Op, Region, Terminator, Value, ValueDef};
use oldiron_source::{FileId, Sources, Span};
use rustc_hash::FxHashMap;

use self::unit::{Data, Job, Unit};
use crate::Settings;
use crate::library::{Fault, Support};
use crate::tree::{ClassId, FrameId, LabelId, Program, VarId};

/// The files of `sources` from `library` on are the library's.
pub fn lower(program: &Program, sources: &Sources, library: FileId, settings: &Settings) -> Module {
    let mut unit = Unit::new(program, sources, library, settings);
    unit.function(Job::Main);
    unit.function(Job::Uncaught);
    loop {
        while let Some((job, func)) = unit.jobs.pop() {
            let function = &unit.module.functions[func];
            let mut b = Builder::new(&function.signature.params);
            b.pos = function.pos;
            let body = Lowering::new(&mut unit, b).run(job);
            unit.module.functions[func].body = Some(body);
        }
        if !unit.fill_virtual_tables() {
            return unit.module;
        }
    }
}

type Parts = Vec<Value>;

/// The state of lowering one function.
struct Lowering<'u, 'p> {
    unit: &'u mut Unit<'p>,
    program: &'p Program,
    b: Builder,
    /// The frame that the code stands in, and its object, which is none if it needs no object.
    frame: FrameId,
    object: Value,
    /// In a procedure, the object of the frame that encloses it.
    link: Option<Value>,
    slots: FxHashMap<VarId, Value>,
    labels: FxHashMap<LabelId, ir::Block>,
    /// Where a `goto` from elsewhere arrives, if any can.
    landing: Option<ir::Block>,
    /// The subclasses whose statements are still to replace an `inner`, the next one last.
    inner: Vec<ClassId>,
}

impl<'u, 'p> Lowering<'u, 'p> {
    fn new(unit: &'u mut Unit<'p>, mut b: Builder) -> Self {
        // The entry block stays open, for variables to be given their first values in.
        let start = b.new_block();
        b.enter(start);
        Lowering {
            program: unit.program,
            unit,
            frame: FrameId::STATIC,
            object: b.body.constant(ir::Type::Ref, 0),
            b,
            link: None,
            slots: FxHashMap::default(),
            labels: FxHashMap::default(),
            landing: None,
            inner: Vec::new(),
        }
    }

    fn run(mut self, job: Job) -> ir::Body {
        let params = self.b.params().to_vec();
        let result = match job {
            Job::Main => self.main(),
            Job::Uncaught => self.uncaught(params[0]),
            Job::DeadGoto(_) => self.dead_goto(),
            Job::Fault => self.fault_routine(&params),
            Job::Procedure(proc) => self.procedure(proc, &params),
            Job::Checking(proc, gives_result) => self.checking_entry(proc, gives_result, &params),
            Job::Body(class) => self.class_body(class, params[0]),
            Job::Launch(class) => self.launch(class, params[0]),
            Job::Coroutine(class) => self.coroutine(class, params[0]),
            Job::Value(thunk) => self.thunk_value(thunk, params[0]),
            Job::Entity(thunk) => self.thunk_entity(thunk, params[0]),
            Job::NoPlace => self.no_place(),
            Job::Switch(switch) => self.switch(switch, &params),
            Job::CallForNumber(ty, _) => self.call_for_number(ty, &params),
            Job::StoreNumber(ty) => self.store_number(ty, &params),
        };
        for (at, &part) in result.iter().enumerate().skip(1) {
            self.set_static(Data::Result(at, self.b.body.ty(part)), part);
        }
        self.b.leave(Terminator::Return(result.first().copied()));
        self.b.body
    }

    fn main(&mut self) -> Parts {
        if self.unit.layout(FrameId::STATIC).has_variables {
            let statics = self.new_frame(FrameId::STATIC);
            self.set_static(Data::Object(FrameId::STATIC), statics);
        }
        if self.unit.has_coroutines() {
            self.support(Support::BeginSequencing, &[]);
        }
        self.receive_gotos(&[FrameId::STATIC]);
        self.statements(&self.program.main);
        Vec::new()
    }

    /// The IR's fault routines take no static link.
    fn fault_routine(&mut self, params: &[Value]) -> Parts {
        self.support(Support::Fault, params);
        self.b.leave(Terminator::Unreachable);
        Vec::new()
    }

    fn at(&mut self, span: Span) {
        self.b.pos = self.unit.pos(span);
    }

    fn none(&mut self) -> Value {
        self.b.body.constant(ir::Type::Ref, 0)
    }

    fn address(&mut self, data: Data) -> Value {
        self.b.body.intern(ir::Type::PTR, ValueDef::Global(self.unit.global(data)))
    }

    fn code(&mut self, job: Job) -> Value {
        self.b.body.intern(ir::Type::Code, ValueDef::Function(self.unit.function(job)))
    }

    fn get_static(&mut self, data: Data, ty: ir::Type) -> Value {
        let address = self.address(data);
        self.b.load(ty, address, 0)
    }

    fn set_static(&mut self, data: Data, value: Value) {
        let address = self.address(data);
        self.b.store(address, 0, value);
    }

    fn load(&mut self, ty: ir::Type, base: Value, offset: i32, region: Region) -> Value {
        self.b.value(Op::Load(Access { offset, region: Some(region), safe: false }), &[base], ty)
    }

    fn store(&mut self, base: Value, offset: i32, region: Region, value: Value) {
        self.b.effect(Op::Store(Access { offset, region: Some(region), safe: false }), &[base, value]);
    }

    /// Reads a header or a descriptor, which never change.
    fn fixed(&mut self, ty: ir::Type, base: Value, offset: i32) -> Value {
        self.load(ty, base, offset, self.unit.fixed)
    }

    fn allocate(&mut self, layout: Data, size: Value) -> Value {
        let layout = self.address(layout);
        self.b.value(Op::Alloc, &[layout, size], ir::Type::Ref)
    }

    /// A call is the only way for a `goto` to come back, since a fault ends the program.
    fn invoke(&mut self, op: Op, args: &[Value], parts: &[ir::Type]) -> Parts {
        self.b.handler = self.landing;
        let first = self.b.inst(op, args, parts.first().copied());
        self.b.handler = None;
        let rest =
            parts.iter().enumerate().skip(1).map(|(at, &ty)| self.get_static(Data::Result(at, ty), ty));
        first.into_iter().chain(rest).collect()
    }

    fn call_job(&mut self, job: Job, args: &[Value]) -> Parts {
        let (func, parts) = (self.unit.function(job), self.unit.heading(job).1);
        self.invoke(Op::Call(func), args, &parts)
    }

    fn support(&mut self, support: Support, args: &[Value]) -> Parts {
        let args = [&[self.none()], args].concat();
        self.call_job(Job::Procedure(self.program.support[&support]), &args)
    }

    fn fault(&mut self, fault: Fault) -> ir::Fault {
        ir::Fault { routine: self.unit.function(Job::Fault), code: fault as u16 }
    }

    fn check(&mut self, condition: Value, fault: Fault) {
        let fault = self.fault(fault);
        self.b.check(condition, fault);
    }

    fn check_range(&mut self, value: Value, low: i32, high: i32, fault: Fault) {
        let (fault, args) = (self.fault(fault), [value, self.b.i32(low), self.b.i32(high)]);
        self.b.effect(Op::CheckRange(fault), &args);
    }

    fn fail(&mut self, fault: Fault, info: Value) {
        let args = [self.b.i32(fault as i32), info];
        let routine = self.unit.function(Job::Fault);
        self.b.effect(Op::Call(routine), &args);
        self.b.leave(Terminator::Unreachable);
    }

    /// The parts that one or the other of two pieces of code gives.
    fn choose(
        &mut self,
        condition: Value,
        first: impl FnOnce(&mut Self) -> Parts,
        second: impl FnOnce(&mut Self) -> Parts,
    ) -> Parts {
        let (otherwise, join) = (self.b.new_block(), self.b.new_block());
        self.b.proceed_if(condition, otherwise);
        let args = first(self);
        let params = args.iter().map(|&arg| self.b.body.add_param(join, self.b.body.ty(arg))).collect();
        self.b.terminate(Terminator::Jump(ir::Edge { block: join, args }), otherwise);
        let args = second(self);
        self.b.terminate(Terminator::Jump(ir::Edge { block: join, args }), join);
        params
    }
}
