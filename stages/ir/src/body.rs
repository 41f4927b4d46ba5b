//! The code of one function: blocks, instructions and values.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{FileId, FuncId, GlobalId, Op, Space, Type};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(u32);
entity_impl!(Value, "v");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Inst(u32);
entity_impl!(Inst, "inst");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Block(u32);
entity_impl!(Block, "b");

/// Storage that lasts for one activation.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Slot(u32);
entity_impl!(Slot, "s");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct InlineId(u32);
entity_impl!(InlineId, "inline");

/// A place in the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pos {
    pub file: FileId,
    /// From 1. Code of the run time has line 0, which keeps it out of tracebacks.
    pub line: u32,
    pub column: u32,
    /// The call that brought this code here, if it was inlined.
    pub inlined: Option<InlineId>,
}

impl Pos {
    pub const NONE: Pos = Pos { file: FileId::FIRST, line: 0, column: 0, inlined: None };

    pub fn is_known(self) -> bool {
        self.line != 0
    }
}

/// A call that was inlined. Tracebacks show it as if it had been made.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InlinedCall {
    /// The source name of the function that was called.
    pub callee: String,
    /// Where the call stood. If that was itself inlined, it names an earlier entry.
    pub pos: Pos,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ValueData {
    pub ty: Type,
    pub def: ValueDef,
}

/// Where a value comes from. Constants and fixed addresses belong to no block: they are available everywhere,
/// and equal ones are the same [`Value`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ValueDef {
    Param(Block),
    Result(Inst),
    /// A bit pattern of the value's type.
    Const(u64),
    Slot(Slot),
    Global(GlobalId),
    /// The plain entry of a function that is not nested.
    Function(FuncId),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InstData {
    pub op: Op,
    pub args: SmallVec<[Value; 4]>,
    pub result: Option<Value>,
    pub pos: Pos,
}

/// Control passes to `block`, and `args` become its parameters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Edge {
    pub block: Block,
    pub args: Vec<Value>,
}

