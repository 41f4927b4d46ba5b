//! The syntax tree.

use oldiron_source::{Diagnostic, Span};

pub use crate::token::Literal;

#[derive(Clone, Debug)]
pub struct Name {
    pub key: String,
    pub span: Span,
}

/// A source file: external declarations, then a program, or classes and procedures for others to use.
#[derive(Debug, Default)]
pub struct Module {
    pub declarations: Vec<Declaration>,
    pub program: Option<Statement>,
    /// Errors that Portable Simula lets pass. They have been mended in the tree.
    pub lapses: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
pub enum Type {
    Integer,
    Short,
    Real,
    LongReal,
    Boolean,
    Character,
    Text,
    Ref(Name),
}

#[derive(Debug)]
pub enum Declaration {
    /// A name with a value is a constant.
    Simple(Type, Vec<(Name, Option<Expr>)>),
    Arrays(Type, Vec<ArraySegment>),
    Switch(Name, Vec<Expr>),
    Procedure(Box<Procedure>),
    Class(Box<Class>),
    External(Box<External>),
}

#[derive(Debug)]
pub struct ArraySegment {
    pub names: Vec<Name>,
    pub bounds: Vec<(Expr, Expr)>,
}

#[derive(Debug)]
pub struct Procedure {
    pub name: Name,
    pub result: Option<Type>,
    pub params: Vec<Param>,
    pub body: Statement,
}

#[derive(Debug)]
pub struct Param {
    pub name: Name,
    pub mode: Mode,
    pub specifier: Option<Specifier>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Default,
    Value,
    Name,
}

#[derive(Clone, Debug)]
pub enum Specifier {
    Simple(Type),
    Array(Type),
    Procedure(Option<Type>),
    Label,
    Switch,
}

#[derive(Debug)]
pub struct Class {
    pub prefix: Option<Name>,
    pub name: Name,
    pub params: Vec<Param>,
    pub hidden: Vec<Name>,
    pub protected: Vec<Name>,
    pub virtuals: Vec<Virtual>,
    pub body: Statement,
}

#[derive(Debug)]
pub struct Virtual {
    pub name: Name,
    pub specifier: Specifier,
    /// What follows `is`.
    pub heading: Option<Procedure>,
}

#[derive(Debug)]
pub struct External {
    /// The language of a procedure that is not SIMULA.
    pub language: Option<Name>,
    pub is_class: bool,
    pub result: Option<Type>,
    /// Each name, and the file or the link name that it has.
    pub items: Vec<(Name, Option<String>)>,
    pub heading: Option<Procedure>,
}

#[derive(Debug)]
pub struct Block {
    pub declarations: Vec<Declaration>,
    pub statements: Vec<Statement>,
}

#[derive(Debug)]
pub struct Statement {
    pub labels: Vec<Name>,
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StatementKind {
    Empty,
    /// With no declarations, a compound statement.
    Block(Block),
    /// The prefix, its arguments, and a block.
    Prefixed(Name, Vec<Expr>, Box<Statement>),
    /// The left parts, each with the operator after it, and the value.
    Assign(Vec<(Expr, Assignment)>, Expr),
    Call(Expr),
    If(Vec<(Expr, Statement)>, Option<Box<Statement>>),
    While(Expr, Box<Statement>),
    For {
        variable: Expr,
        op: Assignment,
        list: Vec<ForElement>,
        body: Box<Statement>,
    },
    Goto(Expr),
    /// A clause with no class is the `do` of a plain `inspect`.
    Inspect {
        object: Expr,
        clauses: Vec<(Option<Name>, Statement)>,
        otherwise: Option<Box<Statement>>,
    },
    Activate(Box<Activation>),
    /// Portable Simula's `switch (low:high) key begin when ... end`. A missing value is `none`.
    Case {
        bounds: Box<[Expr; 2]>,
        key: Expr,
        arms: Vec<(Vec<Option<Expr>>, Statement)>,
    },
    Inner,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assignment {
    /// `:=`
    Value,
    /// `:-`
    Reference,
}

#[derive(Debug)]
pub enum ForElement {
    Once(Expr),
    Step { first: Expr, step: Expr, limit: Expr },
    While(Expr, Expr),
}

#[derive(Debug)]
pub struct Activation {
    pub is_reactivate: bool,
    pub process: Expr,
    pub timing: Option<(Timing, Expr)>,
    pub is_prior: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    At = 1,
    Delay,
    Before,
    After,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Literal(Literal),
    Boolean(bool),
    None,
    Notext,
    /// A name, perhaps after a dot, with its subscripts or arguments.
    Access {
        object: Option<Box<Expr>>,
        name: Name,
        args: Vec<Expr>,
    },
    New(Name, Vec<Expr>),
    This(Name),
    Qua(Box<Expr>, Name),
    /// `is`, which is exact, or `in`.
    Member {
        object: Box<Expr>,
        class: Name,
        is_exact: bool,
    },
    Bracket(Box<Expr>),
    If(Box<[Expr; 3]>),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Plus,
    Minus,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    Power,
    Concatenate,
    Compare(oldiron_ir::Cond),
    Same,
    NotSame,
    And,
    Or,
    Implies,
    Equivalent,
    AndThen,
    OrElse,
}
