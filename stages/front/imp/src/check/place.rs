//! Names, with their subscripts, arguments and fields.

use oldiron_source::Span;

use super::scope::Symbol;
use super::{Checked, Checker};
use crate::ast::{self, ExprKind as Syntax, Name, ProcKind};
use crate::fault::Fault;
use crate::tree::{Callee, Cond, Expr, ExprKind, Place, PlaceKind, Role, StatementKind, Storage};
use crate::types::{Type, Width};

/// What a name and all that follows it come to.
pub enum Reference {
    /// If it is a name variable, then the name itself and not its target.
    Place(Place),
    Value(Expr),
    /// A call of a routine.
    Action(StatementKind),
    /// A call of a predicate.
    Test(Cond),
}

/// Follows a name to its target. Anything else stays as it is.
pub fn target(place: Place) -> Place {
    match place.ty.clone() {
        Type::Name(ty) => Place { kind: PlaceKind::Target(place.into()), ty: *ty },
        _ => place,
    }
}

/// The type that a variable or a result has in an expression.
pub fn widened(ty: &Type) -> Type {
    if let Type::Int(width) = ty { Type::Int(Width::Word.max(*width)) } else { ty.clone() }
}

impl Checker<'_> {
    pub fn reference(&mut self, expr: &ast::Expr) -> Checked<Reference> {
        match &expr.kind {
            Syntax::Name(key) => self.named(key, expr.span, &[], expr.span),
            Syntax::Apply(head, args) => match &head.kind {
                Syntax::Name(key) => self.named(key, head.span, args, expr.span),
                _ => match self.reference(head)? {
                    Reference::Place(array) => self.element(array, head.span, args).map(Reference::Place),
                    _ => self.fault_in(Fault::ArgumentCount, head.span, "is not an array"),
                },
            },
            Syntax::Field(record, name) => self.field(record, name).map(Reference::Place),
            _ => self.fault_in(Fault::NoAddress, expr.span, "is not a variable"),
        }
    }

    fn named(&mut self, key: &str, name: Span, args: &[ast::Expr], whole: Span) -> Checked<Reference> {
        let callee = match self.lookup(key, name)? {
            Symbol::Proc(proc) => Callee::Direct(proc),
            Symbol::Var(var) if matches!(self.program.vars[var].ty, Type::Procedure(_)) => {
                Callee::Parameter(var)
            }
            Symbol::Var(var) if self.program.vars[var].role == Role::ArrayFormat => {
                return self.fault_in(
                    Fault::NotADestination,
                    name,
                    "is an array format, which only `ARRAY` can use",
                );
            }
            Symbol::Var(var) => {
                let place = Place { kind: PlaceKind::Var(var), ty: self.program.vars[var].ty.clone() };
                return Ok(Reference::Place(if args.is_empty() {
                    place
                } else {
                    self.element(place, name, args)?
                }));
            }
            Symbol::Intrinsic(intrinsic) => return self.intrinsic(intrinsic, name, args),
            Symbol::Switch(_) => return self.fault_in(Fault::NotAValue, name, "is a switch"),
            Symbol::Format(_) | Symbol::Faulty => {
                return self.fault_in(Fault::NotAValue, name, "is a record format");
            }
        };
        self.call(callee, name, args, whole)
    }

    fn element(&mut self, array: Place, span: Span, subscripts: &[ast::Expr]) -> Checked<Place> {
        let Some(ty) = array.ty.element().cloned() else {
            return self.fault_in(Fault::ArgumentCount, span, "is not an array, and takes no subscripts");
        };
        let given = subscripts.len();
        if let Some(rank) = array.ty.rank().filter(|&rank| usize::from(rank) != given) {
            let plural = if rank == 1 { "" } else { "s" };
            return self.fault_in(
                Fault::ArgumentCount,
                span,
                format!("takes {rank} subscript{plural}, not {given}"),
            );
        }
        // An array name takes its dimensions from its first use (SS17.8).
        let rank = self.rank(given, span)?;
        if let PlaceKind::Var(var) = array.kind
            && let Type::ArrayName(_, known) = &mut self.program.vars[var].ty
        {
            *known = Some(rank);
        }
        let subscripts =
            subscripts.iter().map(|subscript| self.integer(subscript)).collect::<Checked<_>>()?;
        Ok(Place { kind: PlaceKind::Element(array.into(), subscripts), ty })
    }

    fn field(&mut self, record: &ast::Expr, name: &Name) -> Checked<Place> {
        let whole = match self.reference(record)? {
            Reference::Place(place) => target(place),
            Reference::Value(value) => {
                Place { ty: value.ty.clone(), kind: PlaceKind::Temporary(value.into()) }
            }
            _ => return self.fault_in(Fault::FieldOfNonRecord, record.span, "is not a record"),
        };
        let format = match whole.ty {
            Type::Record(Some(format)) if self.program.layout.formats[format].is_complete => format,
            Type::Record(_) => {
                return self.fault_in(Fault::NotYetSpecified, record.span, "has not been given a format");
            }
            _ => return self.fault_in(Fault::FieldOfNonRecord, record.span, "is not a record"),
        };
        match self.program.layout.formats[format].fields.iter().find(|field| field.key == name.key) {
            Some(field) => {
                Ok(Place { kind: PlaceKind::Field(whole.into(), field.offset), ty: field.ty.clone() })
            }
            None => self.fault_in(Fault::NoSuchField, name.span, "is not a field of this record"),
        }
    }

    /// What a name stands for, without arguments: enough to tell a routine from a variable before using it.
    pub fn procedure_kind(&self, expr: &ast::Expr) -> Option<ProcKind> {
        let head = if let Syntax::Apply(head, _) = &expr.kind { head } else { expr };
        let Syntax::Name(key) = &head.kind else { return None };
        match self.find(key)? {
            Symbol::Proc(proc) => Some(self.program.procs[proc].signature.kind),
            Symbol::Var(var) if let Type::Procedure(signature) = &self.program.vars[var].ty => {
                Some(signature.kind)
            }
            Symbol::Intrinsic(intrinsic) => Some(intrinsic.kind()),
            _ => None,
        }
    }

    /// Something with an address, which may be a name variable. Anything else is the given fault.
    pub fn place(&mut self, expr: &ast::Expr, otherwise: Fault) -> Checked<Place> {
        if expr.is_reference()
            && self.procedure_kind(expr).is_none_or(|kind| kind == ProcKind::Map)
            && let Reference::Place(place) = self.reference(expr)?
        {
            return Ok(place);
        }
        self.fault_in(otherwise, expr.span, "is not a variable")
    }

    /// A variable that is to be changed.
    pub fn destination(&mut self, expr: &ast::Expr, otherwise: Fault) -> Checked<Place> {
        let place = target(self.place(expr, otherwise)?);
        self.check_writable(&place, expr.span)?;
        Ok(place)
    }

    pub fn check_writable(&mut self, place: &Place, span: Span) -> Checked<()> {
        let mut whole = place;
        while let PlaceKind::Field(outer, _) | PlaceKind::Char(outer, _) | PlaceKind::Element(outer, _) =
            &whole.kind
        {
            whole = outer;
        }
        if matches!(whole.kind, PlaceKind::Temporary(_)) {
            return self.fault_in(Fault::NotADestination, span, "is part of a value, not of a variable");
        }
        if place.root().is_some_and(|var| self.program.vars[var].role == Role::Constant) {
            return self.fault_in(Fault::NotADestination, span, "is a constant, and cannot be changed");
        }
        Ok(())
    }

    /// A variable whose address the program is to have.
    pub fn addressed(&mut self, expr: &ast::Expr, otherwise: Fault) -> Checked<Place> {
        let place = target(self.place(expr, otherwise)?);
        if let Some(var) = place.root().filter(|_| !matches!(place.ty, Type::ArrayName(..) | Type::General)) {
            self.program.vars[var].addressed = true;
        }
        Ok(place)
    }

    /// The value in a place. That of a `%const` scalar is known now.
    pub fn load(&mut self, place: Place, span: Span) -> Checked<Expr> {
        let place = target(place);
        match (&place.kind, &place.ty) {
            (_, Type::General) => {
                return self.fault_in(Fault::GeneralName, span, "is an untyped name, and has no value");
            }
            (_, ty) if ty.is_array() => {
                return self.fault_in(Fault::Misused, span, "is an array, and needs subscripts");
            }
            (PlaceKind::Var(var), Type::Int(_) | Type::Real(_) | Type::String(_)) => {
                let var = &self.program.vars[*var];
                if let (Role::Constant, Storage::Static { values, .. }) = (var.role, &var.storage)
                    && let [(value, _)] = &values[..]
                {
                    return Ok(value.clone());
                }
            }
            _ => {}
        }
        Ok(Expr { ty: widened(&place.ty), kind: ExprKind::Load(place) })
    }
}
