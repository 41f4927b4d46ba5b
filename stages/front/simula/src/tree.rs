//! The checked program: every name resolved, every type known, and control reduced to jumps and conditionals.

use cranelift_entity::{PrimaryMap, entity_impl};
use oldiron_ir as ir;
use oldiron_source::Span;
use rustc_hash::FxHashMap;

use crate::library::{Fault, Support};

macro_rules! ids {
    ($($id:ident $prefix:literal),*) => {$(
        #[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $id(u32);
        entity_impl!($id, $prefix);
    )*};
}

ids!(VarId "var", ProcId "proc", ClassId "class", FrameId "frame", LabelId "label", SwitchId "switch");
ids!(VirtualId "virtual", ThunkId "thunk", TextId "text");

#[derive(Default)]
pub struct Program {
    pub frames: PrimaryMap<FrameId, Frame>,
    pub vars: PrimaryMap<VarId, Var>,
    pub procs: PrimaryMap<ProcId, Proc>,
    pub classes: PrimaryMap<ClassId, Class>,
    pub virtuals: PrimaryMap<VirtualId, Virtual>,
    pub labels: PrimaryMap<LabelId, Label>,
    pub switches: PrimaryMap<SwitchId, Switch>,
    pub thunks: PrimaryMap<ThunkId, Thunk>,
    /// Each string in the source has a frame of its own (S3.3.6).
    pub texts: PrimaryMap<TextId, Vec<u8>>,
    pub support: FxHashMap<Support, ProcId>,
    pub main: Vec<Statement>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Basic {
    Short,
    Integer,
    Real,
    LongReal,
    Boolean,
    Character,
    Text,
    Ref(Qualification),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Qualification {
    /// That of `none`, which is in every class.
    None,
    Class(ClassId),
    /// The class that includes all others.
    Any,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Simple(Basic),
    Array(Basic),
    Procedure(Option<Basic>),
    Label,
    Switch,
    /// That of a call of a procedure with no type.
    Void,
}

pub const INTEGER: Type = Type::Simple(Basic::Integer);
pub const BOOLEAN: Type = Type::Simple(Basic::Boolean);
pub const TEXT: Type = Type::Simple(Basic::Text);
pub const ANY_OBJECT: Type = Type::Simple(Basic::Ref(Qualification::Any));

impl Basic {
    /// An arithmetic type's place in the order of widening.
    pub fn width(self) -> Option<u8> {
        match self {
            Basic::Short | Basic::Integer => Some(0),
            Basic::Real => Some(1),
            Basic::LongReal => Some(2),
            _ => None,
        }
    }

    /// The type that a variable has in an expression.
    pub fn widened(self) -> Basic {
        if self == Basic::Short { Basic::Integer } else { self }
    }

    pub fn object_of(class: ClassId) -> Basic {
        Basic::Ref(Qualification::Class(class))
    }
}

/// What holds variables at run time: an activation of a procedure, an object, or the program's static storage.
///
/// An inner block shares the frame of what it is in. Nothing that is declared in a block can be used once the block is
/// left, so entering it again may use the same storage.
pub struct Frame {
    pub kind: FrameKind,
    pub parent: FrameId,
    /// Whether an activation needs an object for more than its captured variables: as a link in the static chain, or
    /// to identify its labels.
    pub is_needed: bool,
    pub vars: Vec<VarId>,
    /// The labels that can be reached other than by a plain jump.
    pub far_labels: Vec<LabelId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FrameKind {
    Static,
    Procedure,
    Object(ClassId),
    /// A prefixed block of the main program. There is one at a time, so its own variables are static.
    StaticObject(ClassId),
}

impl FrameId {
    pub const STATIC: FrameId = FrameId(0);
}

impl Frame {
    pub fn new(kind: FrameKind, parent: FrameId) -> Frame {
        Frame { kind, parent, is_needed: false, vars: Vec::new(), far_labels: Vec::new() }
    }

    /// Whether it can be found without following any link.
    pub fn is_static(&self) -> bool {
        matches!(self.kind, FrameKind::Static | FrameKind::StaticObject(_))
    }
}

pub struct Var {
    pub name: String,
    pub ty: Type,
    pub by_name: bool,
    pub frame: FrameId,
    /// Whether any code uses it but that of its own block. If not, it is a plain local, even as an attribute.
    pub captured: bool,
    /// Whether it is passed by name.
    pub addressed: bool,
    pub is_constant: bool,
    /// A constant's value, if that is known.
    pub value: Option<Expr>,
    /// For each dimension of an array that is not a parameter, the bounds that are known.
    pub bounds: Vec<[Option<i32>; 2]>,
}

pub struct Proc {
    pub name: String,
    pub span: Span,
    pub frame: FrameId,
    pub params: Vec<VarId>,
    pub result: Option<VarId>,
    pub body: Vec<Statement>,
    pub foreign: Option<Foreign>,
    /// The next procedure of the library with the same name.
    pub overload: Option<ProcId>,
    /// Whether it is an attribute of texts that moves the position of its first parameter.
    pub moves_position: bool,
}

pub struct Foreign {
    pub link: String,
    pub language: Language,
    /// The parameters that are specified `value`.
    pub by_value: Vec<VarId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Runtime,
    C,
    Imp,
}

pub struct Class {
    pub name: String,
    pub span: Span,
    pub frame: FrameId,
    /// The prefix, and the block instance that holds it, as seen from inside this class.
    pub prefix: Option<(ClassId, Env)>,
    /// Its own, which follow those of the prefix.
    pub params: Vec<VarId>,
    /// What its declarations do, which comes before the statements of every prefix.
    pub prologue: Vec<Statement>,
    pub body: Vec<Statement>,
    /// What each virtual of it and its prefixes stands for in its objects.
    pub matches: Vec<(VirtualId, Option<Match>)>,
    /// The variable for the system that its objects belong to, which is none unless the block is a system head.
    pub system: Option<Place>,
    /// The variable for the system of its local classes.
    pub own_system: Option<VarId>,
    pub is_block: bool,
    /// Whether the program uses the `detach` of its objects.
    pub detaches: bool,
    /// Whether it has been checked. The library's classes are checked only if they are used.
    pub is_used: bool,
}

pub struct Virtual {
    pub ty: Type,
    /// Its place in `matches`.
    pub index: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Match {
    Proc(ProcId),
    Label(LabelId),
    Switch(SwitchId),
    /// Only in the IBM dialect.
    Var(VarId),
}

pub struct Label {
    pub frame: FrameId,
}

pub struct Switch {
    pub span: Span,
    pub frame: FrameId,
    pub elements: Vec<Expr>,
}

/// An actual parameter that the callee evaluates.
pub struct Thunk {
    pub span: Span,
    pub frame: FrameId,
    /// A `Load` makes it a variable. A procedure may be called for its value.
    pub actual: Expr,
}

/// The block instance that holds something.
#[derive(Clone, Debug)]
pub enum Env {
    /// One that encloses the code.
    Frame(FrameId),
    Object(Box<Expr>),
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    /// The places are found from the left, and assigned from the right, converting at each step.
    Assign(Vec<Place>, Expr),
    Evaluate(Expr),
    /// Each arm has the place of its condition.
    If(Vec<(Expr, Span, Vec<Statement>)>, Vec<Statement>),
    Label(LabelId),
    Jump(LabelId),
    Goto(Expr),
    Inner,
    /// Makes arrays that share their bounds.
    Allocate(Vec<Place>, Vec<(Expr, Expr)>),
    /// Makes the block a system head, if anything in the program detaches.
    StartSystem(Place),
    Fault(Fault, Expr),
}

#[derive(Clone, Debug)]
pub struct Place {
    pub kind: PlaceKind,
    pub ty: Type,
}

#[derive(Clone, Debug)]
pub enum PlaceKind {
    Var(VarId, Env),
    /// What a parameter called by name stands for.
    Actual(VarId, Env),
    Element(Box<Expr>, Vec<Expr>),
    /// The variable or array that matches a virtual.
    Virtual(VirtualId, Env),
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// Never a short integer.
    pub ty: Type,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    /// A bit pattern. Zero is also `none`, `notext`, and whatever else a variable starts as.
    Constant(u64),
    Text(TextId),
    Load(Place),
    /// The value of a variable, which is no longer the variable.
    Copy(Box<Expr>),
    Call(Box<Call>),
    New(ClassId, Env, Vec<Expr>),
    /// The object of an enclosing class or prefixed block.
    This(FrameId),
    NotNone(Box<Expr>),
    /// `is`, which is exact, or `in`.
    Member {
        object: Box<Expr>,
        class: ClassId,
        is_exact: bool,
    },
    /// To the given type, with the check that that needs.
    Convert(Box<Expr>, Basic),
    Unary(ir::UnaryOp, Box<Expr>),
    /// With the checks that SIMULA makes.
    Binary(ir::BinaryOp, Box<Expr>, Box<Expr>),
    Unchecked(ir::BinaryOp, Box<Expr>, Box<Expr>),
    /// Of numbers, characters, truth values or references. Texts are equal if they are the same part of one frame.
    Compare(ir::Cond, Box<Expr>, Box<Expr>),
    If(Box<[Expr; 3]>),
    /// The first argument is the text.
    OnText(TextOp, Vec<Expr>),
    Primitive(Primitive, Vec<Expr>),
    Procedure(ProcId, Env),
    Label(LabelId, Env),
    Switch(SwitchId, Env),
    /// A procedure, a label or a switch.
    Virtual(VirtualId, Env),
    SwitchElement(Box<Expr>, Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextOp {
    Length,
    Pos,
    Start,
    Constant,
    Main,
    More,
    SetPos,
    Sub,
    GetChar,
    PutChar,
    At,
    Put,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primitive {
    Blanks,
    Code,
    Character,
    LowerBound,
    UpperBound,
    CopyArray,
    Transfer,
    Running,
    Control,
    Jumping,
    Jump,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Callee,
    pub args: Vec<Arg>,
}

#[derive(Clone, Debug)]
pub enum Callee {
    Direct(ProcId, Env),
    /// Every match in `class` and its subclasses has the heading of `like`.
    Virtual {
        id: VirtualId,
        class: ClassId,
        like: ProcId,
        env: Env,
    },
    /// A procedure whose heading is not known. It is given every argument by name, and checks them itself.
    Unknown(Expr),
}

#[derive(Clone, Debug)]
pub enum Arg {
    Value(Expr),
    Name(ThunkId),
    /// A name parameter, handed on as it is.
    Forward(VarId, Env),
}

impl Expr {
    pub fn new(kind: ExprKind, ty: Type) -> Expr {
        Expr { kind, ty }
    }

    pub fn integer(value: i32) -> Expr {
        Expr::new(ExprKind::Constant(u64::from(value as u32)), INTEGER)
    }

    pub fn boolean(value: bool) -> Expr {
        Expr::new(ExprKind::Constant(value.into()), BOOLEAN)
    }

    pub fn zero(ty: Type) -> Expr {
        Expr::new(ExprKind::Constant(0), ty)
    }

    pub fn load(place: Place) -> Expr {
        let ty = if let Type::Simple(basic) = place.ty { Type::Simple(basic.widened()) } else { place.ty };
        Expr::new(ExprKind::Load(place), ty)
    }

    pub fn as_integer(&self) -> Option<i32> {
        if let (&ExprKind::Constant(bits), INTEGER) = (&self.kind, self.ty) {
            Some(bits as i32)
        } else {
            None
        }
    }
}

impl Program {
    /// A class and its prefixes, the outermost last.
    pub fn ancestry(&self, class: ClassId) -> impl Iterator<Item = ClassId> + '_ {
        std::iter::successors(Some(class), |&class| {
            self.classes[class].prefix.as_ref().map(|&(prefix, _)| prefix)
        })
    }

    pub fn is_subclass(&self, class: ClassId, of: ClassId) -> bool {
        self.ancestry(class).any(|ancestor| ancestor == of)
    }

    /// Whether every reference of the one qualification is of the other.
    pub fn includes(&self, wide: Qualification, narrow: Qualification) -> bool {
        match (wide, narrow) {
            (Qualification::Any, _) | (_, Qualification::None) => true,
            (Qualification::Class(wide), Qualification::Class(narrow)) => self.is_subclass(narrow, wide),
            _ => false,
        }
    }

    /// The parameters of a class and of its prefixes, in order.
    pub fn all_params(&self, class: ClassId) -> Vec<VarId> {
        let levels: Vec<_> = self.ancestry(class).collect();
        levels.iter().rev().flat_map(|&level| self.classes[level].params.iter().copied()).collect()
    }

    pub fn result_type(&self, proc: ProcId) -> Option<Basic> {
        if let Type::Simple(basic) = self.vars[self.procs[proc].result?].ty { Some(basic) } else { None }
    }

    /// What a virtual stands for in a class that has it.
    pub fn match_in(&self, class: ClassId, id: VirtualId) -> Option<Match> {
        self.classes[class].matches[self.virtuals[id].index].1
    }

    pub fn subclasses(&self, of: ClassId) -> impl Iterator<Item = ClassId> + '_ {
        self.classes.keys().filter(move |&class| self.is_subclass(class, of))
    }
}
