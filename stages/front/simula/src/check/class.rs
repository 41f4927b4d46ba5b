//! Classes and prefixed blocks: concatenation, virtuals and protection (S5.5).

use oldiron_source::{Diagnostic, Span};

use super::scope::{Context, ScopeKind, Symbol};
use super::{Checked, Checker, Pending};
use crate::ast::{self, Declaration, Mode, Name, StatementKind as Syntax};
use crate::message::Message;
use crate::tree::{
    Basic, Class, ClassId, Expr, ExprKind, FrameKind, Match, ProcId, Qualification, Statement, StatementKind,
    Type, VarId, Virtual, VirtualId,
};

/// What only the checker needs to know of a class.
pub struct ClassInfo<'a> {
    /// A prefixed block has none.
    syntax: Option<&'a ast::Class>,
    prefix: Option<&'a Name>,
    body: &'a ast::Statement,
    /// Inside the class's function, but not yet inside its scope.
    outside: Context,
    cx: Context,
    state: State,
    pub system: Option<VarId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Named,
    FindingPrefix,
    Elaborated,
}

/// The declarations and the statements of a class body, which need not be a block.
fn parts(body: &ast::Statement) -> (Vec<&Declaration>, &[ast::Statement]) {
    match &body.kind {
        Syntax::Block(block) if body.labels.is_empty() => {
            (block.declarations.iter().collect(), &block.statements)
        }
        _ => (Vec::new(), std::slice::from_ref(body)),
    }
}

impl<'a> Checker<'a> {
    pub fn declare_class(&mut self, syntax: &'a ast::Class) -> ClassId {
        let class = self.new_class(Some(syntax), syntax.prefix.as_ref(), &syntax.body, syntax.name.span);
        self.declare(&syntax.name, Symbol::Class(class));
        class
    }

    fn new_class(
        &mut self,
        syntax: Option<&'a ast::Class>,
        prefix: Option<&'a Name>,
        body: &'a ast::Statement,
        span: Span,
    ) -> ClassId {
        let class = self.program.classes.next_key();
        let is_static = syntax.is_none() && self.program.frames[self.cx.frame].is_static();
        let outside = self.inner_function(Some(if is_static {
            FrameKind::StaticObject(class)
        } else {
            FrameKind::Object(class)
        }));
        let cx = self.inner_scope(outside, ScopeKind::Class(class));
        self.classes.push(ClassInfo { syntax, prefix, body, outside, cx, state: State::Named, system: None });
        self.program.classes.push(Class {
            name: self.text(span) + if syntax.is_none() { " block" } else { "" },
            span,
            frame: cx.frame,
            prefix: None,
            params: Vec::new(),
            prologue: Vec::new(),
            body: Vec::new(),
            matches: Vec::new(),
            system: None,
            own_system: None,
            is_block: syntax.is_none(),
            detaches: false,
            is_used: false,
        })
    }

    /// A prefixed block is the only object of a class with no name.
    pub fn prefixed_block(
        &mut self,
        prefix: &'a Name,
        args: &[ast::Expr],
        body: &'a ast::Statement,
    ) -> Checked<Expr> {
        self.class_named(prefix)?;
        let class = self.new_class(None, Some(prefix), body, prefix.span);
        self.elaborate(class);
        let (env, args) = (self.reach(self.cx.frame), self.class_arguments(class, prefix.span, args)?);
        Ok(Expr::new(ExprKind::New(class, env, args), Type::Simple(Basic::object_of(class))))
    }

    /// Declares the attributes, after those of the prefix.
    pub fn elaborate(&mut self, class: ClassId) {
        let ClassInfo { syntax, prefix, body, outside, cx, state: State::Named, system } =
            self.classes[class]
        else {
            return;
        };
        self.classes[class].state = State::FindingPrefix;
        self.within(outside, |this| {
            _ = prefix.map(|prefix| this.set_prefix(class, prefix));
            this.program.classes[class].system = system.map(|system| this.outer(system, outside.scope));
        });
        self.classes[class].state = State::Elaborated;
        self.within(cx, |this| {
            let (declarations, statements) = parts(body);
            this.program.classes[class].own_system = this.declare_all(&declarations, false);
            statements.iter().for_each(|statement| this.declare_labels(statement));
            if let Some(syntax) = syntax {
                this.class_parameters(class, &syntax.params);
            }
            this.match_virtuals(class, syntax.map_or(&[], |syntax| &syntax.virtuals));
            _ = syntax.map(|syntax| this.check_protection(class, syntax));
        });
        if !cx.is_library {
            self.require_class(class);
        }
    }

