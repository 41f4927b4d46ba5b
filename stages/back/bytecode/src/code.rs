//! A function between instruction selection and layout: blocks of bytecode, in SSA form until registers are
//! allocated.

use cranelift_entity::{PrimaryMap, entity_impl};
use oldiron_object_formats::bytecode::{Instruction, Opcode, Register, SymbolId};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Label(u32);
entity_impl!(Label);

#[derive(Default)]
pub struct Code {
    pub blocks: PrimaryMap<Label, Block>,
    /// The entry first, and each block after the definitions that it uses.
    pub order: Vec<Label>,
    pub registers: u32,
}

impl Code {
    pub fn new_register(&mut self) -> Register {
        self.registers += 1;
        Register(self.registers - 1)
    }
}

/// A guess at how often a block runs: 0 on the way to a fault, and otherwise one more than its depth in loops.
pub type Heat = u32;

#[derive(Default)]
pub struct Block {
    pub params: Vec<Register>,
    pub instructions: Vec<Instruction>,
    pub exit: Exit,
    pub heat: Heat,
}

#[derive(Clone, Default)]
pub enum Exit {
    /// The last instruction leaves the function.
    #[default]
    End,
    Jump(Edge),
    /// The last instruction is a conditional jump, to the first edge.
    Branch([Edge; 2]),
    /// The last instruction is a switch.
    Switch(Vec<Edge>),
    /// The last instruction's handler is the second edge.
    Try([Edge; 2]),
    /// The last instruction always raises, and this is its handler.
    Raise(Edge),
}

impl Exit {
    pub fn edges(&self) -> &[Edge] {
        match self {
            Exit::End => &[],
            Exit::Jump(edge) | Exit::Raise(edge) => std::slice::from_ref(edge),
            Exit::Branch(edges) | Exit::Try(edges) => edges,
            Exit::Switch(edges) => edges,
        }
    }

    pub fn edges_mut(&mut self) -> &mut [Edge] {
        match self {
            Exit::End => &mut [],
            Exit::Jump(edge) | Exit::Raise(edge) => std::slice::from_mut(edge),
            Exit::Branch(edges) | Exit::Try(edges) => edges,
            Exit::Switch(edges) => edges,
        }
    }
}

#[derive(Clone)]
pub struct Edge {
    pub to: Label,
    pub args: Vec<Arg>,
}

impl From<Label> for Edge {
    fn from(to: Label) -> Edge {
        Edge { to, args: Vec::new() }
    }
}

/// Where a value is. A constant gets a register only if some instruction has no room for it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Arg {
    Register(Register),
    Constant(Constant),
}

impl Arg {
    pub fn number(number: i64) -> Arg {
        Arg::Constant(Constant::Number(number))
    }

    pub fn register(self) -> Option<Register> {
        if let Arg::Register(register) = self { Some(register) } else { None }
    }

    /// The constant, if it fits in an instruction.
    pub fn immediate(self) -> Option<i32> {
        if let Arg::Constant(Constant::Number(number)) = self { number.try_into().ok() } else { None }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Constant {
    /// As a register holds it.
    Number(i64),
    Address(SymbolId, i32),
}

impl Constant {
    pub fn load_into(self, dest: Register) -> Instruction {
        let short = Instruction { dest: Some(dest), ..Instruction::new(Opcode::Const, &[]) };
        match self {
            Constant::Address(symbol, x) => Instruction { symbol: Some(symbol), x, ..short },
            Constant::Number(number) => match number.try_into() {
                Ok(x) => Instruction { x, ..short },
                Err(_) => Instruction {
                    opcode: Opcode::ConstWide,
                    x: number as i32,
                    y: (number >> 32) as i32,
                    ..short
                },
            },
        }
    }
}
