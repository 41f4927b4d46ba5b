//! Names in expressions: variables, attributes, and the things that can be passed or jumped to.

use oldiron_source::Span;

use super::scope::{Found, ScopeKind, Symbol};
use super::{Checked, Checker, Reported};
use crate::ast::{self, Name};
use crate::message::Message;
use crate::tree::{
    Basic, ClassId, Env, Expr, ExprKind, LabelId, Match, Place, PlaceKind, Qualification, TEXT, Type, VarId,
};

/// Whether a procedure that is named with no arguments is called.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Value,
    /// As a statement, so that its value is not wanted.
    Effect,
    Entity,
}

impl Checker<'_> {
    /// `object.name(args)`, of which only the name need be there.
    pub fn access(
        &mut self,
        object: Option<&ast::Expr>,
        name: &Name,
        args: &[ast::Expr],
        usage: Use,
    ) -> Checked<Expr> {
        let found = match object {
            None => self.lookup(name)?,
            Some(syntax) => match self.expr(syntax)? {
                text @ Expr { ty: TEXT, .. } => return self.text_attribute(text, name, args),
                object => self.remote(object, syntax.span, name)?,
            },
        };
        let Found { symbol, env, class, is_local } = found;
        let is_called = usage != Use::Entity || !args.is_empty();
        let entity = match symbol {
            Symbol::Var(var) => self.variable(var, env, is_local),
            Symbol::Proc(proc) if is_called => return self.direct_call(proc, env, name.span, args),
            Symbol::Proc(first) => {
                let proc = self.overloads(first).last().unwrap_or(first);
                self.require_procedure(proc);
                Expr::new(ExprKind::Procedure(proc, env), Type::Procedure(self.program.result_type(proc)))
            }
            Symbol::Virtual(id, _)
                if let ty @ (Type::Simple(_) | Type::Array(_)) = self.program.virtuals[id].ty =>
            {
                Expr::load(Place { kind: PlaceKind::Virtual(id, env), ty })
            }
            Symbol::Virtual(id, found) => {
                let ty = match found {
                    Some(Match::Proc(proc)) => Type::Procedure(self.program.result_type(proc)),
                    _ => self.program.virtuals[id].ty,
                };
                if let (Type::Procedure(result), Some(class), true) = (ty, class, is_called)
                    && let Some(call) = self.virtual_call(id, class, &env, name.span, args)?
                {
                    return Ok(self.call_expr(call, result));
                }
                Expr::new(ExprKind::Virtual(id, env), ty)
            }
            Symbol::Label(label) => Expr::new(ExprKind::Label(self.far_label(label), env), Type::Label),
            Symbol::Switch(switch) => Expr::new(ExprKind::Switch(switch, env), Type::Switch),
            Symbol::Detach => return self.detach(env, class, name.span, args),
            Symbol::Builtin(builtin) => return self.builtin(builtin, name.span, args),
            Symbol::Class(_) => {
                return self.numbered_in(
                    name.span,
                    Message::MisplacedClass,
                    "is a class; `new` makes an object of it",
                );
            }
            Symbol::Faulty => return Err(Reported),
        };
        match (entity.ty, args) {
            (Type::Procedure(result), _) if is_called => {
                self.unknown_call(entity, result.filter(|_| usage != Use::Effect), args)
            }
            (_, []) => Ok(entity),
            (Type::Array(element), _) => self.element(entity, element, name.span, args),
            (Type::Switch, [index]) => Ok(Expr::new(
                ExprKind::SwitchElement(entity.into(), self.integer(index)?.into()),
                Type::Label,
            )),
            (Type::Switch, _) => {
                self.numbered_in(name.span, Message::SwitchSubscripts, "is a switch, and takes one subscript")
            }
            _ => self.numbered_in(name.span, Message::NotSubscriptable, "takes no subscripts or arguments"),
        }
    }

    fn remote(&mut self, object: Expr, span: Span, name: &Name) -> Checked<Found> {
        let class = self.class_of(&object, span)?;
        let Some(symbol) = self.attribute(class, &name.key).filter(|&symbol| self.is_remote(symbol)) else {
            let class = self.program.classes[class].name.clone();
            return self.numbered_in(
                name.span,
                Message::NotAnAttribute,
                format!("is not an attribute of `{class}` that can be used here"),
            );
        };
        if !self.cx.is_library
            && self.program.ancestry(class).any(|level| self.program.classes[level].own_system.is_some())
        {
            self.warn(
                span,
                Message::DotIntoLocalClasses,
                "the Standard wants `inspect` for an object that has local classes",
            );
        }
        Ok(Found { symbol, env: Env::Object(not_none(object).into()), class: Some(class), is_local: false })
    }

    pub fn class_of(&mut self, object: &Expr, span: Span) -> Checked<ClassId> {
        match object.ty {
            Type::Simple(Basic::Ref(Qualification::Class(class))) => Ok(class),
            Type::Simple(Basic::Ref(_)) => self.error_in(span, "has no qualification"),
            other => self.mismatch(span, Some(Message::NotAnObject), other, "an object"),
        }
    }

    fn variable(&mut self, id: VarId, env: Env, is_local: bool) -> Expr {
        let var = &mut self.program.vars[id];
        if let (Some(value), Env::Frame(_)) = (&var.value, &env) {
            return value.clone();
        }
        var.captured |= !is_local;
        let kind = if var.by_name { PlaceKind::Actual(id, env) } else { PlaceKind::Var(id, env) };
        let value = Expr::load(Place { kind, ty: var.ty });
        if var.is_constant { Expr { ty: value.ty, kind: ExprKind::Copy(value.into()) } } else { value }
    }

    fn element(&mut self, array: Expr, element: Basic, name: Span, args: &[ast::Expr]) -> Checked<Expr> {
        if let ExprKind::Load(Place { kind: PlaceKind::Var(var, _), .. }) = array.kind
            && let rank @ 1.. = self.program.vars[var].bounds.len()
            && rank != args.len()
        {
            return self.numbered_in(
                name,
                Message::SubscriptCount,
                format!("takes {rank} subscript{}, not {}", if rank == 1 { "" } else { "s" }, args.len()),
            );
        }
        let subscripts = args.iter().map(|arg| self.integer(arg)).collect::<Checked<_>>()?;
        Ok(Expr::load(Place {
            kind: PlaceKind::Element(array.into(), subscripts),
            ty: Type::Simple(element),
        }))
    }

    /// Notes that a label is used as a value. Its block's frame then identifies the activation.
    pub fn far_label(&mut self, label: LabelId) -> LabelId {
        let frame = &mut self.program.frames[self.program.labels[label].frame];
        frame.is_needed = true;
        if !frame.far_labels.contains(&label) {
            frame.far_labels.push(label);
        }
        label
    }

    /// `this C`: the nearest object or connection that is in C.
    pub fn this(&mut self, name: &Name) -> Checked<Expr> {
        let class = self.class_named(name)?;
        let is_in = |scope| match self.scopes[scope].kind {
            ScopeKind::Class(own) | ScopeKind::Connection(_, own) => self.program.is_subclass(own, class),
            _ => false,
        };
        let Some(scope) = self.enclosing().find(|&scope| is_in(scope)) else {
            return self.numbered_in(
                name.span,
                Message::BadThis,
                "is not the class of any object that encloses this",
            );
        };
        let kind = match self.found_in(Symbol::Detach, scope).env {
            Env::Frame(frame) => ExprKind::This(frame),
            Env::Object(object) => ExprKind::Copy(object),
        };
        Ok(Expr::new(kind, Type::Simple(Basic::object_of(class))))
    }
}

pub fn not_none(object: Expr) -> Expr {
    Expr { ty: object.ty, kind: ExprKind::NotNone(object.into()) }
}
