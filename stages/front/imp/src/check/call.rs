//! Calls and their arguments.

use oldiron_source::Span;

use super::place::{Reference, widened};
use super::scope::Symbol;
use super::{Checked, Checker};
use crate::ast::{self, ProcKind};
use crate::fault::Fault;
use crate::library::Support;
use crate::tree::{Arg, Call, Callee, Cond, CondKind, Expr, ExprKind, Place, PlaceKind, StatementKind};
use crate::types::{INTEGER, Type};

impl Checker<'_> {
    pub fn call(
        &mut self,
        callee: Callee,
        name: Span,
        args: &[ast::Expr],
        whole: Span,
    ) -> Checked<Reference> {
        let signature = self.program.signature(callee).clone();
        let Some(params) = &signature.params else {
            return self.fault_in(Fault::NotYetSpecified, name, "needs a `%spec` before it is called");
        };
        self.check_count(name, params.len(), args.len())?;
        let args: Vec<_> = args.iter().zip(params).map(|(arg, param)| self.argument(arg, param)).collect();
        let call = Call { callee, args: args.into_iter().collect::<Checked<_>>()? };
        Ok(match (signature.kind, signature.result) {
            (ProcKind::Function, Some(ty)) => {
                Reference::Value(Expr { kind: ExprKind::Call(call), ty: widened(&ty) })
            }
            (ProcKind::Map, Some(ty)) => Reference::Place(Place { kind: PlaceKind::Map(call), ty }),
            (ProcKind::Predicate, _) => {
                Reference::Test(Cond { kind: CondKind::Predicate(call), span: whole })
            }
            _ => Reference::Action(StatementKind::Call(call)),
        })
    }

    pub fn check_count(&mut self, name: Span, wanted: usize, given: usize) -> Checked<()> {
        let plural = if wanted == 1 { "" } else { "s" };
        match wanted == given {
            true => Ok(()),
            false => self.fault_in(
                Fault::ArgumentCount,
                name,
                format!("takes {wanted} argument{plural}, not {given}"),
            ),
        }
    }

    fn argument(&mut self, arg: &ast::Expr, param: &Type) -> Checked<Arg> {
        match param {
            Type::Procedure(_) => self.procedure_argument(arg, param).map(Arg::Procedure),
            Type::Name(_) | Type::ArrayName(..) | Type::General => {
                self.referent(arg, param, Fault::BadArgument, Fault::BadArgument).map(Arg::Name)
            }
            _ => self.value_argument(arg, param).map(Arg::Value),
        }
    }

    pub fn value_argument(&mut self, arg: &ast::Expr, param: &Type) -> Checked<Expr> {
        let term = self.term(arg)?;
        if !self.suits(&term, param) {
            return self.fault_in(
                Fault::BadArgument,
                arg.span,
                format!("does not suit a `{param}` parameter"),
            );
        }
        let value = self.coerce(term, param)?;
        match value.ty.agrees(param) || !matches!(param, Type::Record(_)) {
            true => Ok(value),
            false => self.fault_in(Fault::BadArgument, arg.span, "has another format than the parameter"),
        }
    }

    /// A variable for a name of the given type to point to.
    pub fn referent(
        &mut self,
        expr: &ast::Expr,
        name: &Type,
        no_address: Fault,
        mismatch: Fault,
    ) -> Checked<Place> {
        let place = self.addressed(expr, no_address)?;
        let suits = match (name, &place.ty) {
            (Type::General, _) => true,
            (_, Type::General) => return self.fault_in(Fault::GeneralName, expr.span, "is an untyped name"),
            // `NIL` suits every name.
            (Type::Name(wanted), Type::Record(None)) if matches!(&place.kind, PlaceKind::At(at) if at.as_int() == Some(0)) =>
            {
                return Ok(Place { ty: (**wanted).clone(), ..place });
            }
            (Type::Name(wanted), given) => wanted.agrees(given),
            // In 1974 the wrong number of dimensions is a fault at run time (UI2.9).
            (Type::ArrayName(wanted, rank), given) => {
                given.element().is_some_and(|given| wanted.agrees(given))
                    && (self.is_1974()
                        || rank.zip(given.rank()).is_none_or(|(wanted, given)| wanted == given))
            }
            _ => false,
        };
        if suits {
            return Ok(place);
        }
        let complaint = match format!("{} %name", place.ty) == name.to_string() {
            true => format!("has another format, or other dimensions, than this `{name}`"),
            false => format!("is a `{}`, which a `{name}` cannot point to", place.ty),
        };
        self.fault_in(mismatch, expr.span, complaint)
    }

    fn procedure_argument(&mut self, arg: &ast::Expr, param: &Type) -> Checked<Callee> {
        let callee = match &arg.kind {
            ast::ExprKind::Name(key) => match self.lookup(key, arg.span)? {
                Symbol::Var(var) if matches!(self.program.vars[var].ty, Type::Procedure(_)) => {
                    Some(Callee::Parameter(var))
                }
                symbol => self.as_procedure(symbol, key).map(Callee::Direct),
            },
            _ => None,
        };
        match callee
            .filter(|&callee| Type::Procedure(self.program.signature(callee).clone().into()).agrees(param))
        {
            Some(callee) => Ok(callee),
            None => self.fault_in(
                Fault::BadArgument,
                arg.span,
                format!("is not a `{param}` with the right parameters"),
            ),
        }
    }

    pub fn support_call(&self, routine: Support, args: impl IntoIterator<Item = Expr>) -> Call {
        Call {
            callee: Callee::Direct(self.program.support[&routine]),
            args: args.into_iter().map(Arg::Value).collect(),
        }
    }

    pub fn support_value(&self, function: Support, args: impl IntoIterator<Item = Expr>) -> Expr {
        let call = self.support_call(function, args);
        let ty = self.program.signature(call.callee).result.clone().unwrap_or(INTEGER);
        Expr { kind: ExprKind::Call(call), ty }
    }
}
