//! The library, the main program, and external declarations (S6).

use oldiron_source::{Diagnostic, FileId, Span};

use super::scope::{Context, ScopeId, ScopeKind, Symbol};
use super::{Checked, Checker, Reported};
use crate::ast::{self, Declaration, External, Mode, Name};
use crate::library::{SEQUENCING, Support};
use crate::tree::{
    ANY_OBJECT, Basic, Foreign, FrameId, Language, Qualification, Statement, StatementKind, Type,
};

impl<'a> Checker<'a> {
    pub fn whole_program(&mut self, library: &'a [ast::Module]) {
        let declarations: Vec<_> = library.iter().flat_map(|module| &module.declarations).collect();
        self.outermost_system = Some(self.new_var("", ANY_OBJECT));
        self.declare_all(&declarations, true);
        self.initialize(&declarations);
        for name in ["_sysin", "_sysout"] {
            if let Some(&(Symbol::Var(var), _)) = self.scopes[self.library].names.get(name)
                && let Type::Simple(Basic::Ref(Qualification::Class(class))) = self.program.vars[var].ty
            {
                self.program.vars[var].captured = true;
                self.cx = self.inner_scope(self.cx, ScopeKind::Connection(var, class));
            }
        }
        self.outermost = self.cx.scope;
        self.cx.is_library = false;
        // The library's variables are not the main program's.
        self.cx = Context { is_thunk: false, ..self.inner_function(None) };
        self.require_support(Support::Fault, "_fault");
        let mut programs =
            self.modules.iter().enumerate().filter_map(|(at, module)| Some((at, module.program.as_ref()?)));
        if let Some((at, program)) = programs.next() {
            self.program.main = self.main_program(at, program);
        }
        for (_, extra) in programs {
            self.diagnostics
                .push(Diagnostic::error("only one of the files may hold a program").at(extra.span));
        }
        for at in 0..self.modules.len() {
            self.module_scope(at);
        }
        self.check_queue();
    }

    fn main_program(&mut self, module: usize, program: &'a ast::Statement) -> Vec<Statement> {
        let nowhere = Span::new(FileId::from_u32(self.sources.iter().count() as u32 - 1), 0, 0);
        let call = |this: &mut Self, name| {
            let call = this.call_library(name, Vec::new(), nowhere).ok();
            call.map(|call| Statement { kind: StatementKind::Evaluate(call), span: nowhere })
        };
        let system = self.outermost_system.map(|system| StatementKind::StartSystem(self.own(system)));
        let mut statements = Vec::from_iter(system.map(|kind| Statement { kind, span: nowhere }));
        statements.extend(call(self, "_start"));
        self.program_start = Some(program.span);
        let scope = self.module_scope(module);
        self.within(Context { scope, ..self.cx }, |this| this.controlled(program, &mut statements));
        statements.extend(call(self, "_finish"));
        statements
    }

    pub fn require_support(&mut self, support: Support, name: &str) {
        if let Some(&(Symbol::Proc(proc), _)) = self.scopes[self.library].names.get(name) {
            self.require_procedure(proc);
            self.program.support.insert(support, proc);
        }
    }

    pub fn require_sequencing(&mut self) {
        for (support, name) in SEQUENCING {
            self.require_support(support, name);
        }
    }

    /// A module is declared once, however many others name it.
    fn module_scope(&mut self, at: usize) -> ScopeId {
        if let Some(&scope) = self.module_scopes.get(&at) {
            return scope;
        }
        let outermost = Context {
            scope: self.outermost,
            frame: FrameId::STATIC,
            activation: 1,
            is_thunk: false,
            is_library: false,
        };
        let cx = self.inner_scope(outermost, ScopeKind::Block);
        self.module_scopes.insert(at, cx.scope);
        let declarations: Vec<_> = self.modules[at].declarations.iter().collect();
        for declaration in &declarations {
            let stray = match declaration {
                Declaration::Simple(_, items) => &items[0].0,
                Declaration::Arrays(_, segments) => &segments[0].names[0],
                Declaration::Switch(name, _) => name,
                _ => continue,
            };
            _ = self.error_in::<()>(stray.span, "is declared outside every block; is a `begin` missing?");
        }
        self.within(cx, |this| this.declare_all(&declarations, true));
        cx.scope
    }

