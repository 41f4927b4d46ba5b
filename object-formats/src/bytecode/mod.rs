//! The VM's bytecode file, which `docs/bytecode.md` describes. Objects and linked programs have the one format.
//!
//! A [`File`] is a list of symbols. Each definition is complete in itself, apart from the symbols that it names, so
//! linking is a matter of choosing definitions and renumbering those names.

mod describe;
mod opcode;
mod read;
mod verify;
mod write;

use std::sync::Arc;

pub use describe::describe;
pub use opcode::{Opcode, Operand};
pub use read::read;
pub use write::write;

const MAGIC: &[u8; 4] = b"\x7fOIB";
const VERSION: u16 = 1;
/// The header is the magic number, the version and the checksum of all that follows it.
const HEADER_SIZE: usize = 10;
/// Bytes that stand where an opcode would, and say something of the instruction that follows.
const LINE_PREFIX: u8 = 0xfd;
const SCOPE_PREFIX: u8 = 0xfe;
const HANDLER_PREFIX: u8 = 0xff;

/// The most registers that a function may have, and the most arguments of a call.
pub const MAX_REGISTERS: u32 = u16::MAX as u32;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("this is not a bytecode file")]
    NotBytecode,
    #[error("this bytecode is version {0}, and oldiron reads version {VERSION}; compile it again")]
    Version(u16),
    #[error("the bytecode file is damaged: {0}")]
    Damaged(&'static str),
    #[error("the bytecode file is damaged: in `{symbol}`, {rule}")]
    Invalid { symbol: String, rule: &'static str },
}

pub fn is_bytecode(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// Whether the file says that it is a linked program.
pub fn is_program(bytes: &[u8]) -> bool {
    is_bytecode(bytes) && bytes.get(HEADER_SIZE) == Some(&(Kind::Program as u8))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Object,
    Program,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct File {
    pub kind: Kind,
    pub symbols: Vec<Symbol>,
}

/// A place in [`File::symbols`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SymbolId(pub u32);

impl SymbolId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Symbol {
    pub name: Arc<str>,
    pub linkage: Linkage,
    pub definition: Definition,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    Private,
    Public,
    Weak,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Definition {
    /// In a program, this is a [`Primitive`], or else it is weak and its address is 0.
    Import,
    Function(Function),
    Data(Data),
}

impl Definition {
    /// The symbol at every place that names one.
    pub fn references(&self) -> impl Iterator<Item = SymbolId> {
        let (code, relocations): (&[Instruction], &[Relocation]) = match self {
            Definition::Import => (&[], &[]),
            Definition::Function(function) => (&function.code, &[]),
            Definition::Data(data) => (&[], &data.relocations),
        };
        let in_code =
            code.iter().flat_map(|at| at.symbol.into_iter().chain(at.fault.map(|fault| fault.routine)));
        in_code.chain(relocations.iter().map(|relocation| relocation.target))
    }

    /// The same places, in the same order.
    pub fn references_mut(&mut self) -> impl Iterator<Item = &mut SymbolId> {
        let (code, relocations): (&mut [Instruction], &mut [Relocation]) = match self {
            Definition::Import => (&mut [], &mut []),
            Definition::Function(function) => (&mut function.code, &mut []),
            Definition::Data(data) => (&mut [], &mut data.relocations),
        };
        let in_code = code.iter_mut().flat_map(|instruction| {
            instruction.symbol.iter_mut().chain(instruction.fault.iter_mut().map(|fault| &mut fault.routine))
        });
        in_code.chain(relocations.iter_mut().map(|relocation| &mut relocation.target))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Data {
    pub size: u32,
    pub align: u32,
    /// The first bytes; the rest are zero.
    pub contents: Vec<u8>,
    pub relocations: Vec<Relocation>,
}

/// A place in data that starts as the address of a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Relocation {
    pub offset: u32,
    /// 4 or 8 bytes.
    pub width: u8,
    pub target: SymbolId,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Function {
    /// The size of its frame. The arguments arrive in the first registers.
    pub registers: u32,
    pub scopes: Vec<Scope>,
    pub code: Vec<Instruction>,
}

/// A procedure whose source some of a function's code came from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Scope {
    pub procedure: Arc<str>,
    pub file: Arc<str>,
    /// The call, in an earlier scope, if the procedure was inlined.
    pub caller: Option<Position>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    /// A place in [`Function::scopes`].
    pub scope: u32,
    /// 0 for code with no source of its own.
    pub line: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Register(pub u32);

impl Register {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a failed check calls, with the code and its info.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    pub routine: SymbolId,
    pub code: u16,
}

/// [`Opcode::operands`] says which of the operands are in use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub opcode: Opcode,
    pub dest: Option<Register>,
    /// The registers *a*, *b* and *c*.
    pub sources: [Option<Register>; 3],
    pub x: i32,
    pub y: i32,
    pub symbol: Option<SymbolId>,
    /// The number of an instruction in the same function.
    pub target: u32,
    pub fault: Option<Fault>,
    /// Where unwinding resumes, if it passes through this instruction.
    pub handler: Option<u32>,
    pub position: Option<Position>,
}

impl Instruction {
    /// An instruction whose first sources are `registers`.
    pub fn new(opcode: Opcode, registers: &[Register]) -> Instruction {
        Instruction {
            opcode,
            dest: None,
            sources: std::array::from_fn(|n| registers.get(n).copied()),
            x: 0,
            y: 0,
            symbol: None,
            target: 0,
            fault: None,
            handler: None,
            position: None,
        }
    }
}

macro_rules! named {
    ($(#[$doc:meta])* $name:ident { $($variant:ident = $symbol:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name {
            $($variant,)*
        }

        impl $name {
            pub const ALL: &[$name] = &[$($name::$variant,)*];

            pub fn symbol(self) -> &'static str {
                [$($symbol,)*][self as usize]
            }

            pub fn named(symbol: &str) -> Option<$name> {
                $name::ALL.iter().copied().find(|known| known.symbol() == symbol)
            }
        }
    };
}

named! {
    /// The functions that the VM supplies. `docs/runtime.md` describes them.
    Primitive {
        Read = "oi_read",
        Write = "oi_write",
        Open = "oi_open",
        Close = "oi_close",
        Remove = "oi_remove",
        Seek = "oi_seek",
        IsTerminal = "oi_is_terminal",
        Memory = "oi_memory",
        Reserve = "oi_reserve",
        Release = "oi_release",
        Time = "oi_time",
        Clock = "oi_clock",
        Argument = "oi_argument",
        Environment = "oi_environment",
        Exit = "oi_exit",
        Unwind = "oi_unwind",
        Trace = "oi_trace",
        TraceEntry = "oi_trace_entry",
    }
}

named! {
    /// The functions that the VM calls. A program needs only `Main`.
    Entry {
        Initialize = "oi_initialize",
        Main = "oi_main",
        Finalize = "oi_finalize",
        StackOverflow = "oi_stack_overflow",
        AddressError = "oi_address_error",
        Uncaught = "oi_uncaught",
    }
}
