//! Statements.

use oldiron_ir::{self as ir, BinaryOp, Block, Edge, Terminator};

use super::Lowering;
use super::place::{Location, Test};
use crate::fault::RunFault;
use crate::library::Support;
use crate::tree::{Cond, Expr, LabelId, Place, Statement, StatementKind, SwitchId};
use crate::types::Type;

impl Lowering<'_, '_> {
    pub fn statements(&mut self, statements: &[Statement]) {
        for statement in statements {
            self.at(statement.span);
            self.checks = statement.checked;
            self.free_temporaries();
            self.statement(&statement.kind);
        }
    }

    fn free_temporaries(&mut self) {
        self.temporaries.iter_mut().for_each(|(_, in_use)| *in_use = false);
    }

    fn statement(&mut self, kind: &StatementKind) {
        match kind {
            StatementKind::Assign { target, value, jam } => match target.ty {
                Type::String(_) => self.assign_string(target, value, *jam),
                _ => {
                    let location = self.locate(target);
                    self.assign(location, &target.ty, value, *jam);
                }
            },
            StatementKind::Clear(record) => {
                let location = self.locate(record);
                let (address, size) =
                    (self.address(location), self.b.i32(self.program.layout.size(&record.ty) as i32));
                self.fill(address, 0, size);
            }
            StatementKind::Bind { name, target } => self.bind(name, target),
            StatementKind::Resolve(resolution) => {
                let (failure, done) = (self.b.new_block(), self.b.new_block());
                self.resolve(resolution, failure);
                self.b.terminate(Terminator::Jump(done.into()), failure);
                let info = self.b.i32(0);
                self.raise(RunFault::ResolutionFails, info);
                self.b.enter(done);
            }
            StatementKind::Call(call) => _ = self.call(call),
            StatementKind::Evaluate(expr) => _ = self.number(expr),
            StatementKind::Allocate { arrays, bounds } => self.allocate(arrays, bounds),
            StatementKind::Block(block) => self.block(block, false),
            StatementKind::If { arms, otherwise } => self.conditional(arms, otherwise),
            StatementKind::Loop(cycle) => self.cycle(cycle),
            StatementKind::On { events, body } => self.trap_events(*events, body),
            StatementKind::Label(label) => {
                let block = self.label(*label);
                self.b.enter(block);
            }
            StatementKind::Jump(label) => {
                let block = self.label(*label);
                self.b.jump(block);
            }
            StatementKind::SwitchJump(switch, index) => self.switch_jump(*switch, index),
            StatementKind::Continue => self.b.jump(self.cycles[self.cycles.len() - 1].0),
            StatementKind::Exit => self.b.jump(self.cycles[self.cycles.len() - 1].1),
            StatementKind::Return => self.b.leave(Terminator::Return(None)),
            StatementKind::Result { value, jam } => self.function_result(value, *jam),
            StatementKind::MapResult(place) => self.map_result(place),
            StatementKind::Truth(truth) => {
                let truth = self.b.body.constant(ir::Type::Bool, (*truth).into());
                self.b.leave(Terminator::Return(Some(truth)));
            }
        }
    }

    fn assign(&mut self, location: Location, ty: &Type, value: &Expr, jam: bool) {
        if let Type::Int(_) | Type::Real(_) = ty {
            let number = self.number(value);
            let number = if self.checks && !jam { self.narrowed(number, ty, false) } else { number };
            return self.store_number(location, ty, number);
        }
        let (to, from) = (self.address(location), self.aggregate(value));
        if let Type::String(_) = ty {
            let capacity = self.capacity(location, ty);
            return self.copy_string(to, capacity, from, jam);
        }
        // A record with no format is as big as the other.
        let sizes = [ty, &value.ty].map(|ty| self.program.layout.size(ty));
        let size = self.b.i32(sizes.into_iter().filter(|&size| size > 0).min().unwrap_or(0) as i32);
        self.copy(to, from, size);
    }

    fn result_type(&self) -> Type {
        self.proc
            .and_then(|proc| proc.signature.result.clone())
            .expect("`%result` stands in a function or a map")
    }

    fn function_result(&mut self, value: &Expr, jam: bool) {
        let ty = self.result_type();
        let result = match self.result {
            Some(area) => {
                self.assign(Location::new(area, Test::None), &ty, value, jam);
                None
            }
            None => {
                let number = self.number(value);
                Some(self.narrowed(number, &ty, jam))
            }
        };
        self.b.leave(Terminator::Return(result));
    }

    fn map_result(&mut self, place: &Place) {
        let ty = self.result_type();
        let parts = self.name_parts(&Type::Name(ty.clone().into()), place);
        if ty == Type::String(None) {
            self.support(Support::SetMapCapacity, &parts[1..]);
        }
        self.b.leave(Terminator::Return(Some(parts[0])));
    }

    fn conditional(&mut self, arms: &[(Cond, Vec<Statement>)], otherwise: &[Statement]) {
        let done = self.b.new_block();
        for (cond, body) in arms {
            let next = self.b.new_block();
            self.free_temporaries();
            self.proceed_if(cond, next);
            self.statements(body);
            self.b.terminate(Terminator::Jump(done.into()), next);
        }
        self.statements(otherwise);
        self.b.enter(done);
    }

    pub fn label(&mut self, label: LabelId) -> Block {
        *self.labels.entry(label).or_insert_with(|| self.b.new_block())
    }

    /// The table of a switch needs a test of its bounds anyway, so the fault is found even with checks off.
    fn switch_jump(&mut self, switch: SwitchId, index: &Expr) {
        let (switch, index, unset) = (&self.program.switches[switch], self.number(index), self.b.new_block());
        let label = |index| switch.labels.get(&index).copied().or(switch.default);
        let blocks =
            (switch.low..=switch.high).map(|index| label(index).map_or(unset, |label| self.label(label)));
        let edges = blocks.chain([unset]).map(Edge::from).collect();
        let from_zero = self.b.binary_with(BinaryOp::Sub, index, switch.low.into());
        self.b.terminate(Terminator::Switch(from_zero, edges), unset);
        self.raise(RunFault::SwitchNotSet, index);
    }
}
