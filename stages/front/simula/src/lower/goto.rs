//! Labels as values, and jumps that leave a function (S4.5, S7.3.5).
//!
//! Such a `goto` notes its target in two globals and unwinds. Each function with labels that can be reached that way
//! catches the unwinding, and passes it on unless the target is its own.

use oldiron_ir::{self as ir, Attributes, Cond, Edge, Op, Terminator, Value};
use oldiron_source::Span;

use super::unit::{Data, Job};
use super::{Lowering, Parts};
use crate::library::Fault;
use crate::tree::{Expr, FrameId, LabelId, SwitchId, Type};

pub fn label_number(label: LabelId) -> i32 {
    label.as_u32() as i32 + 1
}

impl Lowering<'_, '_> {
    pub fn label(&mut self, label: LabelId) -> ir::Block {
        *self.labels.entry(label).or_insert_with(|| self.b.new_block())
    }

    pub fn goto(&mut self, target: &Expr, span: Span) {
        let (target, failure) = (self.expr(target), self.code(Job::DeadGoto(span)));
        self.set_static(Data::GotoFailure, failure);
        self.set_static(Data::GotoFrame, target[0]);
        self.set_static(Data::GotoLabel, target[1]);
        match self.landing {
            Some(landing) => self.b.jump(landing),
            None => self.unwind(),
        }
    }

    pub fn unwind(&mut self) {
        let attributes = Attributes { no_return: true, ..Attributes::default() };
        let unwind =
            self.unit.module.import_function(ir::symbols::UNWIND, ir::Signature::default(), attributes);
        self.b.effect(Op::Call(unwind), &[]);
        self.b.leave(Terminator::Unreachable);
    }

    pub fn is_jumping(&mut self) -> Value {
        let label = self.get_static(Data::GotoLabel, ir::Type::I32);
        self.b.compare_with(Cond::Ne, label, 0)
    }

    /// Makes the landing for the far labels of some frames, all of which have the present object.
    pub fn receive_gotos(&mut self, frames: &[FrameId]) {
        let labels: Vec<_> =
            frames.iter().flat_map(|&frame| &self.program.frames[frame].far_labels).collect();
        if labels.is_empty() {
            return;
        }
        let [landing, elsewhere, start] = [(); 3].map(|()| self.b.new_block());
        let pos = std::mem::replace(&mut self.b.pos, ir::Pos::NONE);
        self.b.terminate(Terminator::Jump(start.into()), landing);
        let (frame, number) = (
            self.get_static(Data::GotoFrame, ir::Type::Ref),
            self.get_static(Data::GotoLabel, ir::Type::I32),
        );
        let is_here = self.b.compare(Cond::Eq, frame, self.object);
        self.b.proceed_if(is_here, elsewhere);
        for &label in labels {
            let (is_it, next) =
                (self.b.compare_with(Cond::Eq, number, label_number(label).into()), self.b.new_block());
            self.b.proceed_if(is_it, next);
            let (zero, block) = (self.b.i32(0), self.label(label));
            self.set_static(Data::GotoLabel, zero);
            self.b.terminate(Terminator::Jump(block.into()), next);
        }
        self.b.enter(elsewhere);
        self.unwind();
        (self.b.block, self.b.pos, self.landing) = (start, pos, Some(landing));
    }

    /// What the run time calls if nothing catches an unwinding: either a `goto`, or a full stack.
    pub fn uncaught(&mut self, is_overflow: Value) -> Parts {
        let is_jumping = self.is_jumping();
        let report = |this: &mut Self| {
            let failure = this.get_static(Data::GotoFailure, ir::Type::Code);
            this.invoke(Op::CallIndirect, &[failure], &[])
        };
        self.choose(is_jumping, report, |_| Vec::new());
        let fine = self.b.compare_with(Cond::Eq, is_overflow, 0);
        self.check(fine, Fault::NoRoom);
        Vec::new()
    }

    pub fn dead_goto(&mut self) -> Parts {
        let never = self.b.body.constant(ir::Type::Bool, 0);
        self.check(never, Fault::DeadLabel);
        Vec::new()
    }

    /// A switch is a function from an index to a label.
    pub fn switch(&mut self, id: SwitchId, params: &[Value]) -> Parts {
        let switch = &self.program.switches[id];
        (self.frame, self.object) = (switch.frame, params[0]);
        // The fault belongs to the line that uses the switch.
        let pos = std::mem::replace(&mut self.b.pos, ir::Pos::NONE);
        self.check_range(params[1], 1, switch.elements.len() as i32, Fault::SwitchIndex);
        self.b.pos = pos;
        let (blocks, join): (Vec<_>, _) =
            (switch.elements.iter().map(|_| self.b.new_block()).collect(), self.b.new_block());
        let from_zero = self.b.binary_with(ir::BinaryOp::Sub, params[1], 1);
        self.b.leave(Terminator::Switch(from_zero, blocks.iter().copied().map(Edge::from).collect()));
        for (element, block) in switch.elements.iter().zip(blocks) {
            self.b.block = block;
            let args = self.expr(element);
            self.b.terminate(Terminator::Jump(Edge { block: join, args }), join);
        }
        self.unit.parts(Type::Label).into_iter().map(|part| self.b.body.add_param(join, part)).collect()
    }
}