    /// Declares the classes or procedures of other modules.
    pub fn import(&mut self, external: &External) {
        for (name, _) in &external.items {
            let symbol = self.imported(name, external).unwrap_or(Symbol::Faulty);
            self.declare(name, symbol);
        }
    }

    fn imported(&mut self, name: &Name, external: &External) -> Checked<Symbol> {
        let exports = |module: &ast::Module| {
            module.declarations.iter().filter_map(Declaration::exported_name).any(|own| own.key == name.key)
        };
        let Some(at) = self.modules.iter().position(exports) else {
            return self
                .error_in(name.span, "is not declared by any module; name its file on the command line");
        };
        let scope = self.module_scope(at);
        let symbol = self.scopes[scope].names.get(&name.key).map_or(Symbol::Faulty, |&(symbol, _)| symbol);
        match symbol {
            Symbol::Class(_) if external.is_class => self.import_head(at, scope),
            Symbol::Proc(proc) if !external.is_class => {
                let stated = external.result.as_ref().map(|ty| self.basic_type(ty)).transpose()?;
                if stated.is_some() && stated != self.program.result_type(proc) {
                    return self.error_in(name.span, "has another type in its own module");
                }
            }
            Symbol::Faulty => return Err(Reported),
            _ => {
                return self.error_in(
                    name.span,
                    if external.is_class { "is not a class" } else { "is not a procedure" },
                );
            }
        }
        Ok(symbol)
    }

    /// A class brings its own external head with it (S6.2).
    fn import_head(&mut self, module: usize, scope: ScopeId) {
        let names = self.scopes[scope].names.iter().filter(|(key, _)| {
            let mut own = self.modules[module].declarations.iter().filter_map(Declaration::exported_name);
            own.all(|own| own.key != **key)
        });
        let names: Vec<_> = names.map(|(key, entry)| (key.clone(), *entry)).collect();
        for (key, entry) in names {
            self.scopes[self.cx.scope].names.entry(key).or_insert(entry);
        }
    }

    /// A procedure in another language. The program knows it by the name in its heading, as under Cim.
    pub fn foreign(&mut self, external: &'a External, language: &Name) -> Checked<()> {
        let kind = match language.key.as_str() {
            "runtime" if self.cx.is_library => Language::Runtime,
            "c" => Language::C,
            "imp" => Language::Imp,
            _ => {
                return self.error_in(language.span, "procedures are not supported; only C and IMP ones are");
            }
        };
        let (Some(heading), [(name, link)]) = (&external.heading, &external.items[..]) else {
            return self.error(
                language.span,
                "a procedure in another language is declared by itself, with `is` and its heading",
            );
        };
        let proc = self.heading(heading)?.0;
        let types = self.program.procs[proc].params.iter().chain(&self.program.procs[proc].result);
        let types: Vec<_> = types
            .map(|&var| (&self.program.vars[var], Some(var) == self.program.procs[proc].result))
            .collect();
        let uses_reals =
            types.iter().any(|(var, _)| matches!(var.ty, Type::Simple(Basic::Real | Basic::LongReal)));
        let is_supported = types.iter().all(|(var, is_result)| match var.ty {
            Type::Simple(Basic::Text) => !var.by_name && !is_result,
            Type::Simple(Basic::Ref(_)) => kind == Language::Runtime,
            Type::Simple(_) => !var.by_name,
            _ => false,
        });
        if !is_supported {
            return self.error_in(
                name.span,
                "is not supported: only numbers, characters, Booleans and text parameters can be passed",
            );
        }
        let link = link.clone().unwrap_or_else(|| match kind {
            Language::Runtime if uses_reals && self.settings.hexadecimal => {
                format!("imp_{}_hex", name.key.replace('_', ""))
            }
            Language::Runtime => format!("imp_{}", name.key.replace('_', "")),
            Language::C => self.text(name.span),
            Language::Imp => name.key.clone(),
        });
        let params = heading.params.iter().zip(&self.program.procs[proc].params);
        let by_value = params.filter(|(param, _)| param.mode == Mode::Value).map(|(_, &var)| var).collect();
        self.program.procs[proc].foreign = Some(Foreign { link, language: kind, by_value });
        self.declare_procedure(&heading.name, proc);
        Ok(())
    }
}
