//! Statements, and among them assignments and results.

use oldiron_source::Span;

use super::place::{Reference, target};
use super::scope::{Scope, Symbol};
use super::term::string_constant;
use super::{Checked, Checker};
use crate::ast::{self, AssignOp, Form, ProcKind, StatementKind as Syntax};
use crate::fault::Fault;
use crate::library::Support;
use crate::tree::{Expr, Linkage, Place, PlaceKind, Role, Statement, StatementKind};
use crate::types::{MAX_STRING, Signature, Type};

impl Checker<'_> {
    pub fn statements(&mut self, statements: &[ast::Statement]) -> Vec<Statement> {
        let mut checked = Vec::new();
        for statement in statements {
            let checks = self.checks;
            let kinds = self.statement(statement).unwrap_or_default();
            checked.extend(kinds.into_iter().map(|kind| Statement {
                kind,
                span: statement.span,
                checked: checks,
            }));
        }
        checked
    }

    fn statement(&mut self, statement: &ast::Statement) -> Checked<Vec<StatementKind>> {
        let span = statement.span;
        match &statement.kind {
            Syntax::Declare(declaration) => match declaration.form {
                Form::Procedure(kind) => self.procedure(declaration, kind, None)?,
                _ => return Ok(self.variables(declaration)),
            },
            Syntax::Procedure { heading, body } if let Form::Procedure(kind) = heading.form => {
                self.procedure(heading, kind, Some(body))?;
            }
            Syntax::Format { name, fields } => self.format(name, fields.as_ref())?,
            Syntax::RecordSpec { name, field, format } => self.record_spec(name, field.as_ref(), format)?,
            Syntax::ParameterSpec { name, params } => self.parameter_spec(name, params, span)?,
            Syntax::Reals { long } => self.reals_long = *long,
            Syntax::Control(value) => self.checks &= self.constant_integer(value)? != 0 || !self.is_1974(),
            Syntax::Begin(block) if self.scope().owner.is_none() => self.main_program(block, span)?,
            _ if self.scope().owner.is_none() => {
                return self.fault(Fault::OutermostLevel, span, "this may stand only inside a block");
            }
            Syntax::Switches(items) => self.switches(items),
            Syntax::Trap(traps) => return self.traps(traps, span),
            Syntax::PrintText(text) => {
                let print =
                    |part: &[u8]| self.support_call(Support::PrintString, [string_constant(part.to_vec())]);
                return Ok(text.chunks(MAX_STRING.into()).map(print).map(StatementKind::Call).collect());
            }
            kind => return Ok(vec![self.executable(kind, span)?]),
        }
        Ok(Vec::new())
    }

    fn executable(&mut self, kind: &Syntax, span: Span) -> Checked<StatementKind> {
        Ok(match kind {
            Syntax::Begin(block) => {
                let scope = Scope::new(self.scope().owner);
                self.scopes.push(scope);
                StatementKind::Block(self.block(block))
            }
            Syntax::Assign { target, op: AssignOp::Resolve, value } => {
                StatementKind::Resolve(self.resolution(target, value)?)
            }
            Syntax::Assign { target, op, value } => self.assignment(target, *op, value)?,
            Syntax::Call(call) => self.routine_call(call)?,
            Syntax::Return => {
                self.enclosing(
                    &[ProcKind::Routine],
                    Fault::ReturnContext,
                    span,
                    "`%return` may stand only in a routine",
                )?;
                StatementKind::Return
            }
            Syntax::Truth(truth) => {
                let message = "`%true` and `%false` may stand only in a predicate";
                self.enclosing(&[ProcKind::Predicate], Fault::ResultContext, span, message)?;
                StatementKind::Truth(*truth)
            }
            Syntax::Result { op, value } => self.result(*op, value, span)?,
            Syntax::Stop => StatementKind::Call(self.support_call(Support::StopProgram, [])),
            Syntax::Monitor => StatementKind::Call(self.support_call(Support::ShowCalls, [])),
            control => self.control(control, span)?,
        })
    }

    fn routine_call(&mut self, call: &ast::Expr) -> Checked<StatementKind> {
        let head = call.head();
        if let ast::ExprKind::Name(key) = &head.kind {
            self.lookup(key, head.span)?;
        }
        if self.procedure_kind(call) == Some(ProcKind::Routine)
            && let Reference::Action(action) = self.reference(call)?
        {
            return Ok(action);
        }
        self.fault_in(Fault::NotARoutine, head.span, "is not a routine")
    }

    fn assignment(&mut self, left: &ast::Expr, op: AssignOp, value: &ast::Expr) -> Checked<StatementKind> {
        let otherwise = if op == AssignOp::Address { Fault::NotAVariable } else { Fault::NotADestination };
        if let ast::ExprKind::Name(key) = &left.head().kind
            && let Some(Symbol::Switch(_) | Symbol::Format(_)) = self.find(key)
        {
            return self.fault_in(otherwise, left.span, "is not a variable");
        }
        let place = self.place(left, otherwise)?;
        self.check_writable(
            &if op == AssignOp::Address { place.clone() } else { target(place.clone()) },
            left.span,
        )?;
        self.assignment_to(place, left.span, op, value)
    }

    pub fn assignment_to(
        &mut self,
        place: Place,
        span: Span,
        op: AssignOp,
        value: &ast::Expr,
    ) -> Checked<StatementKind> {
        if op == AssignOp::Address {
            if !matches!(place.ty, Type::Name(_) | Type::ArrayName(..) | Type::General) {
                return self.fault_in(Fault::NotAPointer, span, "is not a `%name` variable");
            }
            let target = self.referent(value, &place.ty, Fault::NoAddress, Fault::PointerTypes)?;
            if let PlaceKind::Var(var) = place.kind
                && let role @ Role::Parameter = &mut self.program.vars[var].role
            {
                *role = Role::Initialized;
            }
            return Ok(StatementKind::Bind { name: place, target });
        }
        let (target, jam) = (target(place), op == AssignOp::Jam);
        match target.ty {
            Type::General => {
                self.fault_in(Fault::GeneralName, span, "is an untyped name, and cannot be assigned to")
            }
            Type::Array(..) | Type::ArrayName(..) => {
                self.fault_in(Fault::Misused, span, "is an array, and needs subscripts")
            }
            Type::Record(format)
                if matches!(value.kind, ast::ExprKind::Literal(ast::Literal::Integer(0))) =>
            {
                match format {
                    Some(_) => Ok(StatementKind::Clear(target)),
                    None => self.fault_in(Fault::NotYetSpecified, span, "has not been given a format"),
                }
            }
            _ => {
                Ok(StatementKind::Assign { value: self.assigned_value(value, &target.ty, jam)?, target, jam })
            }
        }
    }

    fn assigned_value(&mut self, expr: &ast::Expr, destination: &Type, jam: bool) -> Checked<Expr> {
        // `EVENT` by itself is a number, except here.
        let value = match destination {
            Type::Record(_) if self.procedure_kind(expr) == Some(ProcKind::Map) => {
                let place = self.place(expr, Fault::Misused)?;
                self.load(place, expr.span)?
            }
            _ => self.value(expr, destination)?,
        };
        let sizes = [destination, &value.ty].map(|ty| self.program.layout.size(ty));
        match (destination, &value.ty, sizes) {
            (Type::Record(_), Type::Record(_), [0, 0]) => {
                self.fault(Fault::NotYetSpecified, expr.span, "neither of these records has a format")
            }
            (Type::Record(_), Type::Record(_), [to @ (1..), from @ (1..)]) if to != from && !jam => {
                let message = format!("a record of {from} bytes is assigned to one of {to}");
                self.report(
                    Fault::RecordSizes.at(expr.span, message).help("`<-` copies as much as both have"),
                )
            }
            (Type::Record(_), Type::Int(_) | Type::Real(_) | Type::String(_), _) => {
                self.fault_in(Fault::Misused, expr.span, "is not a record")
            }
            _ => Ok(value),
        }
    }

    /// The signature of the procedure that this statement is in, which must be of one of the given kinds.
    fn enclosing(
        &mut self,
        kinds: &[ProcKind],
        fault: Fault,
        span: Span,
        message: &str,
    ) -> Checked<Signature> {
        match self.scope().owner.map(|owner| &self.program.procs[owner]) {
            Some(proc) if proc.linkage != Linkage::Program && kinds.contains(&proc.signature.kind) => {
                Ok(proc.signature.clone())
            }
            _ => self.fault(fault, span, message),
        }
    }

    fn result(&mut self, op: AssignOp, value: &ast::Expr, span: Span) -> Checked<StatementKind> {
        let message = "`%result` may stand only in a function or a map";
        let signature =
            self.enclosing(&[ProcKind::Function, ProcKind::Map], Fault::ResultContext, span, message)?;
        match (signature.kind, signature.result, op) {
            (ProcKind::Map, Some(ty), AssignOp::Address) => self
                .referent(value, &Type::Name(ty.into()), Fault::NoAddress, Fault::PointerTypes)
                .map(StatementKind::MapResult),
            (ProcKind::Map, Some(ty), AssignOp::Value | AssignOp::Jam) => {
                Ok(StatementKind::MapResult(Place { kind: PlaceKind::At(self.integer(value)?.into()), ty }))
            }
            (_, Some(ty), AssignOp::Value | AssignOp::Jam) => {
                let jam = op == AssignOp::Jam;
                Ok(StatementKind::Result { value: self.assigned_value(value, &ty, jam)?, jam })
            }
            (_, _, AssignOp::Resolve) => {
                self.fault(Fault::ResolutionContext, span, "a result cannot be a resolution")
            }
            _ => self.fault(Fault::ResultContext, span, "`%result ==` may stand only in a map"),
        }
    }
}
