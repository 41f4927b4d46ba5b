//! The heads of blocks (S5).

use oldiron_source::Span;

use super::scope::Symbol;
use super::{Checked, Checker, Pending};
use crate::ast::{self, ArraySegment, Declaration, Name, StatementKind as Syntax};
use crate::tree::{
    ANY_OBJECT, Basic, Expr, ExprKind, Label, Match, Qualification, Statement, StatementKind, Switch, Type,
    VarId,
};

impl<'a> Checker<'a> {
    /// Declares the names of a block, which are visible throughout it whatever their order. Gives the variable for its
    /// system, if it has classes. Those of the library, the modules and the
    /// outermost block are all in one system.
    pub fn declare_all(&mut self, declarations: &[&'a Declaration], is_outermost: bool) -> Option<VarId> {
        // Types can name any class, so those come first. Modules may import each other's procedures.
        let mut classes = Vec::new();
        for declaration in declarations {
            if let Declaration::Class(class) = declaration {
                classes.push(self.declare_class(class));
            }
        }
        let imports = |is_class| {
            declarations.iter().filter_map(move |declaration| match declaration {
                Declaration::External(external)
                    if external.language.is_none() && external.is_class == is_class =>
                {
                    Some(external)
                }
                _ => None,
            })
        };
        imports(true).for_each(|external| self.import(external));
        for declaration in declarations {
            self.declaration(declaration);
        }
        imports(false).for_each(|external| self.import(external));
        let system = (!classes.is_empty() && !is_outermost).then(|| self.new_var("", ANY_OBJECT));
        for &class in &classes {
            self.classes[class].system = system.or(self.outermost_system);
        }
        classes.into_iter().for_each(|class| self.elaborate(class));
        system
    }

    fn declaration(&mut self, declaration: &'a Declaration) {
        match declaration {
            Declaration::Simple(ty, items) => {
                let ty = self.basic_type(ty).map(Type::Simple);
                for (name, value) in items {
                    if let Some(var) = self.declare_var(name, ty) {
                        self.program.vars[var].is_constant = value.is_some();
                    }
                }
            }
            Declaration::Arrays(ty, segments) => {
                let ty = self.basic_type(ty).map(Type::Array);
                for ArraySegment { names, bounds } in segments {
                    for var in names.iter().filter_map(|name| self.declare_var(name, ty)).collect::<Vec<_>>()
                    {
                        self.program.vars[var].bounds = vec![[None; 2]; bounds.len()];
                    }
                }
            }
            Declaration::Switch(name, elements) => {
                let switch = self.program.switches.push(Switch {
                    span: name.span,
                    frame: self.cx.frame,
                    elements: Vec::new(),
                });
                let cx = self.inner_function(None);
                self.queue.push_back(Pending::Switch(switch, elements, cx));
                self.declare(name, Symbol::Switch(switch));
            }
            Declaration::Procedure(procedure) => self.procedure(procedure),
            Declaration::External(external) => {
                if external
                    .language
                    .as_ref()
                    .is_some_and(|language| self.foreign(external, language).is_err())
                {
                    external.items.iter().for_each(|(name, _)| self.declare(name, Symbol::Faulty));
                }
            }
            Declaration::Class(_) => {}
        }
    }

    pub fn declare_var(&mut self, name: &Name, ty: Checked<Type>) -> Option<VarId> {
        let var = ty.ok().map(|ty| self.new_var(&name.key, ty));
        self.declare(name, var.map_or(Symbol::Faulty, Symbol::Var));
        var
    }

    pub fn basic_type(&mut self, ty: &ast::Type) -> Checked<Basic> {
        Ok(match ty {
            ast::Type::Integer => Basic::Integer,
            ast::Type::Short => Basic::Short,
            ast::Type::Real => self.real(),
            ast::Type::LongReal => Basic::LongReal,
            ast::Type::Boolean => Basic::Boolean,
            ast::Type::Character => Basic::Character,
            ast::Type::Text => Basic::Text,
            ast::Type::Ref(name) if name.key == "_object" => Basic::Ref(Qualification::Any),
            ast::Type::Ref(name) => Basic::object_of(self.class_named(name)?),
        })
    }

    /// What `real` means.
    pub fn real(&self) -> Basic {
        if self.settings.long_real && !self.cx.is_library { Basic::LongReal } else { Basic::Real }
    }

    fn declared_var(&self, name: &Name) -> Option<VarId> {
        match self.scopes[self.cx.scope].names.get(&name.key) {
            Some(&(Symbol::Var(var) | Symbol::Virtual(_, Some(Match::Var(var))), span))
                if span == name.span =>
            {
                Some(var)
            }
            _ => None,
        }
    }

    /// What the declarations do when the block is entered: constants, and then arrays.
    pub fn initialize(&mut self, declarations: &[&Declaration]) -> Vec<Statement> {
        let mut statements = Vec::new();
        for declaration in declarations {
            let Declaration::Simple(_, items) = declaration else { continue };
            for (name, value) in items {
                statements.extend(value.as_ref().and_then(|value| self.constant(name, value)));
            }
        }
        for declaration in declarations {
            let Declaration::Arrays(_, segments) = declaration else { continue };
            statements.extend(segments.iter().filter_map(|segment| self.arrays(segment).ok()));
        }
        statements
    }

    fn constant(&mut self, name: &Name, value: &ast::Expr) -> Option<Statement> {
        let var = self.declared_var(name)?;
        let value = self.expr_as(value, self.program.vars[var].ty).ok()?;
        if let ExprKind::Constant(_) | ExprKind::Text(_) = value.kind {
            self.program.vars[var].value = Some(value.clone());
        }
        Some(Statement { kind: StatementKind::Assign(vec![self.own(var)], value), span: name.span })
    }

    fn arrays(&mut self, segment: &ArraySegment) -> Checked<Statement> {
        let pairs = segment.bounds.iter().map(|(low, high)| Ok((self.integer(low)?, self.integer(high)?)));
        let bounds: Vec<_> = pairs.collect::<Checked<_>>()?;
        let vars: Vec<_> = segment.names.iter().filter_map(|name| self.declared_var(name)).collect();
        for &var in &vars {
            self.program.vars[var].bounds =
                bounds.iter().map(|(low, high)| [low.as_integer(), high.as_integer()]).collect();
        }
        let places = vars.into_iter().map(|var| self.own(var)).collect();
        Ok(Statement { kind: StatementKind::Allocate(places, bounds), span: segment.names[0].span })
    }

    /// Gives the variables of a block that has just been declared their initial values again.
    pub fn reset(&mut self, declarations: &[&Declaration], span: Span) -> Vec<Statement> {
        let names = declarations.iter().flat_map(|declaration| match declaration {
            Declaration::Simple(_, items) => &items[..],
            _ => &[],
        });
        let vars = names.filter(|(_, value)| value.is_none()).filter_map(|(name, _)| self.declared_var(name));
        let zero = |var| StatementKind::Assign(vec![self.own(var)], Expr::zero(Expr::load(self.own(var)).ty));
        vars.map(|var| Statement { kind: zero(var), span }).collect()
    }

    /// Declares the labels of a statement that belong to the present block (S4.10.1).
    pub fn declare_labels(&mut self, statement: &ast::Statement) {
        for name in &statement.labels {
            let label = self.program.labels.push(Label { frame: self.cx.frame });
            self.declare(name, Symbol::Label(label));
        }
        let inner: Vec<&ast::Statement> = match &statement.kind {
            Syntax::Block(block) if block.declarations.is_empty() => block.statements.iter().collect(),
            Syntax::If(arms, otherwise) => {
                arms.iter().map(|(_, arm)| arm).chain(otherwise.as_deref()).collect()
            }
            Syntax::While(_, body) | Syntax::Inspect { otherwise: Some(body), .. } => vec![body],
            Syntax::Case { arms, .. } => arms.iter().map(|(_, arm)| arm).collect(),
            _ => Vec::new(),
        };
        inner.into_iter().for_each(|inner| self.declare_labels(inner));
    }
}
