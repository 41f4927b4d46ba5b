//! Calls and their arguments (S4.6).

use oldiron_source::Span;

use super::name::Use;
use super::scope::Symbol;
use super::{Checked, Checker, Reported};
use crate::ast;
use crate::message::Message;
use crate::tree::{
    Arg, Basic, Call, Callee, ClassId, Env, Expr, ExprKind, FrameId, Match, Place, PlaceKind, ProcId, Thunk,
    Type, VarId, VirtualId,
};

impl Checker<'_> {
    pub fn call_expr(&self, call: Call, result: Option<Basic>) -> Expr {
        Expr::new(
            ExprKind::Call(call.into()),
            result.map_or(Type::Void, |result| Type::Simple(result.widened())),
        )
    }

    pub fn check_count(&mut self, name: Span, wanted: usize, given: usize) -> Checked<()> {
        if wanted == given {
            return Ok(());
        }
        self.numbered_in(
            name,
            Message::ArgumentCount,
            format!("takes {wanted} argument{}, not {given}", if wanted == 1 { "" } else { "s" }),
        )
    }

    pub fn direct_call(&mut self, proc: ProcId, env: Env, name: Span, args: &[ast::Expr]) -> Checked<Expr> {
        self.call_with(proc, env, name, Vec::new(), args)
    }

    /// Calls a procedure of the library with arguments that have been checked.
    pub fn call_library(&mut self, name: &str, args: Vec<Expr>, span: Span) -> Checked<Expr> {
        match self.scopes[self.library].names.get(name) {
            Some(&(Symbol::Proc(proc), _)) => {
                self.call_with(proc, Env::Frame(FrameId::STATIC), span, args, &[])
            }
            _ => self.error(span, format!("the library has no `{name}`")),
        }
    }

    /// The arguments are `leading`, which have been checked, and then `args`.
    pub fn call_with(
        &mut self,
        first: ProcId,
        env: Env,
        name: Span,
        leading: Vec<Expr>,
        args: &[ast::Expr],
    ) -> Checked<Expr> {
        let count = leading.len() + args.len();
        let candidates: Vec<_> =
            self.overloads(first).filter(|&proc| self.program.procs[proc].params.len() == count).collect();
        let Some(&last) = candidates.last() else {
            let wanted = self.program.procs[first].params.len().saturating_sub(leading.len());
            return self.check_count(name, wanted, args.len()).and(Err(Reported));
        };
        // Those that are passed by value choose the procedure. A thunk has to know its formal first.
        let params = self.program.procs[last].params.clone();
        let mut values: Vec<_> = leading.into_iter().map(|value| Some((Ok(value), name))).collect();
        for (arg, &param) in args.iter().zip(&params[values.len()..]) {
            let param = &self.program.vars[param];
            let usage = if matches!(param.ty, Type::Procedure(_)) { Use::Entity } else { Use::Value };
            values.push((!param.by_name).then(|| (self.expr_for(arg, usage), arg.span)));
        }
        let takes = |proc: &ProcId| {
            let ty = |param| self.program.vars[param].ty;
            let mut triples = values.iter().zip(&self.program.procs[*proc].params).zip(&params);
            triples.all(|((value, &param), &in_last)| match value {
                // Where the last would narrow the argument just as much, that is no reason to prefer it.
                Some((Ok(value), _)) => ty(param) == ty(in_last) || self.widens(value.ty, ty(param)),
                _ => true,
            })
        };
        let proc = candidates.iter().copied().find(takes).unwrap_or(last);
        self.require_procedure(proc);
        let mut checked = Vec::new();
        for (at, (value, param)) in
            values.into_iter().zip(self.program.procs[proc].params.clone()).enumerate()
        {
            checked.push(match value {
                Some((value, span)) => value
                    .and_then(|value| self.coerce(value, self.program.vars[param].ty, span))
                    .map(Arg::Value),
                None => self.argument(&args[at + args.len() - count], param),
            });
        }
        let call =
            Call { callee: Callee::Direct(proc, env), args: checked.into_iter().collect::<Checked<_>>()? };
        Ok(self.call_expr(call, self.program.result_type(proc)))
    }

    fn widens(&self, from: Type, to: Type) -> bool {
        match (from, to) {
            (Type::Simple(Basic::Ref(from)), Type::Simple(Basic::Ref(to))) => self.program.includes(to, from),
            (Type::Simple(from), Type::Simple(to)) if let Some((from, to)) = from.width().zip(to.width()) => {
                from <= to
            }
            _ => from == to,
        }
    }

    fn arguments(&mut self, params: &[VarId], name: Span, args: &[ast::Expr]) -> Checked<Vec<Arg>> {
        self.check_count(name, params.len(), args.len())?;
        let checked: Vec<_> =
            args.iter().zip(params).map(|(arg, &param)| self.argument(arg, param)).collect();
        checked.into_iter().collect()
    }

    pub fn class_arguments(&mut self, class: ClassId, name: Span, args: &[ast::Expr]) -> Checked<Vec<Expr>> {
        let params = self.program.all_params(class);
        self.check_count(name, params.len(), args.len())?;
        let checked: Vec<_> = args
            .iter()
            .zip(params)
            .map(|(arg, param)| self.expr_as(arg, self.program.vars[param].ty))
            .collect();
        checked.into_iter().collect()
    }

    fn argument(&mut self, arg: &ast::Expr, param: VarId) -> Checked<Arg> {
        let param = &self.program.vars[param];
        match param.by_name {
            true => self.by_name(arg, Some(param.ty)),
            false => self.expr_as(arg, param.ty).map(Arg::Value),
        }
    }

    /// An argument that the callee evaluates, for a formal whose type may not be known.
    fn by_name(&mut self, arg: &ast::Expr, formal: Option<Type>) -> Checked<Arg> {
        if let Some(forwarded) = self.forwarded(arg, formal) {
            return Ok(forwarded);
        }
        let cx = self.inner_function(None);
        let actual = self.within(cx, |this| {
            let usage =
                if matches!(formal, None | Some(Type::Procedure(_))) { Use::Entity } else { Use::Value };
            let actual = this.expr_for(arg, usage)?;
            let Some(formal) = formal else {
                return if actual.ty == Type::Void {
                    this.mismatch(arg.span, None, actual.ty, "a value")
                } else {
                    Ok(actual)
                };
            };
            // A variable keeps its own type, since an assignment to it converts the other way.
            let converted = this.coerce(actual.clone(), formal, arg.span)?;
            Ok(if matches!(actual.kind, ExprKind::Load(_)) { actual } else { converted })
        })?;
        if let ExprKind::Load(Place { kind: PlaceKind::Var(var, _), ty: Type::Simple(_) }) = actual.kind {
            self.program.vars[var].addressed = true;
        }
        Ok(Arg::Name(self.program.thunks.push(Thunk { span: arg.span, frame: cx.frame, actual })))
    }

    /// A name parameter that is passed to one of the same type needs no thunk of its own.
    fn forwarded(&mut self, arg: &ast::Expr, formal: Option<Type>) -> Option<Arg> {
        let ast::ExprKind::Access { object: None, name, args } = &arg.kind else { return None };
        let (Symbol::Var(var), scope) = self.peek(&name.key)? else { return None };
        let own = &self.program.vars[var];
        if !(own.by_name && args.is_empty() && formal == Some(own.ty)) {
            return None;
        }
        let PlaceKind::Var(_, env) = self.outer(var, scope).kind else { return None };
        Some(Arg::Forward(var, env))
    }

    pub fn unknown_call(
        &mut self,
        procedure: Expr,
        result: Option<Basic>,
        args: &[ast::Expr],
    ) -> Checked<Expr> {
        let args = args.iter().map(|arg| self.by_name(arg, None)).collect::<Checked<_>>()?;
        Ok(self.call_expr(Call { callee: Callee::Unknown(procedure), args }, result))
    }

    /// A call that passes its arguments as a direct one would, if the heading is known or can be assumed. Otherwise a
    /// mistake in the arguments is for the running program to find.
    pub fn virtual_call(
        &mut self,
        id: VirtualId,
        class: ClassId,
        env: &Env,
        name: Span,
        args: &[ast::Expr],
    ) -> Checked<Option<Call>> {
        let (spec, heading) = self.virtuals[id];
        let own =
            if let Some(Match::Proc(proc)) = self.program.match_in(class, id) { Some(proc) } else { None };
        let assumed = || {
            own.or_else(|| self.matches_below(id, class).next()).filter(|_| !self.irregular.contains(&spec))
        };
        let Some(like) = heading.or_else(assumed) else { return Ok(None) };
        let reported = self.diagnostics.len();
        let args = match self.arguments(&self.program.procs[like].params.clone(), name, args) {
            Err(_) if heading.is_none() && !self.has_undeclared_name(reported) => {
                self.diagnostics.truncate(reported);
                return Ok(None);
            }
            args => args?,
        };
        self.assumed.extend(heading.is_none().then_some((id, class, like)));
        Ok(Some(Call { callee: Callee::Virtual { id, class, like, env: env.clone() }, args }))
    }

    /// An undeclared name is reported only once, so that report must not be taken back.
    fn has_undeclared_name(&self, since: usize) -> bool {
        let is_faulty = |span: Span| {
            self.scopes[self.cx.scope].names.values().any(|&entry| entry == (Symbol::Faulty, span))
        };
        self.diagnostics[since..]
            .iter()
            .filter_map(|diagnostic| diagnostic.primary.as_ref())
            .any(|label| is_faulty(label.span))
    }
}
