//! Objects: making them, running their bodies, and finding their classes.

use oldiron_ir::{self as ir, BinaryOp, Cond, Op, Terminator, Value};

use super::descriptor::{Entry, class};
use super::place::Location;
use super::unit::{Data, Job, Storage};
use super::{Lowering, Parts};
use crate::library::{Fault, Support};
use crate::tree::{ClassId, Env, Expr, VirtualId};

impl Lowering<'_, '_> {
    pub fn new_object(&mut self, id: ClassId, env: &Env, args: &[Expr]) -> Value {
        let (class, link) = (&self.program.classes[id], self.env(env));
        let args: Vec<_> = args.iter().map(|arg| self.expr(arg)).collect();
        let object = self.new_frame(class.frame);
        self.set_link(class.frame, object, link);
        for (param, parts) in self.program.all_params(id).into_iter().zip(args) {
            let field = self.field(param, object);
            self.write(field, &parts);
        }
        if self.program.frames[class.frame].is_static() {
            self.set_static(Data::Object(class.frame), object);
        }
        let may_detach = !class.is_block && self.unit.layout(class.frame).control.is_some();
        self.call_job(if may_detach { Job::Launch(id) } else { Job::Body(id) }, &[object]);
        object
    }

    /// The bodies of a class and its prefixes are concatenated, as the Standard defines them (S5.5.2). So `inner` costs
    /// nothing, and an attribute that only the bodies use is a local variable.
    pub fn class_body(&mut self, id: ClassId, object: Value) -> Parts {
        let (program, levels): (_, Vec<_>) = (self.program, self.program.ancestry(id).collect());
        self.object = object;
        for &level in &levels {
            let class = &program.classes[level];
            let Some((prefix, env)) = &class.prefix else { continue };
            let prefix = program.classes[*prefix].frame;
            if self
                .unit
                .layout(prefix)
                .link
                .is_some_and(|link| Some(link) != self.unit.layout(class.frame).link)
            {
                self.frame = class.frame;
                let link = self.env(env);
                self.set_link(prefix, object, link);
            }
        }
        let systems: Vec<_> = levels.iter().filter_map(|&level| program.classes[level].own_system).collect();
        if program.classes[id].is_block && self.unit.has_coroutines() && !systems.is_empty() {
            let system = self.support(Support::NewSystem, &[]);
            for var in systems {
                self.frame = program.classes[id].frame;
                let variable = self.variable(var, &Env::Frame(self.frame));
                self.write(variable, &system);
            }
        }
        self.receive_gotos(&levels.iter().map(|&level| program.classes[level].frame).collect::<Vec<_>>());
        for &level in levels.iter().rev() {
            self.frame = program.classes[level].frame;
            self.statements(&program.classes[level].prologue);
        }
        self.inner = levels;
        self.inner();
        Vec::new()
    }

    pub fn inner(&mut self) {
        let Some(level) = self.inner.pop() else { return };
        let class = &self.program.classes[level];
        let outer = std::mem::replace(&mut self.frame, class.frame);
        self.statements(&class.body);
        self.frame = outer;
    }

    fn control(&mut self, id: ClassId, object: Value) -> Location {
        let offset = self
            .unit
            .layout(self.program.classes[id].frame)
            .control
            .expect("a class that detaches has a component");
        Location::within(object, offset, self.unit.region(Storage::Links))
    }

    pub fn launch(&mut self, id: ClassId, object: Value) -> Parts {
        let class = &self.program.classes[id];
        (self.frame, self.object) = (class.frame, object);
        let system = match &class.system {
            Some(variable) => self.load_place(variable),
            None => vec![self.none()],
        };
        let (component, control) = (self.support(Support::NewComponent, &system), self.control(id, object));
        self.write(control, &component);
        let entry = self.unit.function(Job::Coroutine(id));
        let coroutine = self.b.value(Op::Coroutine(entry), &[object], ir::Type::Ref);
        self.support(Support::Launch, &[component[0], coroutine])
    }

    /// An object terminates at its end, or when a `goto` leaves it.
    pub fn coroutine(&mut self, id: ClassId, object: Value) -> Parts {
        let end = self.b.new_block();
        let has_gotos = self.program.frames.values().any(|frame| !frame.far_labels.is_empty());
        self.landing = has_gotos.then(|| self.b.new_block());
        self.call_job(Job::Body(id), &[object]);
        if let Some(landing) = self.landing.take() {
            self.b.terminate(Terminator::Jump(end.into()), landing);
            let (is_jumping, overflow) = (self.is_jumping(), self.b.new_block());
            self.b.terminate(Terminator::Branch(is_jumping, [end.into(), overflow.into()]), overflow);
            self.unwind();
        }
        self.b.enter(end);
        let control = self.control(id, object);
        let component = self.read(control, &[ir::Type::Ref]);
        self.support(Support::Terminate, &component);
        self.b.leave(Terminator::Unreachable);
        Vec::new()
    }

    fn class_word(&mut self, object: Value, offset: i32, ty: ir::Type) -> Value {
        let descriptor = self.fixed(ir::Type::PTR, object, 0);
        self.fixed(ty, descriptor, offset)
    }

    /// The component of an object of any class, or none.
    pub fn component(&mut self, object: Value) -> Value {
        let offset = self.class_word(object, class::CONTROL, ir::Type::I32);
        let has_one = self.b.compare_with(Cond::Ne, offset, 0);
        let region = self.unit.region(Storage::Links);
        let control = match self.unit.common_control() {
            Some(known) => Location::within(object, known, region),
            None => Location { index: Some(offset), ..Location::within(object, 0, region) },
        };
        self.choose(has_one, |this| this.read(control, &[ir::Type::Ref]), |this| vec![this.none()])[0]
    }

    /// Whether the number of an object's class is among so many from the first.
    pub fn is_among(&mut self, object: Value, [first, count]: [Value; 2]) -> Value {
        let number = self.class_word(object, class::NUMBER, ir::Type::I32);
        let place = self.b.binary(BinaryOp::Sub, number, first);
        self.b.compare(Cond::Below, place, count)
    }

    pub fn virtual_entry(&mut self, object: Value, id: VirtualId, entry: Entry, ty: ir::Type) -> Value {
        let offset = self.unit.entry(id, entry);
        let found = self.class_word(object, offset, ty);
        let is_matched = self.b.compare_with(Cond::Ne, found, 0);
        self.check(is_matched, Fault::NoMatch);
        found
    }
}
