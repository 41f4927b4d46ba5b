//! Statements.

use oldiron_ir::{self as ir, Terminator, UnaryOp};

use super::Lowering;
use super::place::Target;
use crate::library::Support;
use crate::tree::{Basic, Expr, ExprKind, Place, Qualification, Statement, StatementKind, Type};

impl Lowering<'_, '_> {
    pub fn statements(&mut self, statements: &[Statement]) {
        for statement in statements {
            self.at(statement.span);
            self.statement(statement);
        }
    }

    fn statement(&mut self, statement: &Statement) {
        match &statement.kind {
            StatementKind::Assign(places, value) => self.assign(places, value),
            StatementKind::Evaluate(expr) => _ = self.expr(expr),
            StatementKind::If(arms, otherwise) => {
                let done = self.b.new_block();
                for (condition, span, body) in arms {
                    let next = self.b.new_block();
                    self.at(*span);
                    self.test(condition, true, next);
                    self.statements(body);
                    self.b.terminate(Terminator::Jump(done.into()), next);
                }
                self.statements(otherwise);
                self.b.enter(done);
            }
            StatementKind::Label(label) => {
                let block = self.label(*label);
                self.b.enter(block);
            }
            StatementKind::Jump(label) => {
                let block = self.label(*label);
                self.b.jump(block);
            }
            StatementKind::Goto(target) => self.goto(target, statement.span),
            StatementKind::Inner => self.inner(),
            StatementKind::Allocate(arrays, bounds) => self.allocate_arrays(arrays, bounds),
            StatementKind::StartSystem(variable) if self.unit.has_coroutines() => {
                let (system, location) = (self.support(Support::NewSystem, &[]), self.locate(variable));
                self.write(location, &system);
            }
            StatementKind::StartSystem(_) => {}
            StatementKind::Fault(fault, info) => {
                let info = self.scalar(info);
                self.fail(*fault, info);
            }
        }
    }

    /// Falls through if the condition has the wanted value.
    fn test(&mut self, condition: &Expr, wanted: bool, otherwise: ir::Block) {
        match &condition.kind {
            ExprKind::Unary(UnaryOp::Not, inner) => self.test(inner, !wanted, otherwise),
            ExprKind::Constant(value) if (*value != 0) == wanted => {}
            ExprKind::Constant(_) => self.b.jump(otherwise),
            ExprKind::If(parts) => {
                let (second, done) = (self.b.new_block(), self.b.new_block());
                self.test(&parts[0], true, second);
                self.test(&parts[1], wanted, otherwise);
                self.b.terminate(Terminator::Jump(done.into()), second);
                self.test(&parts[2], wanted, otherwise);
                self.b.enter(done);
            }
            _ => {
                let (value, next) = (self.scalar(condition), self.b.new_block());
                let edges = if wanted { [next, otherwise] } else { [otherwise, next] };
                self.b.terminate(Terminator::Branch(value, edges.map(ir::Edge::from)), next);
            }
        }
    }

    fn assign(&mut self, places: &[Place], value: &Expr) {
        let targets: Vec<_> = places.iter().map(|place| self.target(place)).collect();
        let (mut parts, mut ty) = (self.expr(value), value.ty);
        for (place, target) in places.iter().zip(targets).rev() {
            if let (Type::Simple(from), Type::Simple(to)) = (ty, place.ty)
                && from != Basic::Ref(Qualification::None)
            {
                (parts[0], ty) = (self.convert(parts[0], from, to), place.ty);
            }
            match (target, place.ty) {
                (Target::Location(location), _) => self.write(location, &parts),
                (Target::Actual(actual), Type::Simple(formal)) => self.assign_actual(&actual, formal, &parts),
                (Target::Actual(_), _) => unreachable!("only simple parameters are assigned to"),
            }
        }
    }
}
