//! The SSA intermediate representation, shared by every language and every target.
//!
//! `docs/ir.md` is the reference. A [`Module`] holds functions and static data; a function's [`Body`] holds
//! blocks of instructions; [`Cfg`] is the body's control-flow graph.

mod body;
mod builder;
mod cfg;
mod module;
mod op;
pub mod symbols;
mod text;
mod types;
mod verify;
mod walk;

pub use body::{
    Block, BlockData, Body, Edge, InlineId, InlinedCall, Inst, InstData, Pos, Slot, SlotData, Terminator,
    Value, ValueData, ValueDef,
};
pub use builder::Builder;
pub use cfg::{Cfg, Dominators};
pub use module::{
    Attributes, FuncId, Function, Global, GlobalId, Linkage, Module, Region, RegionData, Relocation,
    Signature, Symbol,
};
pub use oldiron_machine::{ByteOrder, IntType, RealFormat, Repr};
pub use oldiron_source::FileId;
pub use op::{Access, BinaryOp, Cond, Conversion, Fault, Op, UnaryOp};
pub use text::{ParseError, parse};
pub use types::{Space, Type};
pub use verify::{VerifyError, verify};
