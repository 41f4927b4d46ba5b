//! Scopes, and finding names in them.

use cranelift_entity::entity_impl;
use oldiron_source::{Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::builtin::Builtin;
use super::{Checked, Checker, Reported};
use crate::ast::Name;
use crate::message::Message;
use crate::tree::{
    ClassId, Env, Expr, Frame, FrameId, FrameKind, LabelId, Match, Place, PlaceKind, ProcId, SwitchId, Type,
    Var, VarId, VirtualId,
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ScopeId(u32);
entity_impl!(ScopeId, "scope");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    Var(VarId),
    Proc(ProcId),
    Class(ClassId),
    Label(LabelId),
    Switch(SwitchId),
    /// With its match at the level where it was found, which may say more about its type.
    Virtual(VirtualId, Option<Match>),
    /// The attribute that every object has.
    Detach,
    Builtin(Builtin),
    /// Its declaration, or its lack of one, has been reported.
    Faulty,
}

pub struct Scope {
    pub kind: ScopeKind,
    pub parent: Option<ScopeId>,
    pub frame: FrameId,
    pub activation: u32,
    pub names: FxHashMap<String, (Symbol, Span)>,
}

pub enum ScopeKind {
    Block,
    /// That of the parameters. The procedure's name, as a left part, is the given variable.
    Procedure(String, Option<VarId>),
    Class(ClassId),
    /// The variable holds the object.
    Connection(VarId, ClassId),
}

/// Where the code that is being checked stands.
#[derive(Clone, Copy)]
pub struct Context {
    pub scope: ScopeId,
    pub frame: FrameId,
    /// Tells apart the pieces of code that become separate functions.
    pub activation: u32,
    /// Whether the code is a thunk or a switch, which runs in another's frame.
    pub is_thunk: bool,
    pub is_library: bool,
}

/// What a name means, and the block instance that holds it.
pub struct Found {
    pub symbol: Symbol,
    pub env: Env,
    /// The qualification through which an attribute was found.
    pub class: Option<ClassId>,
    /// Whether it belongs to the function that uses it.
    pub is_local: bool,
}

impl Scope {
    pub fn outermost() -> Scope {
        Scope {
            kind: ScopeKind::Block,
            parent: None,
            frame: FrameId::STATIC,
            activation: 0,
            names: FxHashMap::default(),
        }
    }
}

impl Context {
    pub fn outermost(scope: ScopeId) -> Context {
        Context { scope, frame: FrameId::STATIC, activation: 0, is_thunk: false, is_library: true }
    }
}

impl Checker<'_> {
    pub fn within<T>(&mut self, cx: Context, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.cx, cx);
        let result = work(self);
        self.cx = outer;
        result
    }

    /// The context of a new scope inside `cx`.
    pub fn inner_scope(&mut self, cx: Context, kind: ScopeKind) -> Context {
        let scope = Scope {
            kind,
            parent: Some(cx.scope),
            frame: cx.frame,
            activation: cx.activation,
            names: FxHashMap::default(),
        };
        Context { scope: self.scopes.push(scope), ..cx }
    }

    /// The context of a new function that sees the same names. Without a frame of its own, it is a thunk.
    pub fn inner_function(&mut self, frame: Option<FrameKind>) -> Context {
        self.activations += 1;
        let own = frame.map(|kind| self.program.frames.push(Frame::new(kind, self.cx.frame)));
        Context {
            frame: own.unwrap_or(self.cx.frame),
            activation: self.activations,
            is_thunk: own.is_none(),
            ..self.cx
        }
    }

    pub fn declare(&mut self, name: &Name, symbol: Symbol) {
        match self.scopes[self.cx.scope].names.insert(name.key.clone(), (symbol, name.span)) {
            None | Some((Symbol::Faulty, _)) => {}
            Some((earlier, _)) if earlier == symbol => {}
            Some((_, first)) => {
                let error =
                    Diagnostic::error(format!("`{}` is declared twice in this block", self.text(name.span)));
                self.diagnostics.push(
                    error
                        .code(Message::DeclaredTwice)
                        .at(name.span.max(first))
                        .secondary(name.span.min(first), "first declared here"),
                );
            }
        }
    }

    pub fn new_var(&mut self, name: &str, ty: Type) -> VarId {
        let frame =
            if self.program.frames[self.cx.frame].is_static() { FrameId::STATIC } else { self.cx.frame };
        let var = self.program.vars.push(Var {
            name: name.to_owned(),
            ty,
            by_name: false,
            frame,
            captured: false,
            addressed: false,
            is_constant: false,
            value: None,
            bounds: Vec::new(),
        });
        self.program.frames[frame].vars.push(var);
        var
    }

    /// A variable of the present block.
    pub fn own(&self, var: VarId) -> Place {
        Place { kind: PlaceKind::Var(var, Env::Frame(self.cx.frame)), ty: self.program.vars[var].ty }
    }

    /// Notes that the code follows the static chain to `target`, so every frame on the way must have an object.
    pub fn reach(&mut self, target: FrameId) -> Env {
        let frames = &mut self.program.frames;
        let mut frame = self.cx.frame;
        while frame != target && !frames[target].is_static() && frame != FrameId::STATIC {
            frames[frame].is_needed |= frame != self.cx.frame || self.cx.is_thunk;
            frame = frames[frame].parent;
        }
        Env::Frame(target)
    }

    /// A variable of an enclosing scope.
    pub fn outer(&mut self, var: VarId, scope: ScopeId) -> Place {
        self.program.vars[var].captured |= self.scopes[scope].activation != self.cx.activation;
        Place {
            kind: PlaceKind::Var(var, self.reach(self.scopes[scope].frame)),
            ty: self.program.vars[var].ty,
        }
    }

    /// The present scope and those round it.
    pub fn enclosing(&self) -> impl Iterator<Item = ScopeId> + '_ {
        std::iter::successors(Some(self.cx.scope), |&scope| self.scopes[scope].parent)
    }

    /// What the name means in one scope.
    fn meaning(&self, scope: ScopeId, key: &str) -> Option<Symbol> {
        let own = self.scopes[scope].names.get(key).map(|&(symbol, _)| symbol);
        match self.scopes[scope].kind {
            ScopeKind::Class(class) => own.or_else(|| self.attribute(class, key)),
            // The program's own connections to `sysin` and `sysout` do not make it an object that can detach.
            ScopeKind::Connection(_, _) if key == "detach" && scope.0 <= self.outermost.0 => None,
            ScopeKind::Connection(_, class) => {
                own.or_else(|| self.attribute(class, key).filter(|&symbol| self.is_remote(symbol)))
            }
            _ if scope == self.library => own.or_else(|| Builtin::named(key).map(Symbol::Builtin)),
            _ => own,
        }
    }

    /// Labels and switches are not attributes that can be used from outside (S3.1.3, S4.8).
    pub fn is_remote(&self, symbol: Symbol) -> bool {
        match symbol {
            _ if self.settings.is_ibm() => true,
            Symbol::Virtual(id, _) => matches!(self.program.virtuals[id].ty, Type::Procedure(_)),
            _ => !matches!(symbol, Symbol::Label(_) | Symbol::Switch(_)),
        }
    }

    /// Looks a name up without using it.
    pub fn peek(&self, key: &str) -> Option<(Symbol, ScopeId)> {
        self.enclosing().find_map(|scope| Some((self.meaning(scope, key)?, scope)))
    }

    pub fn lookup(&mut self, name: &Name) -> Checked<Found> {
        match self.peek(&name.key) {
            Some((Symbol::Faulty, _)) => Err(Reported),
            Some((symbol, scope)) => Ok(self.found_in(symbol, scope)),
            None => {
                self.scopes[self.cx.scope].names.insert(name.key.clone(), (Symbol::Faulty, name.span));
                self.numbered_in(name.span, Message::Undeclared, "has not been declared")
            }
        }
    }

    pub fn found_in(&mut self, symbol: Symbol, scope: ScopeId) -> Found {
        let is_local = self.scopes[scope].activation == self.cx.activation;
        let class = match self.scopes[scope].kind {
            ScopeKind::Connection(var, class) => {
                let env = Env::Object(Expr::load(self.outer(var, scope)).into());
                return Found { symbol, env, class: Some(class), is_local: false };
            }
            ScopeKind::Class(class) => Some(class),
            _ => None,
        };
        Found { symbol, env: self.reach(self.scopes[scope].frame), class, is_local }
    }

    /// The result of the enclosing procedure that a left part names, if it does.
    pub fn result_variable(&mut self, key: &str) -> Option<Place> {
        let is_own_name =
            |scope: ScopeId| matches!(&self.scopes[scope].kind, ScopeKind::Procedure(name, _) if name == key);
        let scope =
            self.enclosing().find(|&scope| is_own_name(scope) || self.meaning(scope, key).is_some())?;
        match self.scopes[scope].kind {
            ScopeKind::Procedure(_, Some(result)) if self.meaning(scope, key).is_none() => {
                Some(self.outer(result, scope))
            }
            _ => None,
        }
    }

    pub fn class_named(&mut self, name: &Name) -> Checked<ClassId> {
        match self.peek(&name.key) {
            Some((Symbol::Class(class), _)) => Ok(class),
            _ => self
                .lookup(name)
                .and_then(|_| self.numbered_in(name.span, Message::NotAClass, "is not a class")),
        }
    }
}