    fn set_prefix(&mut self, class: ClassId, name: &Name) -> Checked<()> {
        let prefix = self.class_named(name)?;
        self.elaborate(prefix);
        if self.classes[prefix].state != State::Elaborated {
            return self.numbered_in(
                name.span,
                Message::OwnPrefix,
                "is, or is prefixed by, the class that it prefixes",
            );
        }
        let is_prefix = |scope| matches!(self.scopes[scope].kind, ScopeKind::Class(outer) if outer == prefix);
        if !self.program.classes[class].is_block && self.enclosing().any(is_prefix) {
            return self.error_in(name.span, "cannot prefix a class that is declared inside it");
        }
        let env = self.lookup(name)?.env;
        self.program.classes[class].prefix = Some((prefix, env));
        Ok(())
    }

    fn class_parameters(&mut self, class: ClassId, params: &[ast::Param]) {
        let Ok(types) = self.parameter_types(params) else {
            return params.iter().for_each(|param| self.declare(&param.name, Symbol::Faulty));
        };
        for (param, ty) in params.iter().zip(&types) {
            if param.mode == Mode::Name || !matches!(ty, Type::Simple(_) | Type::Array(_)) {
                _ = self.numbered::<()>(
                    param.name.span,
                    Message::ClassParameter,
                    "a class takes no name, procedure, label or switch parameters",
                );
            }
        }
        let vars = self.declare_parameters(params, types);
        vars.iter().for_each(|&var| self.program.vars[var].captured = true);
        self.program.classes[class].params = vars;
    }

    /// Makes each name that matches a virtual stand for the virtual.
    fn match_virtuals(&mut self, class: ClassId, specs: &[ast::Virtual]) {
        let prefix = self.program.classes[class].prefix.as_ref().map(|&(prefix, _)| prefix);
        let mut matches = prefix.map_or(Vec::new(), |prefix| self.program.classes[prefix].matches.clone());
        let names = self.scopes[self.cx.scope].names.iter();
        let mut inherited: Vec<_> = names
            .filter_map(|(key, &(_, span))| match self.attribute(prefix?, key)? {
                Symbol::Virtual(id, earlier) => Some((span, key.clone(), id, earlier)),
                _ => None,
            })
            .collect();
        inherited.sort_by_key(|&(span, ..)| span);
        for spec in specs {
            if let Some(Symbol::Virtual(..)) =
                prefix.and_then(|prefix| self.attribute(prefix, &spec.name.key))
            {
                _ = self.numbered_in::<()>(
                    spec.name.span,
                    Message::VirtualTwice,
                    "is virtual in a prefix already",
                );
            } else if let Ok(id) = self.new_virtual(spec, matches.len()) {
                matches.push((id, None));
                let own = self.scopes[self.cx.scope].names.entry(spec.name.key.clone());
                inherited.push((
                    own.or_insert((Symbol::Virtual(id, None), spec.name.span)).1,
                    spec.name.key.clone(),
                    id,
                    None,
                ));
            }
        }
        for (span, key, id, earlier) in inherited {
            let own = self.scopes[self.cx.scope].names[&key].0;
            if let Ok(Some(found)) = self.check_match(own, id, earlier, span) {
                matches[self.program.virtuals[id].index].1 = Some(found);
                self.scopes[self.cx.scope].names.insert(key, (Symbol::Virtual(id, Some(found)), span));
            }
        }
        self.program.classes[class].matches = matches;
    }

    fn new_virtual(&mut self, spec: &ast::Virtual, index: usize) -> Checked<VirtualId> {
        let ty = self.specified_type(&spec.specifier)?;
        if matches!(ty, Type::Simple(_) | Type::Array(_)) && !self.settings.is_ibm() {
            return self.error_in(
                spec.name.span,
                "cannot be virtual: the Standard allows only procedures, labels and switches",
            );
        }
        let heading = spec.heading.as_ref().map(|heading| self.heading(heading)).transpose()?;
        self.virtuals.push((spec.name.span, heading.map(|(proc, _)| proc)));
        Ok(self.program.virtuals.push(Virtual { ty, index }))
    }

