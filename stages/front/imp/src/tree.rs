//! The checked program: every name resolved, every type known, every conversion explicit.
//!
//! The dialects' different rules for typing expressions are settled by the time it is built.

use std::collections::BTreeMap;

use cranelift_entity::{PrimaryMap, entity_impl};
use oldiron_ir as ir;
use oldiron_source::Span;
use rustc_hash::FxHashMap;

use crate::library::Support;
use crate::types::{INTEGER, Layout, Signature, Type};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct VarId(u32);
entity_impl!(VarId, "var");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ProcId(u32);
entity_impl!(ProcId, "proc");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct LabelId(u32);
entity_impl!(LabelId, "label");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SwitchId(u32);
entity_impl!(SwitchId, "switch");

pub struct Program {
    pub layout: Layout,
    pub vars: PrimaryMap<VarId, Var>,
    pub procs: PrimaryMap<ProcId, Proc>,
    pub switches: PrimaryMap<SwitchId, Switch>,
    /// The outermost `%begin` block, or the routine aliased `__impmain`.
    pub main: Option<ProcId>,
    pub support: FxHashMap<Support, ProcId>,
}

#[derive(Debug)]
pub struct Var {
    pub name: String,
    pub ty: Type,
    pub storage: Storage,
    pub role: Role,
    /// Whether a procedure nested in its owner uses it.
    pub captured: bool,
    /// Whether the program can learn its address, or that of a part of it.
    pub addressed: bool,
}

#[derive(Debug)]
pub enum Storage {
    Stack(ProcId),
    /// Each value is repeated as often as it says. An external has a link name.
    Static {
        values: Vec<(Expr, u32)>,
        link: Option<String>,
    },
    Import(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It starts unassigned.
    Plain,
    /// A static, a variable with an initial value, or a name parameter that the procedure points elsewhere.
    Initialized,
    Parameter,
    Constant,
    /// It has bounds and no elements.
    ArrayFormat,
}

#[derive(Debug)]
pub struct Proc {
    /// As it is spelt in the source.
    pub name: String,
    pub link: String,
    pub span: Span,
    pub signature: Signature,
    pub linkage: Linkage,
    pub parent: Option<ProcId>,
    pub params: Vec<VarId>,
    pub body: Option<Block>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    /// The outermost `%begin` block.
    Program,
    Internal,
    External,
    /// An external that need not exist until it is called.
    Dynamic,
    Library,
    /// An external that the library supplies if nothing else does.
    Fallback(ProcId),
}

#[derive(Debug)]
pub struct Switch {
    pub low: i32,
    pub high: i32,
    pub labels: BTreeMap<i32, LabelId>,
    pub default: Option<LabelId>,
}

#[derive(Debug)]
pub struct Block {
    /// Its stack variables, parameters aside.
    pub vars: Vec<VarId>,
    pub statements: Vec<Statement>,
    /// The labels that `%FAULT` statements name, which the run time knows by their places here.
    pub traps: Vec<LabelId>,
    /// Whether run-time checks are on at its start.
    pub checked: bool,
    pub end: Span,
}

#[derive(Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
    /// Whether run-time checks are on.
    pub checked: bool,
}

#[derive(Debug)]
pub enum StatementKind {
    Assign {
        target: Place,
        value: Expr,
        jam: bool,
    },
    Clear(Place),
    /// `==`
    Bind {
        name: Place,
        target: Place,
    },
    Resolve(Resolution),
    Call(Call),
    /// For its effect.
    Evaluate(Expr),
    /// Makes arrays that share their bounds.
    Allocate {
        arrays: Vec<VarId>,
        bounds: Vec<(Expr, Expr)>,
    },
    Block(Block),
    If {
        arms: Vec<(Cond, Vec<Statement>)>,
        otherwise: Vec<Statement>,
    },
    Loop(Box<Loop>),
    /// Each bit of `events` stands for one event.
    On {
        events: u16,
        body: Vec<Statement>,
    },
    Label(LabelId),
    Jump(LabelId),
    SwitchJump(SwitchId, Expr),
    Exit,
    Continue,
    Return,
    Result {
        value: Expr,
        jam: bool,
    },
    MapResult(Place),
    Truth(bool),
}

#[derive(Debug)]
pub struct Loop {
    pub head: LoopHead,
    pub body: Vec<Statement>,
    pub until: Option<Cond>,
    /// Whether a jump might enter the body.
    pub has_labels: bool,
    pub end: Span,
}

#[derive(Debug)]
pub enum LoopHead {
    Forever,
    While(Box<Cond>),
    Counted(Box<Counted>),
}

#[derive(Debug)]
pub struct Counted {
    pub variable: Place,
    pub first: Expr,
    pub step: Expr,
    pub last: Expr,
}

