//! Loops, connections and case statements, which all become conditionals and jumps.

use oldiron_ir::Cond;
use oldiron_source::Span;

use super::expr::{choice, compare, not};
use super::scope::ScopeKind;
use super::{Checked, Checker};
use crate::ast::{self, Assignment, BinaryOp, ForElement, Name};
use crate::library::Fault;
use crate::message::Message;
use crate::tree::{
    ANY_OBJECT, BOOLEAN, Basic, Expr, ExprKind, INTEGER, Label, LabelId, Place, PlaceKind, Statement,
    StatementKind, Type,
};

/// A list of statements that is being built, all at one place in the source.
struct Code<'o> {
    out: &'o mut Vec<Statement>,
    span: Span,
}

impl Code<'_> {
    fn add(&mut self, kind: StatementKind) {
        self.out.push(Statement { kind, span: self.span });
    }

    fn jump_if(&mut self, condition: Expr, label: LabelId) {
        let jump = Statement { kind: StatementKind::Jump(label), span: self.span };
        self.add(StatementKind::If(vec![(condition, self.span, vec![jump])], Vec::new()));
    }
}

impl<'a> Checker<'a> {
    fn new_label(&mut self) -> LabelId {
        self.program.labels.push(Label { frame: self.cx.frame })
    }

    fn hidden(&mut self, ty: Type) -> Place {
        let var = self.new_var("", ty);
        self.own(var)
    }

    /// Evaluates an expression now, and gives another that has the same value later.
    fn hold(&mut self, value: Expr, code: &mut Code) -> Expr {
        if let ExprKind::Constant(_) = value.kind {
            return value;
        }
        let place = self.hidden(value.ty);
        code.add(StatementKind::Assign(vec![place.clone()], value));
        Expr::load(place)
    }

    pub fn while_statement(
        &mut self,
        condition: &ast::Expr,
        body: &'a ast::Statement,
        out: &mut Vec<Statement>,
    ) {
        let (top, done, mut code) = (self.new_label(), self.new_label(), Code { out, span: condition.span });
        code.add(StatementKind::Label(top));
        if let Ok(condition) = self.expr_as(condition, BOOLEAN) {
            code.jump_if(not(condition), done);
        }
        self.statement(body, code.out);
        code.add(StatementKind::Jump(top));
        code.add(StatementKind::Label(done));
    }

    /// With several elements the body stands once, after them, and a hidden variable says which to go back to.
    pub fn for_statement(
        &mut self,
        variable: &ast::Expr,
        op: Assignment,
        list: &[ForElement],
        body: &'a ast::Statement,
        out: &mut Vec<Statement>,
    ) {
        let (mut code, mut checked) = (Code { out, span: variable.span }, Vec::new());
        let left = self.expr(variable);
        self.controlled(body, &mut checked);
        let Ok(left) = left else { return };
        if let ExprKind::Load(Place { kind: PlaceKind::Actual(..), .. }) = left.kind {
            _ = self.numbered_in::<()>(
                variable.span,
                Message::ControlledVariable,
                "is a name parameter, so it cannot control a loop",
            );
            return;
        }
        if let [element] = list {
            _ = self.for_element((&left, variable.span), op, element, &mut code, checked);
            return;
        }
        let (state, start, done) = (self.hidden(INTEGER), self.new_label(), self.new_label());
        let mut returns = Vec::new();
        for (number, element) in (0..).zip(list) {
            let back = self.new_label();
            let call = [
                StatementKind::Assign(vec![state.clone()], Expr::integer(number)),
                StatementKind::Jump(start),
                StatementKind::Label(back),
            ];
            let call = call.map(|kind| Statement { kind, span: variable.span });
            _ = self.for_element((&left, variable.span), op, element, &mut code, call.into());
            returns.push((number, back));
        }
        code.add(StatementKind::Jump(done));
        code.add(StatementKind::Label(start));
        code.out.extend(checked);
        for (number, back) in returns {
            code.jump_if(compare(Cond::Eq, Expr::load(state.clone()), Expr::integer(number)), back);
        }
        code.add(StatementKind::Label(done));
    }

    /// Expands one element as S4.4.3 does.
    fn for_element(
        &mut self,
        (left, span): (&Expr, Span),
        op: Assignment,
        element: &ForElement,
        code: &mut Code,
        body: Vec<Statement>,
    ) -> Checked<()> {
        let (top, done) = (self.new_label(), self.new_label());
        let assign = |this: &mut Self, value: &ast::Expr| {
            let checked = this.expr(value)?;
            this.assign(vec![(left.clone(), span)], op, (checked, value.span))
        };
        match element {
            ForElement::Once(value) => {
                code.add(assign(self, value)?);
                code.out.extend(body);
                return Ok(());
            }
            ForElement::While(value, condition) => {
                code.add(StatementKind::Label(top));
                code.add(assign(self, value)?);
                code.jump_if(not(self.expr_as(condition, BOOLEAN)?), done);
                code.out.extend(body);
            }
            ForElement::Step { first, step, limit } => {
                code.add(assign(self, first)?);
                let step_value = self.expr(step)?;
                let delta = self.hold(step_value.clone(), code);
                code.add(StatementKind::Label(top));
                let limit = (self.expr(limit)?, limit.span);
                let is_beyond =
                    self.is_beyond((left.clone(), span), (delta.clone(), step.span), limit, code)?;
                code.jump_if(is_beyond, done);
                code.out.extend(body);
                if let ExprKind::Load(place) = &delta.kind {
                    code.add(StatementKind::Assign(vec![place.clone()], step_value));
                }
                let next = self.operation(BinaryOp::Add, (left.clone(), span), (delta, step.span))?;
                code.add(self.assign(vec![(left.clone(), span)], op, (next, span))?);
            }
        }
        code.add(StatementKind::Jump(top));
        code.add(StatementKind::Label(done));
        Ok(())
    }

