//! Blocks, assignments and the simple statements (S4).

use oldiron_source::Span;

use super::name::Use;
use super::scope::{ScopeKind, Symbol};
use super::{Checked, Checker};
use crate::ast::{self, Activation, Assignment, StatementKind as Syntax, Timing};
use crate::message::Message;
use crate::tree::{
    BOOLEAN, Basic, Expr, ExprKind, Match, Place, Qualification, Statement, StatementKind, TEXT, Type,
};

impl<'a> Checker<'a> {
    /// A statement that is a block whether it looks like one or not, and so has its own labels.
    pub fn controlled(&mut self, statement: &'a ast::Statement, out: &mut Vec<Statement>) {
        let cx = self.inner_scope(self.cx, ScopeKind::Block);
        self.within(cx, |this| {
            this.declare_labels(statement);
            this.statement(statement, out);
        });
    }

    pub fn set_labels(&mut self, statement: &ast::Statement, out: &mut Vec<Statement>) {
        for name in &statement.labels {
            let label = match self.scopes[self.cx.scope].names.get(&name.key) {
                Some(&(Symbol::Label(label) | Symbol::Virtual(_, Some(Match::Label(label))), _)) => label,
                _ => continue,
            };
            out.push(Statement { kind: StatementKind::Label(label), span: name.span });
        }
    }

    pub fn statement(&mut self, statement: &'a ast::Statement, out: &mut Vec<Statement>) {
        self.set_labels(statement, out);
        let span = statement.span;
        let kind = match &statement.kind {
            Syntax::Empty => return,
            Syntax::Block(block) => return self.block(block, span, out),
            Syntax::While(condition, body) => return self.while_statement(condition, body, out),
            Syntax::For { variable, op, list, body } => {
                return self.for_statement(variable, *op, list, body, out);
            }
            Syntax::Inspect { object, clauses, otherwise } => {
                return self.inspect(object, clauses, otherwise.as_deref(), out);
            }
            Syntax::Case { bounds, key, arms } => return self.case(bounds, key, arms, out),
            Syntax::Prefixed(prefix, args, body) => {
                self.prefixed_block(prefix, args, body).map(StatementKind::Evaluate)
            }
            Syntax::Assign(targets, value) => self.assignment(targets, value),
            Syntax::Call(call) => self.call_statement(call),
            Syntax::If(arms, otherwise) => {
                let arms: Vec<_> = arms
                    .iter()
                    .map(|(condition, arm)| {
                        (self.expr_as(condition, BOOLEAN), condition.span, self.branch(Some(arm)))
                    })
                    .collect();
                let otherwise = self.branch(otherwise.as_deref());
                let arms = arms
                    .into_iter()
                    .map(|(condition, span, arm)| Ok((condition?, span, arm)))
                    .collect::<Checked<_>>();
                arms.map(|arms| StatementKind::If(arms, otherwise))
            }
            Syntax::Goto(target) => self.goto(target),
            Syntax::Activate(activation) => self.activation(activation, span).map(StatementKind::Evaluate),
            Syntax::Inner => self.numbered(
                span,
                Message::MisplacedInner,
                "`inner` may stand only once, among the outermost statements of a class",
            ),
        };
        out.extend(kind.map(|kind| Statement { kind, span }));
    }

    pub fn branch(&mut self, statement: Option<&'a ast::Statement>) -> Vec<Statement> {
        let mut out = Vec::new();
        statement.into_iter().for_each(|statement| self.statement(statement, &mut out));
        out
    }

    fn block(&mut self, block: &'a ast::Block, span: Span, out: &mut Vec<Statement>) {
        if block.declarations.is_empty() {
            return block.statements.iter().for_each(|statement| self.statement(statement, out));
        }
        let cx = self.inner_scope(self.cx, ScopeKind::Block);
        self.within(cx, |this| {
            let declarations: Vec<_> = block.declarations.iter().collect();
            let system = this.declare_all(&declarations, Some(span) == this.program_start);
            block.statements.iter().for_each(|statement| this.declare_labels(statement));
            out.extend(
                system.map(|system| Statement { kind: StatementKind::StartSystem(this.own(system)), span }),
            );
            out.extend(this.reset(&declarations, span));
            out.extend(this.initialize(&declarations));
            block.statements.iter().for_each(|statement| this.statement(statement, out));
        });
    }

    fn call_statement(&mut self, call: &ast::Expr) -> Checked<StatementKind> {
        let value = self.expr_for(call, Use::Effect)?;
        match value.kind {
            ExprKind::Call(_) | ExprKind::New(..) | ExprKind::OnText(..) | ExprKind::Primitive(..) => {
                Ok(StatementKind::Evaluate(value))
            }
            _ => self.error_in(call.span, "is not a procedure, so it is not a statement"),
        }
    }

    /// What stands before `:=` or `:-`. For a text value assignment it need not be a variable.
    fn left_part(&mut self, target: &ast::Expr) -> Checked<Expr> {
        if let ast::ExprKind::Access { object: None, name, args } = &target.kind
            && let Some(result) = args.is_empty().then(|| self.result_variable(&name.key)).flatten()
        {
            return Ok(Expr::load(result));
        }
        self.expr(target)
    }

