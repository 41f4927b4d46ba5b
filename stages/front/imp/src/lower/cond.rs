//! Conditions, as jumps.

use oldiron_ir::{self as ir, Block};

use super::Lowering;
use crate::tree::{Cond, CondKind, Expr};
use crate::types::Type;

impl Lowering<'_, '_> {
    /// Falls through if the condition holds.
    pub fn proceed_if(&mut self, cond: &Cond, otherwise: Block) {
        self.at(cond.span);
        match &cond.kind {
            CondKind::All(parts) => parts.iter().for_each(|part| self.proceed_if(part, otherwise)),
            CondKind::Any(parts) => {
                let holds = self.b.new_block();
                parts.iter().for_each(|part| self.jump_if(part, holds));
                self.b.terminate(ir::Terminator::Jump(otherwise.into()), holds);
            }
            CondKind::Not(inner) => self.jump_if(inner, otherwise),
            CondKind::Compare(first, rest) => self.comparison(first, rest, otherwise),
            CondKind::Predicate(call) => {
                let truth = self.call(call).expect("a predicate gives a result");
                self.b.proceed_if(truth, otherwise);
            }
            CondKind::Resolve(resolution) => self.resolve(resolution, otherwise),
        }
    }

    /// Falls through unless the condition holds.
    pub fn jump_if(&mut self, cond: &Cond, target: Block) {
        let next = self.b.new_block();
        self.proceed_if(cond, next);
        self.b.terminate(ir::Terminator::Jump(target.into()), next);
    }

    /// The middle of a double-sided comparison is evaluated once, and its right side only if need be (CP1.3).
    fn comparison(&mut self, first: &Expr, rest: &[(ir::Cond, Expr)], otherwise: Block) {
        let is_string = matches!(first.ty, Type::String(_));
        let side = |this: &mut Self, expr: &Expr, next: Option<&(ir::Cond, Expr)>| match is_string {
            true if next.is_some_and(|(_, next)| next.has_calls()) => this.snapshot(expr, &expr.ty),
            true => this.aggregate(expr),
            false => this.number(expr),
        };
        let mut left = side(self, first, rest.first());
        for (at, (relation, expr)) in rest.iter().enumerate() {
            let right = side(self, expr, rest.get(at + 1));
            let [a, b] =
                if is_string { self.string_order(left, right, expr) } else { self.balance(left, right) };
            let holds = self.b.compare(*relation, a, b);
            self.b.proceed_if(holds, otherwise);
            left = right;
        }
    }
}