    /// `step * (variable - limit) > 0`, without the arithmetic, which could overflow.
    fn is_beyond(
        &mut self,
        variable: (Expr, Span),
        step: (Expr, Span),
        limit: (Expr, Span),
        code: &mut Code,
    ) -> Checked<Expr> {
        if let Some(size) = step.0.as_integer().filter(|&size| size != 0) {
            return self.operation(
                BinaryOp::Compare(if size > 0 { Cond::Gt } else { Cond::Lt }),
                variable,
                limit,
            );
        }
        let (variable, limit) =
            ((self.hold(variable.0, code), variable.1), (self.hold(limit.0, code), limit.1));
        let mut test = |cond| {
            let has_sign =
                self.operation(BinaryOp::Compare(cond), step.clone(), (Expr::integer(0), step.1))?;
            Ok((has_sign, self.operation(BinaryOp::Compare(cond), variable.clone(), limit.clone())?))
        };
        let ((rises, is_above), (falls, is_below)) = (test(Cond::Gt)?, test(Cond::Lt)?);
        Ok(choice(rises, is_above, choice(falls, is_below, Expr::boolean(false))))
    }

    pub fn inspect(
        &mut self,
        object: &ast::Expr,
        clauses: &'a [(Option<Name>, ast::Statement)],
        otherwise: Option<&'a ast::Statement>,
        out: &mut Vec<Statement>,
    ) {
        let mut code = Code { out, span: object.span };
        let Ok(value) = self.expr(object) else { return };
        let (var, mut arms) = (self.new_var("", ANY_OBJECT), Vec::new());
        let held = Expr::load(self.own(var));
        for (name, body) in clauses {
            let class = match name {
                Some(name) => {
                    self.coerce(value.clone(), ANY_OBJECT, object.span).and_then(|_| self.class_named(name))
                }
                None => self.class_of(&value, object.span),
            };
            let Ok(class) = class else { continue };
            let test = match name {
                Some(_) => Expr::new(
                    ExprKind::Member { object: held.clone().into(), class, is_exact: false },
                    BOOLEAN,
                ),
                None => compare(Cond::Ne, held.clone(), Expr::zero(ANY_OBJECT)),
            };
            let (cx, mut checked) =
                (self.inner_scope(self.cx, ScopeKind::Connection(var, class)), Vec::new());
            self.within(cx, |this| this.controlled(body, &mut checked));
            arms.push((test, object.span, checked));
        }
        code.add(StatementKind::Assign(vec![self.own(var)], value));
        code.add(StatementKind::If(arms, self.branch(otherwise)));
    }

    pub fn case(
        &mut self,
        bounds: &[ast::Expr; 2],
        key: &ast::Expr,
        arms: &'a [(Vec<Option<ast::Expr>>, ast::Statement)],
        out: &mut Vec<Statement>,
    ) {
        let mut code = Code { out, span: key.span };
        let Ok(value) = self.expr(key) else { return };
        let is_character = value.ty == Type::Simple(Basic::Character);
        let held = (self.hold(value, &mut code), key.span);
        let relation = |this: &mut Self, cond, other: &ast::Expr| {
            let value = this.expr(other)?;
            this.operation(BinaryOp::Compare(cond), held.clone(), (value, other.span))
        };
        let either = |a, b| choice(a, Expr::boolean(true), b);
        let info = if is_character {
            Expr::integer(0)
        } else {
            self.coerce(held.0.clone(), INTEGER, key.span).unwrap_or(Expr::integer(0))
        };
        let fault = vec![Statement { kind: StatementKind::Fault(Fault::NoCase, info), span: key.span }];
        let outside = relation(self, Cond::Lt, &bounds[0])
            .and_then(|below| Ok(either(below, relation(self, Cond::Gt, &bounds[1])?)));
        let (mut checked, mut otherwise) =
            (Vec::from_iter(outside.map(|outside| (outside, key.span, fault))), Vec::new());
        for (values, body) in arms {
            let tests: Vec<_> =
                values.iter().flatten().filter_map(|value| relation(self, Cond::Eq, value).ok()).collect();
            match (self.branch(Some(body)), tests.into_iter().reduce(either)) {
                (body, Some(test)) if values.iter().all(Option::is_some) => {
                    checked.push((test, key.span, body))
                }
                (body, _) => otherwise = body,
            }
        }
        code.add(StatementKind::If(checked, otherwise));
    }
}