    pub fn destination(&mut self, left: Expr, op: Assignment, span: Span) -> Checked<Place> {
        match (left.kind, left.ty, op) {
            (_, Type::Simple(Basic::Ref(_)), Assignment::Value) => self.numbered_in(
                span,
                Message::ValueAssignmentOfObject,
                "is a reference, which is assigned with `:-`",
            ),
            (ExprKind::Load(place), Type::Simple(Basic::Ref(_) | Basic::Text), _)
            | (ExprKind::Load(place), Type::Simple(_), Assignment::Value) => Ok(place),
            (ExprKind::Load(_), Type::Simple(_), _) => self.numbered_in(
                span,
                Message::ReferenceAssignmentOfValue,
                "is not a reference, and is assigned with `:=`",
            ),
            _ => self.error_in(span, "is not a variable"),
        }
    }

    fn assignment(
        &mut self,
        targets: &[(ast::Expr, Assignment)],
        value: &ast::Expr,
    ) -> Checked<StatementKind> {
        let lefts: Vec<_> = targets.iter().map(|(target, _)| self.left_part(target)).collect();
        let right = self.expr(value);
        let lefts: Vec<_> = lefts.into_iter().collect::<Checked<_>>()?;
        let op = targets[0].1;
        if let Some((target, _)) = targets.iter().find(|(_, other)| *other != op) {
            return self.error(target.span, "`:=` and `:-` cannot be mixed in one statement");
        }
        self.assign(
            lefts.into_iter().zip(targets.iter().map(|(target, _)| target.span)).collect(),
            op,
            (right?, value.span),
        )
    }

    pub fn assign(
        &mut self,
        lefts: Vec<(Expr, Span)>,
        op: Assignment,
        (mut value, mut span): (Expr, Span),
    ) -> Checked<StatementKind> {
        if op == Assignment::Value && lefts[0].0.ty == TEXT {
            for (left, left_span) in lefts.into_iter().rev() {
                let args = vec![self.coerce(left, TEXT, left_span)?, self.coerce(value, TEXT, span)?];
                (value, span) = (self.call_library("_assign", args, left_span)?, left_span);
            }
            return Ok(StatementKind::Evaluate(value));
        }
        let (mut places, mut ty) = (Vec::new(), value.ty);
        for (left, left_span) in lefts.into_iter().rev() {
            let place = self.destination(left, op, left_span)?;
            self.coerce(Expr::zero(ty), place.ty, span)?;
            // `none` suits every left part, related or not.
            if ty != Type::Simple(Basic::Ref(Qualification::None)) {
                (ty, span) = (Expr::load(place.clone()).ty, left_span);
            }
            places.insert(0, place);
        }
        Ok(StatementKind::Assign(places, value))
    }

    /// A jump within one function needs no label value.
    fn goto(&mut self, target: &ast::Expr) -> Checked<StatementKind> {
        match &target.kind {
            ast::ExprKind::Bracket(inner) => return self.goto(inner),
            ast::ExprKind::If(parts) => {
                let condition = self.expr_as(&parts[0], BOOLEAN)?;
                let mut arm =
                    |target: &ast::Expr| Ok(vec![Statement { kind: self.goto(target)?, span: target.span }]);
                return Ok(StatementKind::If(
                    vec![(condition, parts[0].span, arm(&parts[1])?)],
                    arm(&parts[2])?,
                ));
            }
            ast::ExprKind::Access { object: None, name, args } if args.is_empty() => {
                if let Some((Symbol::Label(label), scope)) = self.peek(&name.key)
                    && self.found_in(Symbol::Label(label), scope).is_local
                {
                    return Ok(StatementKind::Jump(label));
                }
            }
            _ => {}
        }
        self.expr_as(target, Type::Label).map(StatementKind::Goto)
    }

    fn activation(&mut self, activation: &Activation, span: Span) -> Checked<Expr> {
        let Some((symbol @ Symbol::Proc(proc), scope)) = self.peek("_activate") else {
            return self.error(span, "an activation statement may stand only inside a `simulation`");
        };
        let (env, params) = (self.found_in(symbol, scope).env, self.program.procs[proc].params.clone());
        let [process_type, time_type] = [1, 3].map(|at| self.program.vars[params[at]].ty);
        let (process, mut time, mut other) = (
            self.expr_as(&activation.process, process_type)?,
            Expr::zero(time_type),
            Expr::zero(process_type),
        );
        match &activation.timing {
            Some((Timing::At | Timing::Delay, when)) => time = self.expr_as(when, time_type)?,
            Some((_, beside)) => other = self.expr_as(beside, process_type)?,
            None => {}
        }
        let how = Expr::integer(activation.timing.as_ref().map_or(0, |(timing, _)| *timing as i32));
        let args = vec![
            Expr::boolean(activation.is_reactivate),
            process,
            how,
            time,
            other,
            Expr::boolean(activation.is_prior),
        ];
        self.call_with(proc, env, span, args, &[])
    }
}
