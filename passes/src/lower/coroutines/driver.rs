//! The new main program: it calls the old one, and then continues frames until that has returned.

use oldiron_ir::{
    Attributes, Block, Builder, Cond, Edge, FuncId, Function, Linkage, Op, Signature, Terminator, Type,
    Value, symbols,
};

use super::Lowering;
use super::frame::{CONTINUATION, ENTRY, HANDLER, NEXT};
use crate::lower::statics::Static;

impl Lowering<'_> {
    pub(super) fn wrap_main(&mut self, program: FuncId) {
        let main = Static::define(self.module, &self.names.fresh("coroutine.main".to_owned()), Type::Ref);
        let old = &mut self.module.functions[program];
        let mut driver = Function::new(&old.name, old.linkage, Signature::default());
        (old.name, old.linkage) = (self.names.fresh(format!("{}.body", old.name)), Linkage::Private);

        let mut b = Builder::new(&[]);
        let [next, raised, done] = [(); 3].map(|()| b.new_block());
        let coroutine = self.layouts.new_coroutine(&mut b);
        main.write(&mut b, coroutine);
        self.running.write(&mut b, coroutine);
        let variable = self.running.address(&mut b);
        Static::import(self.module, symbols::RUNNING, Type::PTR).write(&mut b, variable);
        b.effect(Op::Call(program), &[]);
        b.enter(next);

        self.last.clear(&mut b);
        let running = self.running.read(&mut b);
        let frame = follow(&mut b, running, done);
        let layout = b.load(Type::PTR, frame, 0);
        let continuation = b.load(Type::Code, layout, CONTINUATION);
        b.handler = Some(raised);
        b.effect(Op::CallIndirect, &[continuation, frame]);
        b.handler = None;
        b.jump(next);

        b.block = raised;
        self.unwind(&mut b, main, next);
        b.block = done;
        b.leave(Terminator::Return(None));
        driver.body = Some(b.body);
        self.module.functions.push(driver);
    }

    /// The first frame of the running coroutine has raised. Goes to `next` with the innermost of its callers that
    /// has a handler, or else with the outermost such frame of the main coroutine.
    fn unwind(&mut self, b: &mut Builder, main: Static, next: Block) {
        let [inward, found, left, outward, searched, uncaught] = [(); 6].map(|()| b.new_block());
        let [callee, catcher, visited, outermost] =
            [inward, found, outward, outward].map(|block| b.body.add_param(block, Type::Ref));
        let running = self.running.read(b);
        let raiser = b.load(Type::Ref, running, NEXT);
        b.terminate(Terminator::Jump(Edge { block: inward, args: vec![raiser] }), inward);
        let caller = follow(b, callee, left);
        let (catches, edges) =
            (has_handler(b, caller), [found, inward].map(|block| Edge { block, args: vec![caller] }));
        b.terminate(Terminator::Branch(catches, edges), left);

        let coroutine = main.read(b);
        let is_other = b.compare(Cond::Ne, running, coroutine);
        b.proceed_if(is_other, uncaught);
        self.running.write(b, coroutine);
        let none = b.body.constant(Type::Ref, 0);
        b.terminate(Terminator::Jump(Edge { block: outward, args: vec![coroutine, none] }), outward);
        let frame = follow(b, visited, searched);
        let catches = has_handler(b, frame);
        let best = b.select(catches, frame, outermost);
        b.terminate(Terminator::Jump(Edge { block: outward, args: vec![frame, best] }), searched);
        let exists = b.compare_with(Cond::Ne, outermost, 0);
        b.terminate(
            Terminator::Branch(exists, [Edge { block: found, args: vec![outermost] }, uncaught.into()]),
            found,
        );

        let (running, handler) = (self.running.read(b), b.load(Type::I32, catcher, HANDLER));
        b.store(catcher, ENTRY, handler);
        b.store(running, NEXT, catcher);
        b.terminate(Terminator::Jump(next.into()), uncaught);

        let attributes = Attributes { no_return: true, closed: true, ..Attributes::default() };
        b.effect(
            Op::Call(self.module.import_function(symbols::UNWIND, Signature::default(), attributes)),
            &[],
        );
    }
}

/// The frame after `link` in its chain. If there is none, control goes to `end`.
fn follow(b: &mut Builder, link: Value, end: Block) -> Value {
    let frame = b.load(Type::Ref, link, NEXT);
    let exists = b.compare_with(Cond::Ne, frame, 0);
    b.proceed_if(exists, end);
    frame
}

fn has_handler(b: &mut Builder, frame: Value) -> Value {
    let handler = b.load(Type::I32, frame, HANDLER);
    b.compare_with(Cond::Ne, handler, 0)
}