impl From<Block> for Edge {
    fn from(block: Block) -> Edge {
        Edge { block, args: Vec::new() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Terminator {
    Jump(Edge),
    /// Takes the first edge if the condition holds.
    Branch(Value, [Edge; 2]),
    /// Takes the edge that the `i32` numbers, from 0. Any other value takes the last edge.
    Switch(Value, Vec<Edge>),
    /// Takes the second edge if the block's instruction raises, and otherwise the first.
    ///
    /// The block has at most one instruction. The first edge has no arguments and is the only way into its
    /// block, and the instruction's result exists only from there on. An instruction in any other kind of
    /// block raises into the caller.
    Try([Edge; 2]),
    Return(Option<Value>),
    #[default]
    Unreachable,
}

impl Terminator {
    pub fn edges(&self) -> &[Edge] {
        match self {
            Terminator::Jump(edge) => std::slice::from_ref(edge),
            Terminator::Branch(_, edges) | Terminator::Try(edges) => edges,
            Terminator::Switch(_, edges) => edges,
            Terminator::Return(_) | Terminator::Unreachable => &[],
        }
    }

    pub fn edges_mut(&mut self) -> &mut [Edge] {
        match self {
            Terminator::Jump(edge) => std::slice::from_mut(edge),
            Terminator::Branch(_, edges) | Terminator::Try(edges) => edges,
            Terminator::Switch(_, edges) => edges,
            Terminator::Return(_) | Terminator::Unreachable => &mut [],
        }
    }

    /// The value that is tested or returned.
    pub fn operand(&self) -> Option<Value> {
        match *self {
            Terminator::Branch(value, _) | Terminator::Switch(value, _) => Some(value),
            Terminator::Return(value) => value,
            _ => None,
        }
    }

    /// The operand, then the arguments of every edge.
    pub fn uses(&self) -> impl Iterator<Item = Value> + '_ {
        self.operand().into_iter().chain(self.edges().iter().flat_map(|edge| edge.args.iter().copied()))
    }

    pub fn map_uses(&mut self, mut map: impl FnMut(Value) -> Value) {
        if let Terminator::Branch(value, _) | Terminator::Switch(value, _) | Terminator::Return(Some(value)) =
            self
        {
            *value = map(*value);
        }
        for arg in self.edges_mut().iter_mut().flat_map(|edge| &mut edge.args) {
            *arg = map(*arg);
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BlockData {
    pub params: Vec<Value>,
    pub insts: Vec<Inst>,
    pub terminator: Terminator,
    /// The position of the terminator.
    pub pos: Pos,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SlotData {
    /// The variable's name in the source, or empty for a temporary.
    pub name: String,
    pub space: Space,
    pub size: u32,
    /// At most 8.
    pub align: u32,
    /// Whether nested functions reach it, by [`Op::Outer`].
    pub shared: bool,
}

/// The tables only grow. A block counts only if it can be reached from [`Body::ENTRY`], and an instruction only
/// if such a block lists it; the rest is litter, which nothing may read.
#[derive(Clone, Debug)]
pub struct Body {
    pub blocks: PrimaryMap<Block, BlockData>,
    pub insts: PrimaryMap<Inst, InstData>,
    pub values: PrimaryMap<Value, ValueData>,
    pub slots: PrimaryMap<Slot, SlotData>,
    pub inlined: PrimaryMap<InlineId, InlinedCall>,
    interned: FxHashMap<ValueData, Value>,
}

impl Body {
    /// Its parameters are the function's, and no edge leads to it.
    pub const ENTRY: Block = Block(0);

    /// A body with nothing but its entry block.
    pub fn new(params: &[Type]) -> Body {
        let mut body = Body {
            blocks: PrimaryMap::new(),
            insts: PrimaryMap::new(),
            values: PrimaryMap::new(),
            slots: PrimaryMap::new(),
            inlined: PrimaryMap::new(),
            interned: FxHashMap::default(),
        };
        body.add_block();
        for &ty in params {
            body.add_param(Body::ENTRY, ty);
        }
        body
    }

    pub fn add_block(&mut self) -> Block {
        let terminator = Terminator::Unreachable;
        self.blocks.push(BlockData { params: Vec::new(), insts: Vec::new(), terminator, pos: Pos::NONE })
    }

    pub fn add_param(&mut self, block: Block, ty: Type) -> Value {
        let value = self.values.push(ValueData { ty, def: ValueDef::Param(block) });
        self.blocks[block].params.push(value);
        value
    }

    /// Makes an instruction that no block lists yet.
    pub fn make_inst(&mut self, op: Op, args: &[Value], result: Option<Type>, pos: Pos) -> Inst {
        let def = ValueDef::Result(self.insts.next_key());
        let result = result.map(|ty| self.values.push(ValueData { ty, def }));
        self.insts.push(InstData { op, args: args.into(), result, pos })
    }

    /// The value for a constant or a fixed address.
    pub fn intern(&mut self, ty: Type, def: ValueDef) -> Value {
        debug_assert!(!matches!(def, ValueDef::Param(_) | ValueDef::Result(_)));
        let data = ValueData { ty, def };
        *self.interned.entry(data).or_insert_with(|| self.values.push(data))
    }

    pub fn constant(&mut self, ty: Type, bits: u64) -> Value {
        self.intern(ty, ValueDef::Const(bits & ty.mask()))
    }

    /// The constant that stands for a number in an integer, pointer or `Bool` type.
    pub fn int(&mut self, ty: Type, number: i64) -> Value {
        self.constant(ty, ty.as_int().map_or(number as u64, |int| int.encode(number)))
    }

    pub fn slot_address(&mut self, slot: Slot) -> Value {
        self.intern(Type::Ptr(self.slots[slot].space), ValueDef::Slot(slot))
    }

    pub fn ty(&self, value: Value) -> Type {
        self.values[value].ty
    }

    pub fn def(&self, value: Value) -> ValueDef {
        self.values[value].def
    }

    /// The instruction that computes `value`, if one does.
    pub fn def_inst(&self, value: Value) -> Option<&InstData> {
        if let ValueDef::Result(inst) = self.def(value) { Some(&self.insts[inst]) } else { None }
    }

    /// The bit pattern of a constant.
    pub fn as_const(&self, value: Value) -> Option<u64> {
        if let ValueDef::Const(bits) = self.def(value) { Some(bits) } else { None }
    }

    /// The signed number that an integer constant stands for.
    pub fn as_int(&self, value: Value) -> Option<i64> {
        Some(self.ty(value).as_int()?.decode(self.as_const(value)?))
    }
}