    fn check_match(
        &mut self,
        own: Symbol,
        id: VirtualId,
        earlier: Option<Match>,
        span: Span,
    ) -> Checked<Option<Match>> {
        let (spec, heading) = self.virtuals[id];
        let found = match (own, self.program.virtuals[id].ty) {
            (Symbol::Virtual(..) | Symbol::Faulty, _) => return Ok(None),
            (Symbol::Label(label), Type::Label) => Some(Match::Label(self.far_label(label))),
            (Symbol::Switch(switch), Type::Switch) => Some(Match::Switch(switch)),
            (Symbol::Var(id), ty) if self.program.vars[id].ty == ty && self.may_match(id) => {
                let var = &mut self.program.vars[id];
                (var.captured, var.addressed) = (true, true);
                Some(Match::Var(id))
            }
            (Symbol::Proc(proc), Type::Procedure(specified)) => {
                let wanted = if let Some(Match::Proc(earlier)) = earlier {
                    self.program.result_type(earlier)
                } else {
                    specified
                };
                self.result_class_known(proc);
                let fits = self.is_subordinate(self.program.result_type(proc), wanted);
                (fits && heading.is_none_or(|heading| self.same_heading(heading, proc)))
                    .then_some(Match::Proc(proc))
            }
            _ => None,
        };
        if found.is_none() {
            let error = Diagnostic::error(format!(
                "`{}` does not agree with the virtual that it matches",
                self.text(span)
            ));
            self.diagnostics.push(error.code(Message::BadMatch).at(span).secondary(spec, "specified here"));
        }
        Ok(found)
    }

    fn may_match(&self, var: VarId) -> bool {
        !self.program.vars[var].is_constant
            && !self.program.classes.values().any(|class| class.params.contains(&var))
    }

    /// Comparing qualifications needs the prefixes of a class that may be declared further down.
    fn result_class_known(&mut self, proc: ProcId) {
        if let Some(Basic::Ref(Qualification::Class(class))) = self.program.result_type(proc) {
            self.elaborate(class);
        }
    }

    /// Whether a procedure of the one type may stand for one of the other (S2.4.2).
    pub fn is_subordinate(&self, given: Option<Basic>, wanted: Option<Basic>) -> bool {
        match (given, wanted) {
            (_, None) => true,
            (Some(Basic::Ref(given)), Some(Basic::Ref(wanted))) => self.program.includes(wanted, given),
            _ => given == wanted,
        }
    }

    /// Whether every match in the class and its subclasses does have the heading that a call assumed.
    pub fn holds(&self, (id, class, like): (VirtualId, ClassId, ProcId)) -> bool {
        self.matches_below(id, class).all(|proc| self.same_heading(proc, like))
    }

