//! Turns coroutines into collected frames and a loop that continues them.
//!
//! A transfer returns from every function on the machine's stack, and each saves in a frame what it still needs. The
//! frames form a chain from their coroutine, innermost first. The loop continues only the innermost frame of the
//! running coroutine, through a copy of its function; the callers stay in the heap until it returns to them.

mod driver;
mod frame;
mod function;
mod trace;

use cranelift_entity::SecondaryMap;
use oldiron_ir::{
    Builder, FuncId, Function, GlobalId, Linkage, Module, Op, Pos, Signature, Terminator, Type, Value,
    symbols,
};
use rustc_hash::FxHashMap;

use self::frame::{Layouts, NEXT};
use self::trace::Waiting;
use super::names::Names;
use super::stack::uses_data_stack;
use super::statics::Static;
use crate::PassError;
use crate::analysis::Reach;
use crate::edit::{self, Outcome};
use crate::runner::Remarks;

pub fn run(module: &mut Module, _: &mut Remarks) -> Result<(), PassError> {
    let survey = Survey::of(module);
    let Some(pos) = survey.first_use else { return Ok(()) };
    let is_main = |&(id, _): &(FuncId, _)| module.functions[id].name == symbols::MAIN;
    let Some((main, _)) = module.bodies().find(is_main) else {
        return Err(PassError::new(
            pos,
            "only the module that has the main program may use coroutines".to_owned(),
        ));
    };
    let suspending = Reach::of(module, |func| survey.transfers[func], |func| survey.is_fault_routine[func]);

    let mut lowering = Lowering::new(module);
    for id in lowering.module.functions.keys() {
        if suspending.includes(id) {
            check(&mut lowering.module.functions[id], id == main)?;
            lowering.make_resumable(id, &suspending);
        } else if survey.transfers[id] {
            return Err(refusal(&lowering.module.functions[id], "is a fault routine"));
        }
    }
    for id in lowering.module.functions.keys() {
        let Some(mut body) = lowering.module.functions[id].body.take() else { continue };
        edit::rewrite(&mut body, |b, inst| match b.body.insts[inst].op {
            Op::Running => Outcome::Replace(lowering.running.read(b)),
            Op::Coroutine(func) => Outcome::Replace(lowering.create(b, func, b.body.insts[inst].args[0])),
            _ => Outcome::Keep,
        });
        lowering.module.functions[id].body = Some(body);
    }
    lowering.wrap_main(main);
    Ok(())
}

#[derive(Default)]
struct Survey {
    first_use: Option<Pos>,
    transfers: SecondaryMap<FuncId, bool>,
    is_fault_routine: SecondaryMap<FuncId, bool>,
}

impl Survey {
    fn of(module: &Module) -> Survey {
        let mut survey = Survey::default();
        for (id, body) in module.bodies() {
            for inst in body.insts_in(&body.reachable()) {
                if let Op::Coroutine(_) | Op::Running | Op::Transfer = inst.op {
                    survey.first_use.get_or_insert(inst.pos);
                    survey.transfers[id] |= inst.op == Op::Transfer;
                } else if let Some(fault) = inst.op.fault() {
                    survey.is_fault_routine[fault.routine] = true;
                }
            }
        }
        survey
    }
}

fn refusal(func: &Function, why: &str) -> PassError {
    PassError::new(func.pos, format!("`{}` cannot be suspended, since it {why}", func.source_name))
}

/// Refuses a function whose activation a frame cannot hold, or whose callers would not know that it was suspended.
fn check(func: &mut Function, is_main: bool) -> Result<(), PassError> {
    let Some(body) = &mut func.body else { return Ok(()) };
    edit::compact(body, |value| value);
    if uses_data_stack(body, &body.reachable()) {
        Err(refusal(func, "uses the data stack"))
    } else if func.parent.is_some() {
        Err(refusal(func, "is nested"))
    } else if func.linkage != Linkage::Private && !is_main {
        Err(refusal(func, "may be called from another module"))
    } else {
        Ok(())
    }
}

struct Lowering<'a> {
    module: &'a mut Module,
    names: Names,
    layouts: Layouts,
    running: Static,
    /// While a coroutine is being suspended, the end of its chain so far. Otherwise it is 0.
    last: Static,
    /// Where a continued function leaves a result of each type for its caller.
    results: FxHashMap<Type, Static>,
    /// For each function that a coroutine starts with, the layout of the frame that calls it.
    starts: FxHashMap<FuncId, GlobalId>,
}

impl Lowering<'_> {
    fn new(module: &mut Module) -> Lowering<'_> {
        let mut names = Names::of(module);
        let layouts = Layouts::new(module, &mut names);
        let [running, last] = ["coroutine.running", "coroutine.last"]
            .map(|name| Static::define(module, &names.fresh(name.to_owned()), Type::Ref));
        Lowering { module, names, layouts, running, last, results: <_>::default(), starts: <_>::default() }
    }

    fn result(&mut self, ty: Type) -> Static {
        let define = || Static::define(self.module, &self.names.fresh(format!("coroutine.result.{ty}")), ty);
        *self.results.entry(ty).or_insert_with(define)
    }

    /// Declares a function that continues frames of `func`, and gives it with their layout.
    fn declare_continuation(
        &mut self,
        func: FuncId,
        suffix: &str,
        references: usize,
        calls: &[Waiting],
    ) -> (FuncId, GlobalId) {
        let original = &self.module.functions[func];
        let name = self.names.fresh(format!("{}.{suffix}", original.name));
        let continuation = Function {
            source_name: original.source_name.clone(),
            pos: original.pos,
            ..Function::new(&name, Linkage::Private, Signature::new(&[Type::Ref], None))
        };
        let continuation = self.module.functions.push(continuation);
        let name = self.names.fresh(format!("{name}.layout"));
        (continuation, self.layouts.of_frame(self.module, &name, references, continuation, calls))
    }

    /// A new coroutine has one frame, which holds the argument.
    fn create(&mut self, b: &mut Builder, func: FuncId, argument: Value) -> Value {
        let layout = self.starts.get(&func).copied().unwrap_or_else(|| self.define_start(func));
        let frame = frame::allocate(b, layout, frame::VALUES + 8);
        b.store(frame, frame::VALUES, argument);
        let coroutine = self.layouts.new_coroutine(b);
        b.store(coroutine, NEXT, frame);
        coroutine
    }

    fn define_start(&mut self, func: FuncId) -> GlobalId {
        let (start, layout) = self.declare_continuation(func, "start", 1, &[]);
        let mut b = Builder::new(&[Type::Ref]);
        let argument = b.load(Type::Ref, b.params()[0], frame::VALUES);
        b.effect(Op::Call(func), &[argument]);
        b.leave(Terminator::Return(None));
        let function = &mut self.module.functions[start];
        (function.body, function.pos) = (Some(b.body), Pos::NONE);
        self.starts.insert(func, layout);
        layout
    }
}
