//! Procedure declarations, and the parameters of procedures and classes (S5.4).

use super::scope::{Context, ScopeKind, Symbol};
use super::{Checked, Checker, Pending, Reported};
use crate::ast::{self, Mode, Name, Specifier};
use crate::message::Message;
use crate::tree::{
    Basic, Expr, ExprKind, FrameKind, Primitive, Proc, ProcId, Statement, StatementKind, Type, VarId,
};

impl<'a> Checker<'a> {
    pub fn procedure(&mut self, syntax: &'a ast::Procedure) {
        let Ok((proc, cx)) = self.heading(syntax) else { return self.declare(&syntax.name, Symbol::Faulty) };
        self.unused[proc] = Some(Pending::Procedure(proc, syntax, cx));
        if !self.cx.is_library {
            self.require_procedure(proc);
        }
        self.declare_procedure(&syntax.name, proc);
    }

    pub fn declare_procedure(&mut self, name: &Name, proc: ProcId) {
        match self.scopes[self.cx.scope].names.get(&name.key) {
            Some(&(Symbol::Proc(first), _)) if self.cx.is_library => {
                let last = self.overloads(first).last().unwrap_or(first);
                self.program.procs[last].overload = Some(proc);
            }
            _ => self.declare(name, Symbol::Proc(proc)),
        }
    }

    pub fn overloads(&self, first: ProcId) -> impl Iterator<Item = ProcId> + '_ {
        std::iter::successors(Some(first), |&proc| self.program.procs[proc].overload)
    }

    pub fn require_procedure(&mut self, proc: ProcId) {
        self.queue.extend(self.unused[proc].take());
    }

    /// Makes a procedure with no body yet, and the context for its body.
    pub fn heading(&mut self, syntax: &ast::Procedure) -> Checked<(ProcId, Context)> {
        let result_type = syntax.result.as_ref().map(|ty| self.basic_type(ty)).transpose()?;
        let types = self.parameter_types(&syntax.params)?;
        let function = self.inner_function(Some(FrameKind::Procedure));
        let result = result_type
            .map(|ty| self.within(function, |this| this.new_var(&syntax.name.key, Type::Simple(ty))));
        let cx = self.inner_scope(function, ScopeKind::Procedure(syntax.name.key.clone(), result));
        let params = self.within(cx, |this| this.declare_parameters(&syntax.params, types));
        let key = &syntax.name.key;
        let proc = self.program.procs.push(Proc {
            name: self.text(syntax.name.span),
            span: syntax.name.span,
            frame: cx.frame,
            params,
            result,
            body: Vec::new(),
            foreign: None,
            overload: None,
            moves_position: key.starts_with("_text_get") || key.starts_with("_text_put"),
        });
        Ok((proc, cx))
    }

    pub fn specified_type(&mut self, specifier: &Specifier) -> Checked<Type> {
        Ok(match specifier {
            Specifier::Simple(ty) => Type::Simple(self.basic_type(ty)?),
            Specifier::Array(ty) => Type::Array(self.basic_type(ty)?),
            Specifier::Procedure(ty) => {
                Type::Procedure(ty.as_ref().map(|ty| self.basic_type(ty)).transpose()?)
            }
            Specifier::Label => Type::Label,
            Specifier::Switch => Type::Switch,
        })
    }

    pub fn parameter_types(&mut self, params: &[ast::Param]) -> Checked<Vec<Type>> {
        let types: Vec<_> = params.iter().map(|param| self.parameter_type(param)).collect();
        types.into_iter().collect()
    }

    fn parameter_type(&mut self, param: &ast::Param) -> Checked<Type> {
        let Some(specifier) = &param.specifier else {
            return self.numbered_in(param.name.span, Message::NoSpecification, "has no specification");
        };
        match self.specified_type(specifier)? {
            ty @ (Type::Simple(Basic::Ref(_))
            | Type::Array(Basic::Ref(_) | Basic::Text)
            | Type::Procedure(_)
            | Type::Label
            | Type::Switch)
                if param.mode == Mode::Value =>
            {
                let ty = self.describe(ty);
                self.numbered_in(
                    param.name.span,
                    Message::ValueMode,
                    format!("is {ty}, which cannot be passed by value"),
                )
            }
            ty => Ok(ty),
        }
    }

    pub fn declare_parameters(&mut self, params: &[ast::Param], types: Vec<Type>) -> Vec<VarId> {
        let mut vars = Vec::new();
        for (param, ty) in params.iter().zip(types) {
            let var = self.new_var(&param.name.key, ty);
            self.program.vars[var].by_name = param.mode == Mode::Name;
            self.declare(&param.name, Symbol::Var(var));
            vars.push(var);
        }
        vars
    }

    /// The callee copies the texts and arrays that are passed by value.
    pub fn copy_parameters(&mut self, params: &[ast::Param], vars: &[VarId]) -> Vec<Statement> {
        let copy = |(param, &var): (&ast::Param, _)| {
            let (place, span) = (self.own(var), param.name.span);
            let original = Expr::load(place.clone());
            let copy = match place.ty {
                Type::Array(_) => {
                    Expr::new(ExprKind::Primitive(Primitive::CopyArray, vec![original]), place.ty)
                }
                Type::Simple(Basic::Text) => self.call_library("copy", vec![original], span)?,
                _ => return Err(Reported),
            };
            Ok(Statement { kind: StatementKind::Assign(vec![place], copy), span })
        };
        params.iter().zip(vars).filter(|(param, _)| param.mode == Mode::Value).flat_map(copy).collect()
    }

    pub fn procedure_body(&mut self, proc: ProcId, syntax: &'a ast::Procedure) {
        let mut body = self.copy_parameters(&syntax.params, &self.program.procs[proc].params.clone());
        self.controlled(&syntax.body, &mut body);
        self.program.procs[proc].body = body;
    }

    /// Whether a call that suits one procedure is passed in the same way to the other.
    pub fn same_heading(&self, a: ProcId, b: ProcId) -> bool {
        let program = &self.program;
        let params = |proc: ProcId| {
            program.procs[proc].params.iter().map(|&var| (program.vars[var].ty, program.vars[var].by_name))
        };
        let results = (program.result_type(a), program.result_type(b));
        params(a).eq(params(b))
            && (results.0 == results.1 || matches!(results, (Some(Basic::Ref(_)), Some(Basic::Ref(_)))))
    }
}