#[derive(Debug)]
pub struct Cond {
    pub kind: CondKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum CondKind {
    All(Vec<Cond>),
    Any(Vec<Cond>),
    Not(Box<Cond>),
    /// Numbers are widened, pair by pair, as they are compared.
    Compare(Expr, Vec<(ir::Cond, Expr)>),
    Predicate(Call),
    Resolve(Resolution),
}

/// `source -> A.(e).B.(f).rest`
#[derive(Debug)]
pub struct Resolution {
    pub source: Expr,
    /// What precedes each pattern, and the pattern.
    pub stages: Vec<(Option<Place>, Expr)>,
    pub rest: Option<Place>,
}

/// Something that has an address.
#[derive(Clone, Debug)]
pub struct Place {
    pub kind: PlaceKind,
    pub ty: Type,
}

#[derive(Clone, Debug)]
pub enum PlaceKind {
    Var(VarId),
    /// What a name points to.
    Target(Box<Place>),
    Field(Box<Place>, u32),
    /// Of an array or an array name.
    Element(Box<Place>, Vec<Expr>),
    Map(Call),
    /// At an integer address.
    At(Box<Expr>),
    /// `ARRAY(address, format)`
    MappedArray(Box<Expr>, Box<Place>),
    /// A character of a string. The length is character 0.
    Char(Box<Place>, Box<Expr>),
    /// Holds a string or a record that has no place of its own.
    Temporary(Box<Expr>),
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// Never a byte or a short integer.
    pub ty: Type,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Int(i64),
    /// A pattern in the format of the expression's type.
    Real(u64),
    String(Vec<u8>),
    Load(Place),
    Call(Call),
    /// With whatever checks IMP makes on the operation.
    Unary(ir::UnaryOp, Box<Expr>),
    Binary(ir::BinaryOp, Box<Expr>, Box<Expr>),
    /// 1974's `/` on integers.
    ExactQuotient(Box<Expr>, Box<Expr>),
    /// A small positive power, by repeated multiplication.
    Power(Box<Expr>, u8),
    Convert(ir::Conversion, Box<Expr>),
    IntPt(Box<Expr>),
    FracPt(Box<Expr>),
    Concatenate(Vec<Expr>),
    /// `TO STRING`
    Symbol(Box<Expr>),
    Describe(Aspect, Place),
    CodeOf(ProcId),
    /// The IR's move, fill or comparison, on integer addresses.
    Store(ir::Op, Vec<Expr>),
}

/// The first four are what an untyped name holds, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    Address,
    Type,
    Size,
    /// The address of an array's dope vector, or 0.
    Dope,
    /// The address, with the check that a name has been assigned, which `ADDR` does not make.
    Pointer,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Callee,
    pub args: Vec<Arg>,
}

#[derive(Clone, Copy, Debug)]
pub enum Callee {
    Direct(ProcId),
    Parameter(VarId),
}

#[derive(Clone, Debug)]
pub enum Arg {
    Value(Expr),
    Name(Place),
    Procedure(Callee),
}

impl Program {
    pub fn signature(&self, callee: Callee) -> &Signature {
        match callee {
            Callee::Direct(proc) => &self.procs[proc].signature,
            Callee::Parameter(var) => match &self.vars[var].ty {
                Type::Procedure(signature) => signature,
                _ => unreachable!("only a procedure parameter becomes a callee"),
            },
        }
    }
}

impl Expr {
    pub fn integer(value: i32) -> Expr {
        Expr { kind: ExprKind::Int(value.into()), ty: INTEGER }
    }

    pub fn as_int(&self) -> Option<i64> {
        if let ExprKind::Int(value) = self.kind { Some(value) } else { None }
    }

    pub fn is_constant(&self) -> bool {
        matches!(self.kind, ExprKind::Int(_) | ExprKind::Real(_) | ExprKind::String(_))
    }

    /// Whether evaluating it calls a procedure, which might change a variable.
    pub fn has_calls(&self) -> bool {
        match &self.kind {
            ExprKind::Int(_) | ExprKind::Real(_) | ExprKind::String(_) | ExprKind::CodeOf(_) => false,
            ExprKind::Call(_) | ExprKind::Store(..) => true,
            ExprKind::Load(place) | ExprKind::Describe(_, place) => place.has_calls(),
            ExprKind::Binary(_, a, b) | ExprKind::ExactQuotient(a, b) => a.has_calls() || b.has_calls(),
            ExprKind::Concatenate(parts) => parts.iter().any(Expr::has_calls),
            ExprKind::Unary(_, x)
            | ExprKind::Power(x, _)
            | ExprKind::Convert(_, x)
            | ExprKind::IntPt(x)
            | ExprKind::FracPt(x)
            | ExprKind::Symbol(x) => x.has_calls(),
        }
    }
}

impl Place {
    /// The variable that this is, or is a part of. A name's target is no part of the name.
    pub fn root(&self) -> Option<VarId> {
        match &self.kind {
            PlaceKind::Var(var) => Some(*var),
            PlaceKind::Element(array, _) if matches!(array.ty, Type::ArrayName(..)) => None,
            PlaceKind::Field(whole, _) | PlaceKind::Element(whole, _) | PlaceKind::Char(whole, _) => {
                whole.root()
            }
            _ => None,
        }
    }

    pub fn has_calls(&self) -> bool {
        match &self.kind {
            PlaceKind::Var(_) => false,
            PlaceKind::Map(_) => true,
            PlaceKind::Target(place) | PlaceKind::Field(place, _) => place.has_calls(),
            PlaceKind::Element(array, subscripts) => {
                array.has_calls() || subscripts.iter().any(Expr::has_calls)
            }
            PlaceKind::At(expr) | PlaceKind::Temporary(expr) => expr.has_calls(),
            PlaceKind::MappedArray(expr, place) | PlaceKind::Char(place, expr) => {
                expr.has_calls() || place.has_calls()
            }
        }
    }
}

impl Arg {
    pub fn has_calls(&self) -> bool {
        match self {
            Arg::Value(expr) => expr.has_calls(),
            Arg::Name(place) => place.has_calls(),
            Arg::Procedure(_) => false,
        }
    }
}
