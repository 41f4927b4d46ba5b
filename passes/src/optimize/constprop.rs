//! Sparse conditional constant propagation.
//!
//! Assumes that a block is not reached, and that a value is constant, until shown otherwise. So it finds constants
//! that go round loops, and that depend on branches that they themselves decide. Fixed addresses count as constants.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Block, Body, Inst, Module, Op, Terminator, Value, ValueDef};
use smallvec::SmallVec;

use super::simplify_cfg::taken_edge;
use crate::edit::{self, Outcome};
use crate::fold::fold;
use crate::runner::Context;

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Unreached,
    Always(Value),
    Varies,
}

pub fn run(cx: &mut Context, body: &mut Body) {
    let blocks = body.reachable();
    let mut solver = Solver::default();
    for (position, &block) in blocks.iter().enumerate() {
        solver.positions[block] = position;
    }
    body.blocks[Body::ENTRY].params.iter().for_each(|&param| solver.states[param] = State::Varies);
    solver.reach(Body::ENTRY);
    while let Some(position) = solver.pending.pop_first() {
        solver.visit(cx.module, body, blocks[position]);
    }

    let constant =
        |value| if let State::Always(constant) = solver.states[value] { Some(constant) } else { None };
    if !solver.states.keys().any(|value| constant(value).is_some()) {
        return;
    }
    for &block in &blocks {
        edit::map_uses_in(body, block, |value| constant(value).unwrap_or(value));
        let terminator = &body.blocks[block].terminator;
        if let (Terminator::Branch(value, _) | Terminator::Switch(value, _), true) =
            (terminator, solver.reached[block])
            && let Some(bits) = body.as_const(*value)
        {
            body.blocks[block].terminator = Terminator::Jump(taken_edge(terminator, bits).clone());
        }
    }
    edit::retain_params(body, &blocks, |param| constant(param).is_none());
    edit::rewrite(body, |b, inst| {
        b.body.insts[inst].result.and_then(constant).map_or(Outcome::Keep, |_| Outcome::Remove)
    });
}

#[derive(Default)]
struct Solver {
    states: SecondaryMap<Value, State>,
    /// The blocks that have relied on a value's being constant.
    dependents: SecondaryMap<Value, SmallVec<[Block; 2]>>,
    reached: SecondaryMap<Block, bool>,
    positions: SecondaryMap<Block, usize>,
    /// Taking blocks in reverse postorder keeps second visits few.
    pending: BTreeSet<usize>,
}

impl Solver {
    fn reach(&mut self, block: Block) {
        if !std::mem::replace(&mut self.reached[block], true) {
            self.pending.insert(self.positions[block]);
        }
    }

    /// The constant that `value` is so far, which `user` now relies on.
    fn constant(&mut self, body: &Body, value: Value, user: Block) -> Option<Value> {
        match (body.def(value), self.states[value]) {
            (ValueDef::Param(_) | ValueDef::Result(_), State::Always(constant)) => {
                if self.dependents[value].last() != Some(&user) {
                    self.dependents[value].push(user);
                }
                Some(constant)
            }
            (ValueDef::Param(_) | ValueDef::Result(_), _) => None,
            _ => Some(value),
        }
    }

    fn merge(&mut self, value: Value, constant: Option<Value>) {
        match (self.states[value], constant) {
            (State::Unreached, Some(constant)) => self.states[value] = State::Always(constant),
            (State::Always(old), new) if new == Some(old) => {}
            (State::Always(_), _) => {
                self.states[value] = State::Varies;
                self.pending.extend(self.dependents[value].drain(..).map(|block| self.positions[block]));
            }
            _ => self.states[value] = State::Varies,
        }
    }

    fn visit(&mut self, module: &Module, body: &mut Body, block: Block) {
        for index in 0..body.blocks[block].insts.len() {
            let inst = body.blocks[block].insts[index];
            if let Some(result) =
                body.insts[inst].result.filter(|&result| self.states[result] != State::Varies)
            {
                let constant = self.evaluate(module, body, inst, block);
                self.merge(result, constant);
            }
        }
        let terminator = &body.blocks[block].terminator;
        let operand = terminator.operand().filter(|_| !terminator.edges().is_empty());
        let decided = operand.and_then(|operand| body.as_const(self.constant(body, operand, block)?));
        for edge in
            decided.map_or(terminator.edges(), |bits| std::slice::from_ref(taken_edge(terminator, bits)))
        {
            for (&arg, &param) in edge.args.iter().zip(&body.blocks[edge.block].params) {
                if self.states[param] != State::Varies {
                    let constant = self.constant(body, arg, block);
                    self.merge(param, constant);
                }
            }
            self.reach(edge.block);
        }
    }

    fn evaluate(&mut self, module: &Module, body: &mut Body, inst: Inst, block: Block) -> Option<Value> {
        let data = &body.insts[inst];
        if let (Op::Select, &[condition, if_true, if_false]) = (data.op, &data.args[..]) {
            let holds = body.as_const(self.constant(body, condition, block)?)? != 0;
            return self.constant(body, if holds { if_true } else { if_false }, block);
        }
        let args: SmallVec<[Value; 4]> =
            data.args.iter().map(|&arg| self.constant(body, arg, block)).collect::<Option<_>>()?;
        let (op, ty) = (data.op, body.ty(data.result?));
        fold(module, body, op, &args, ty)
    }
}
