//! Procedure headings, specifications and bodies.

use oldiron_source::Span;

use super::scope::{Scope, Symbol};
use super::{Checked, Checker, Reported};
use crate::ast::{self, Declaration, Form, Item, Name, ProcKind};
use crate::fault::{Fault, syntax};
use crate::tree::{Linkage, Proc, ProcId, Role, Storage};
use crate::types::{Signature, Type};

/// The link name that makes an external routine the program.
const MAIN_ALIAS: &str = "__impmain";

impl Checker<'_> {
    pub fn signature(&mut self, kind: ProcKind, result: Option<Type>, item: &Item) -> Checked<Signature> {
        let result = match result {
            Some(ty @ Type::Record(_)) if kind == ProcKind::Function => Some(self.sized(ty, item)?),
            other => other,
        };
        Ok(Signature { kind, result, params: Some(self.parameter_types(&item.params)?) })
    }

    fn parameter_types(&mut self, groups: &[Declaration]) -> Checked<Vec<Type>> {
        let mut types = Vec::new();
        for group in groups {
            if let Form::Array { .. } | Form::ArrayFormat = group.form {
                return self.report(syntax(group.span, "an array is passed by name: write `%array %name`"));
            }
            let base = self.base_type(&group.base)?;
            for item in &group.items {
                types.push(self.item_type(group, base.clone(), item, &[])?);
            }
        }
        Ok(types)
    }

    /// A heading with `%spec`, or one with a body.
    pub fn procedure(
        &mut self,
        heading: &Declaration,
        kind: ProcKind,
        body: Option<&ast::Block>,
    ) -> Checked<()> {
        let item = &heading.items[0];
        let signature = self.base_type(&heading.base).and_then(|result| self.signature(kind, result, item));
        if let (Some(Symbol::Var(_)), None, Ok(signature)) = (self.local(&item.name), body, &signature)
            && self.specify_parameter(&item.name, signature.clone())?
        {
            return Ok(());
        }
        let Ok(proc) = signature.and_then(|signature| self.declare_procedure(heading, signature)) else {
            self.scope().names.insert(item.name.key.clone(), (Symbol::Faulty, item.name.span));
            return Err(Reported);
        };
        let Some(body) = body else { return Ok(()) };
        self.scopes.push(Scope::new(Some(proc)));
        let types = self.program.procs[proc].signature.params.clone().unwrap_or_default();
        for (item, ty) in item.params.iter().flat_map(|group| &group.items).zip(types) {
            let var = self.new_var(item, ty, Storage::Stack(proc), Role::Parameter);
            self.program.procs[proc].params.push(var);
            self.declare(&item.name, Symbol::Var(var));
        }
        self.program.procs[proc].body = Some(self.block(body));
        Ok(())
    }

    fn declare_procedure(&mut self, heading: &Declaration, signature: Signature) -> Checked<ProcId> {
        let item = &heading.items[0];
        let linkage = match heading.storage {
            _ if self.is_library => Linkage::Library,
            ast::Storage::Stack if item.alias.is_none() => Linkage::Internal,
            ast::Storage::Dynamic if heading.is_spec => Linkage::Dynamic,
            ast::Storage::External | ast::Storage::Dynamic => Linkage::External,
            _ => {
                return self.report(syntax(
                    heading.span,
                    "a procedure is either plain or `%external`, with or without a link name",
                ));
            }
        };
        let uses_reals =
            signature.params.iter().flatten().chain(&signature.result).any(|ty| matches!(ty, Type::Real(_)));
        let mut proc = Proc {
            name: self.text(item.name.span),
            link: self.link_name(item, uses_reals)?,
            span: item.name.span,
            signature,
            linkage,
            parent: self.scope().owner.filter(|_| linkage == Linkage::Internal),
            params: Vec::new(),
            body: None,
        };
        let specified = match self.local(&item.name) {
            Some(Symbol::Proc(id)) if heading.is_spec => {
                (linkage != Linkage::Internal && !self.is_1974()).then_some(id)
            }
            Some(Symbol::Proc(id)) => self.program.procs[id].body.is_none().then_some(id),
            _ => None,
        };
        if let Some(id) = specified {
            self.compare_with_spec(id, &proc);
            let spec = &self.program.procs[id];
            match (spec.linkage, linkage) {
                _ if heading.is_spec => return Ok(id),
                (_, Linkage::Internal) if proc.parent.is_some() => {}
                (Linkage::Internal, _) => {}
                _ => {
                    (proc.linkage, proc.link) =
                        (Linkage::External, if item.alias.is_some() { proc.link } else { spec.link.clone() })
                }
            }
        }
        let defines_external = !heading.is_spec && proc.linkage == Linkage::External;
        let (link, span) = (proc.link.clone(), proc.span);
        let id = match specified {
            Some(id) => {
                self.program.procs[id] = proc;
                id
            }
            None => {
                let id = self.program.procs.push(proc);
                self.scope().specs.push(id);
                self.declare(&item.name, Symbol::Proc(id));
                id
            }
        };
        if defines_external {
            self.define_external_procedure(id, &link, span).ok();
        }
        Ok(id)
    }

    fn define_external_procedure(&mut self, id: ProcId, link: &str, span: Span) -> Checked<()> {
        if self.scope().owner.is_some() {
            return self.fault(
                Fault::ExternalInProgram,
                span,
                "an external procedure must stand outside every block",
            );
        }
        self.define_external(link, span)?;
        let signature = &self.program.procs[id].signature;
        match link {
            MAIN_ALIAS if signature.kind != ProcKind::Routine || signature.params != Some(Vec::new()) => {
                self.report(syntax(span, "the main program must be a routine with no parameters"))
            }
            MAIN_ALIAS => self.set_main(id, span),
            _ => Ok(()),
        }
    }

    fn compare_with_spec(&mut self, spec: ProcId, proc: &Proc) {
        let spec = &self.program.procs[spec];
        let (wanted, given) = (&spec.signature, &proc.signature);
        let count = |signature: &Signature| signature.params.as_ref().map_or(0, Vec::len);
        let (fault, complaint) = if count(given) > count(wanted) {
            (Fault::TooManyParameters, "has more parameters than")
        } else if count(given) < count(wanted) {
            (Fault::TooFewParameters, "has fewer parameters than")
        } else if !Type::Procedure(given.clone().into()).agrees(&Type::Procedure(wanted.clone().into())) {
            (Fault::ParameterType, "differs in type from")
        } else {
            return;
        };
        let error = fault.at(proc.span, format!("`{}` {complaint} its specification", proc.name));
        self.diagnostics.push(error.secondary(spec.span, "specified here"));
    }

    /// The short form, `%SPEC F(...)`.
    pub fn parameter_spec(&mut self, name: &Name, params: &[Declaration], span: Span) -> Checked<()> {
        if self.scope().owner.is_none_or(|owner| self.program.procs[owner].linkage == Linkage::Program) {
            return self.fault(Fault::FinishMissing, span, "`%spec` by itself may stand only in a procedure");
        }
        let params = Some(self.parameter_types(params)?);
        if let Some(Symbol::Var(var)) = self.local(name)
            && let Type::Procedure(known) = &self.program.vars[var].ty
            && self.specify_parameter(name, Signature { params, ..(**known).clone() })?
        {
            return Ok(());
        }
        self.fault_in(Fault::BadSpec, name.span, "is not a procedure parameter that lacks a specification")
    }

    /// Gives a procedure parameter its own parameters, if that is what `name` is and it has none yet.
    fn specify_parameter(&mut self, name: &Name, signature: Signature) -> Checked<bool> {
        let (Some(Symbol::Var(var)), Some(owner)) = (self.local(name), self.scope().owner) else {
            return Ok(false);
        };
        let Type::Procedure(known) = &self.program.vars[var].ty else { return Ok(false) };
        // IMP77 takes a parameter with no heading to have no parameters, unless it is told otherwise.
        if known.params.as_ref().is_some_and(|params| self.is_1974() || !params.is_empty()) {
            return Ok(false);
        }
        let (declared, ty) =
            (Signature { params: None, ..(**known).clone() }, Type::Procedure(signature.into()));
        if !Type::Procedure(declared.into()).agrees(&ty) {
            return self.fault_in(Fault::ParameterType, name.span, "has another type in the heading");
        }
        let proc = &mut self.program.procs[owner];
        if let (Some(at), Some(params)) =
            (proc.params.iter().position(|&p| p == var), &mut proc.signature.params)
        {
            params[at] = ty.clone();
        }
        self.program.vars[var].ty = ty;
        Ok(true)
    }

    /// The outermost `%begin`.
    pub fn main_program(&mut self, block: &ast::Block, span: Span) -> Checked<()> {
        let mut procs = self.program.procs.values();
        if let Some(external) = procs.find(|proc| proc.linkage == Linkage::External && proc.body.is_some())
            && self.is_1974()
        {
            let message = "an external procedure may stand only in a file that ends with `%endoffile`";
            self.diagnostics.push(Fault::ExternalInProgram.at(external.span, message));
        }
        let proc = self.program.procs.push(Proc {
            name: "main program".to_owned(),
            link: oldiron_ir::symbols::MAIN.to_owned(),
            span,
            signature: Signature { kind: ProcKind::Routine, result: None, params: Some(Vec::new()) },
            linkage: Linkage::Program,
            parent: None,
            params: Vec::new(),
            body: None,
        });
        self.scopes.push(Scope::new(Some(proc)));
        self.program.procs[proc].body = Some(self.block(block));
        self.set_main(proc, span)
    }

    fn set_main(&mut self, proc: ProcId, span: Span) -> Checked<()> {
        let Some(first) = self.program.main.replace(proc) else { return Ok(()) };
        let error = Fault::OutermostLevel.at(span, "a file holds only one main program");
        self.report(error.secondary(self.program.procs[first].span, "the first starts here"))
    }

    /// Old programs often specify library procedures as external.
    pub fn fall_back_on_library(&mut self) {
        for id in self.program.procs.keys() {
            let proc = &self.program.procs[id];
            let is_import =
                matches!(proc.linkage, Linkage::External | Linkage::Dynamic) && proc.body.is_none();
            if !is_import || self.externals.contains_key(&proc.link) {
                continue;
            }
            let library =
                self.predeclared(&proc.link).and_then(|symbol| self.as_procedure(symbol, &proc.link));
            let ty = |id: ProcId| Type::Procedure(self.program.procs[id].signature.clone().into());
            if let Some(library) = library.filter(|&library| ty(library).agrees(&ty(id))) {
                self.program.procs[id].linkage = Linkage::Fallback(library);
            }
        }
    }

    /// The procedure that a name stands for. Some intrinsics are also real procedures, for use as parameters.
    pub fn as_procedure(&self, symbol: Symbol, key: &str) -> Option<ProcId> {
        match (symbol, self.library.get(key)) {
            (Symbol::Proc(proc), _) | (Symbol::Intrinsic(_), Some(&(Symbol::Proc(proc), _))) => Some(proc),
            _ => None,
        }
    }
}
