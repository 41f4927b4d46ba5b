//! Rewrites single instructions into simpler or more regular ones, looking only at how their arguments were made.
//!
//! Constants go on the right, and constant parts of addresses go into the offsets of loads and stores. Real
//! arithmetic is only ever folded, since hardly any algebra holds of it.

mod arithmetic;
mod conversions;
mod memory;

use oldiron_ir::{Body, Builder, Inst, Module, Op, Terminator, Type, UnaryOp, Value, ValueDef};
use smallvec::SmallVec;

use crate::edit::{self, Outcome};
use crate::fold::fold;
use crate::runner::Context;

pub fn run(cx: &mut Context, body: &mut Body) {
    edit::rewrite(body, |b, inst| Simplifier { module: cx.module, b }.instruction(inst));
    for block in body.reachable() {
        if let Terminator::Branch(condition, _) = body.blocks[block].terminator
            && let Some((Op::Unary(UnaryOp::Not), &[opposite])) = made_by(body, condition)
            && let Terminator::Branch(condition, edges) = &mut body.blocks[block].terminator
        {
            *condition = opposite;
            edges.reverse();
        }
    }
}

/// The operation that computes a value, and its arguments.
fn made_by(body: &Body, value: Value) -> Option<(Op, &[Value])> {
    body.def_inst(value).map(|inst| (inst.op, &inst.args[..]))
}

struct Simplifier<'a> {
    module: &'a Module,
    b: &'a mut Builder,
}

impl Simplifier<'_> {
    fn instruction(&mut self, inst: Inst) -> Outcome {
        self.absorb_offset(inst);
        let body = &self.b.body;
        let data = &body.insts[inst];
        let (op, args, result) = (data.op, SmallVec::<[Value; 4]>::from_slice(&data.args), data.result);
        let is_needless = match (op, &args[..]) {
            (Op::Check(_), &[condition, _]) => body.as_const(condition) == Some(1),
            (Op::CheckRange(_), &[x, low, high]) => {
                let is_at_most =
                    |a, b| a == b || body.as_int(a).zip(body.as_int(b)).is_some_and(|(a, b)| a <= b);
                is_at_most(low, x) && is_at_most(x, high)
            }
            (Op::Move, &[to, from, count]) => self.expand_move(to, from, count),
            (Op::Fill, &[to, byte, count]) => self.expand_fill(to, byte, count),
            (Op::CallIndirect, _) => {
                self.call_directly(inst);
                false
            }
            _ => false,
        };
        match result {
            Some(result) => {
                self.simpler(op, &args, self.b.body.ty(result)).map_or(Outcome::Keep, Outcome::Replace)
            }
            None if is_needless => Outcome::Remove,
            None => Outcome::Keep,
        }
    }

    fn simpler(&mut self, op: Op, args: &[Value], ty: Type) -> Option<Value> {
        if let Some(constant) = fold(self.module, &mut self.b.body, op, args, ty) {
            return Some(constant);
        }
        match (op, args) {
            (Op::Unary(op), &[x]) => self.unary(op, x),
            (Op::Binary(op), &[x, y]) => self.binary(op, x, y),
            (Op::Checked(op, fault), &[x, y]) => self.checked(op, fault, x, y),
            (Op::Compare(cond), &[x, y]) => self.compare(cond, x, y),
            (Op::Select, &[condition, x, y]) => self.select(condition, x, y),
            (Op::Convert(conversion), &[x]) => self.convert(conversion, x, ty),
            (Op::Element { scale, offset }, _) => self.element(args[0], args.get(1).copied(), scale, offset),
            _ => None,
        }
    }

    /// Builds an operation in its simplest form.
    fn make(&mut self, op: Op, args: &[Value], ty: Type) -> Value {
        self.simpler(op, args, ty).unwrap_or_else(|| self.b.value(op, args, ty))
    }

    fn call_directly(&mut self, inst: Inst) {
        let body = &mut self.b.body;
        let data = &body.insts[inst];
        let ValueDef::Function(callee) = body.def(data.args[0]) else { return };
        let signature = &self.module.functions[callee].signature;
        let takes_args = data.args[1..].iter().map(|&arg| body.ty(arg)).eq(signature.params.iter().copied());
        if takes_args && data.result.map(|result| body.ty(result)) == signature.result {
            body.insts[inst].op = Op::Call(callee);
            body.insts[inst].args.remove(0);
        }
    }
}