    pub fn matches_below(&self, id: VirtualId, class: ClassId) -> impl Iterator<Item = ProcId> + '_ {
        let index = self.program.virtuals[id].index;
        self.program.subclasses(class).filter_map(move |class| {
            match self.program.classes[class].matches.get(index) {
                Some(&(_, Some(Match::Proc(proc)))) => Some(proc),
                _ => None,
            }
        })
    }

    fn check_protection(&mut self, class: ClassId, syntax: &ast::Class) {
        if let Some(name) =
            syntax.hidden.iter().chain(&syntax.protected).next().filter(|_| self.ignores_protection(class))
        {
            return self.warn(
                name.span,
                Message::ProtectionIgnored,
                "the IBM dialect ignores `hidden` and `protected`",
            );
        }
        for name in &syntax.protected {
            if !self.scopes[self.cx.scope].names.contains_key(&name.key) {
                _ = self.error_in::<()>(name.span, "cannot be protected: it is not declared in this class");
            }
        }
        for name in &syntax.hidden {
            if !self
                .program
                .ancestry(class)
                .any(|level| self.lists(level, &name.key, |syntax| &syntax.protected))
            {
                _ = self.error_in::<()>(name.span, "cannot be hidden: it is not protected");
            }
        }
    }

    fn ignores_protection(&self, class: ClassId) -> bool {
        self.settings.is_ibm() && !self.classes[class].cx.is_library
    }

    fn lists(&self, class: ClassId, key: &str, list: fn(&ast::Class) -> &[Name]) -> bool {
        !self.ignores_protection(class)
            && self.classes[class]
                .syntax
                .is_some_and(|syntax| list(syntax).iter().any(|name| name.key == key))
    }

    /// The attribute that the present code can see through a qualification. One that it cannot see is simply absent.
    pub fn attribute(&self, class: ClassId, key: &str) -> Option<Symbol> {
        for level in self.program.ancestry(class) {
            let Some(symbol) = self.own_attribute(level, key) else { continue };
            if self.is_visible(class, level, symbol, key) {
                return Some(symbol);
            }
        }
        (key == "detach").then_some(Symbol::Detach)
    }

    /// A protected attribute is visible in its class and the subclasses, down to one that hides it (S5.5.4).
    fn is_visible(&self, through: ClassId, level: ClassId, symbol: Symbol, key: &str) -> bool {
        let protects = |&other: &ClassId| {
            self.own_attribute(other, key).is_some_and(|own| is_same(own, symbol))
                && self.lists(other, key, |syntax| &syntax.protected)
        };
        let Some(protector) = self.program.ancestry(level).find(protects) else { return true };
        self.enclosing().any(|scope| match self.scopes[scope].kind {
            ScopeKind::Class(user) if self.program.is_subclass(user, protector) => {
                self.unhidden(through, user, key).into_iter().any(|own| is_same(own, symbol))
            }
            _ => false,
        })
    }

    fn own_attribute(&self, class: ClassId, key: &str) -> Option<Symbol> {
        self.scopes[self.classes[class].cx.scope].names.get(key).map(|&(symbol, _)| symbol)
    }

    /// The attributes of one name that `user` finds in a class. Each level hides the one that it sees itself, though not
    /// from itself or its prefixes.
    fn unhidden(&self, class: ClassId, user: ClassId, key: &str) -> Vec<Symbol> {
        let mut attributes: Vec<Symbol> = Vec::new();
        for level in self.program.ancestry(class).collect::<Vec<_>>().into_iter().rev() {
            let own = self.own_attribute(level, key);
            attributes.extend(own.filter(|&own| attributes.last().is_none_or(|&last| !is_same(last, own))));
            if !self.program.is_subclass(level, user) && self.lists(level, key, |syntax| &syntax.hidden) {
                attributes.pop();
            }
        }
        attributes
    }

    pub fn require_class(&mut self, class: ClassId) {
        for level in self.program.ancestry(class).collect::<Vec<_>>() {
            if !std::mem::replace(&mut self.program.classes[level].is_used, true) {
                self.queue.push_back(Pending::Class(level));
            }
        }
    }

    pub fn class_body(&mut self, class: ClassId) {
        let ClassInfo { syntax, body, cx, .. } = self.classes[class];
        for (_, found) in self.program.classes[class].matches.clone() {
            if let Some(Match::Proc(proc)) = found {
                self.require_procedure(proc);
            }
        }
        let (declarations, statements) = parts(body);
        self.within(cx, |this| {
            let params = this.program.classes[class].params.clone();
            let mut prologue = this.copy_parameters(syntax.map_or(&[], |syntax| &syntax.params), &params);
            if this.program.frames[cx.frame].is_static() {
                prologue.extend(this.reset(&declarations, body.span));
            }
            prologue.extend(this.initialize(&declarations));
            let (mut checked, mut has_inner) = (Vec::new(), false);
            for statement in statements {
                if matches!(statement.kind, Syntax::Inner)
                    && syntax.is_some()
                    && !std::mem::replace(&mut has_inner, true)
                {
                    this.set_labels(statement, &mut checked);
                    checked.push(Statement { kind: StatementKind::Inner, span: statement.span });
                } else {
                    this.statement(statement, &mut checked);
                }
            }
            checked.extend((!has_inner).then_some(Statement { kind: StatementKind::Inner, span: body.span }));
            (this.program.classes[class].prologue, this.program.classes[class].body) = (prologue, checked);
        });
    }
}

/// The matches of a virtual are all one attribute.
fn is_same(a: Symbol, b: Symbol) -> bool {
    a == b || matches!((a, b), (Symbol::Virtual(a, _), Symbol::Virtual(b, _)) if a == b)
}
