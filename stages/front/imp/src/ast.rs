//! The syntax tree, common to both dialects.

use oldiron_source::Span;

pub use crate::token::Literal;

#[derive(Clone, Debug, PartialEq)]
pub struct Name {
    pub key: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Block {
    pub statements: Vec<Statement>,
    /// The `%end`.
    pub end: Span,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    Declare(Declaration),
    Format {
        name: Name,
        fields: Option<Fields>,
    },
    RecordSpec {
        name: Name,
        field: Option<Name>,
        format: Name,
    },
    /// The short `%SPEC` of a procedure parameter.
    ParameterSpec {
        name: Name,
        params: Vec<Declaration>,
    },
    Switches(Vec<Item>),
    Procedure {
        heading: Declaration,
        body: Block,
    },
    Begin(Block),
    Label(Label),
    /// With no index, `S(*):`.
    SwitchLabel {
        name: Name,
        index: Option<Expr>,
    },
    If {
        arms: Vec<(Cond, Vec<Statement>)>,
        otherwise: Vec<Statement>,
    },
    /// `end` is the `%repeat`.
    Loop {
        head: LoopHead,
        body: Vec<Statement>,
        until: Option<Cond>,
        end: Span,
    },
    /// With no events, `%on *`.
    On {
        events: Vec<Expr>,
        body: Vec<Statement>,
    },
    Trap(Vec<(Vec<Expr>, Label)>),
    Assign {
        target: Expr,
        op: AssignOp,
        value: Expr,
    },
    Call(Expr),
    Jump(Label),
    SwitchJump {
        name: Name,
        index: Expr,
    },
    PrintText(Vec<u8>),
    Exit,
    Continue,
    Return,
    Result {
        op: AssignOp,
        value: Expr,
    },
    Truth(bool),
    Signal(Vec<Expr>),
    Stop,
    Monitor,
    Reals {
        long: bool,
    },
    Control(Expr),
}

#[derive(Clone, Debug)]
pub struct Label {
    pub key: LabelKey,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum LabelKey {
    Name(String),
    Number(u64),
}

#[derive(Clone, Debug)]
pub enum LoopHead {
    Forever,
    While(Cond),
    /// The variable, then the first value, the step and the last value.
    Counted(Box<[Expr; 4]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AssignOp {
    /// `=`
    Value,
    /// `<-`
    Jam,
    /// `==`
    Address,
    /// `->`
    Resolve,
}

/// Keywords that describe something, and the names that they describe.
#[derive(Clone, Debug)]
pub struct Declaration {
    pub storage: Storage,
    pub base: Base,
    pub form: Form,
    pub is_spec: bool,
    pub items: Vec<Item>,
    /// The keywords.
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Stack,
    Own,
    Const,
    External,
    Extrinsic,
    Dynamic,
}

#[derive(Clone, Debug)]
pub enum Base {
    /// Of a routine, a predicate or an untyped `%name`.
    Untyped,
    Byte,
    Short,
    Integer,
    LongInteger,
    Real,
    LongReal,
    String(Option<Expr>),
    Record(FormatRef),
}

#[derive(Clone, Debug)]
pub enum FormatRef {
    /// `%record(*)`, or 1974's `%RECORD`, whose format follows the names.
    Any,
    Named(Name),
    Like(Name),
    Inline(Fields),
}

#[derive(Clone, Debug)]
pub enum Form {
    Scalar,
    Name,
    Array { of_names: bool },
    ArrayName { of_names: bool, rank: Option<Expr> },
    ArrayFormat,
    Procedure(ProcKind),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProcKind {
    Routine,
    Function,
    Map,
    Predicate,
}

/// One declared name, with what stands after it.
#[derive(Clone, Debug)]
pub struct Item {
    pub name: Name,
    pub alias: Option<(Vec<u8>, Span)>,
    /// Empty if the name shares the next bounds in the list.
    pub bounds: Vec<(Expr, Expr)>,
    /// A 1974 record's format.
    pub format: Option<Name>,
    pub params: Vec<Declaration>,
    pub initial: Option<Initial>,
}

#[derive(Clone, Debug)]
pub struct Initial {
    pub op: AssignOp,
    /// One, except for an array.
    pub values: Vec<(Expr, Repeat)>,
}

#[derive(Clone, Debug)]
pub enum Repeat {
    Once,
    Times(Expr),
    /// `(*)`
    Rest,
}

/// The alternatives of a record format, which all start at the same place.
pub type Fields = Vec<Vec<Field>>;

#[derive(Clone, Debug)]
pub enum Field {
    Declare(Declaration),
    Group(Fields),
}

#[derive(Clone, Debug)]
pub struct Cond {
    pub kind: CondKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum CondKind {
    All(Vec<Cond>),
    Any(Vec<Cond>),
    Not(Box<Cond>),
    /// One comparator, or two for a double-sided condition.
    Compare(Expr, Vec<(Comparator, Expr)>),
    Predicate(Expr),
    /// Stands for a condition that could not be parsed.
    Invalid,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparator {
    Value(oldiron_ir::Cond),
    Same,
    NotSame,
    Resolve,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Literal),
    Name(String),
    /// Subscripts or arguments.
    Apply(Box<Expr>, Vec<Expr>),
    Field(Box<Expr>, Name),
    Bracket(Box<Expr>),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Negate,
    Not,
    Modulus,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    /// `/`
    Divide,
    /// `//`
    Quotient,
    /// 1974's `**`, and IMP77's `\`.
    Power,
    /// IMP77's `\\`.
    IntegerPower,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    Concatenate,
}

impl Expr {
    pub fn without_brackets(&self) -> &Expr {
        if let ExprKind::Bracket(inner) = &self.kind { inner.without_brackets() } else { self }
    }

    /// What is left without subscripts, arguments and fields.
    pub fn head(&self) -> &Expr {
        if let ExprKind::Apply(inner, _) | ExprKind::Field(inner, _) = &self.kind {
            inner.head()
        } else {
            self
        }
    }

    /// Whether this is a name, perhaps with subscripts, arguments and fields.
    pub fn is_reference(&self) -> bool {
        matches!(self.kind, ExprKind::Name(_) | ExprKind::Apply(..) | ExprKind::Field(..))
    }
}
