//! Lays out a program's data, binds its symbols and turns its code into one array of fixed-size operations.

use std::sync::Arc;

use oldiron_object_formats::bytecode::{
    Data, Definition, Entry, File, Function, Instruction, Kind, Linkage, Opcode, Operand, Primitive,
    Register, Symbol, SymbolId,
};

use crate::Error;
use crate::memory::Memory;

/// An instruction as the interpreter sees it. Symbols have become numbers, and distances are in bytes from here.
///
/// A jump has its distance in `y`. A call has the callee's distance in `x`, and in `y` the number of words from this
/// frame to the next.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Op {
    pub opcode: Opcode,
    pub d: u16,
    pub a: u16,
    pub b: u16,
    pub c: u16,
    pub x: i32,
    pub y: i32,
}

/// A function, for everything but running it.
pub struct Routine {
    pub name: Arc<str>,
    pub function: Function,
    /// Where its code starts in [`Program::ops`].
    pub start: usize,
}

pub struct Program {
    pub ops: Vec<Op>,
    /// The address of a function is its place here, plus one. The loader's own come last.
    pub routines: Vec<Routine>,
    /// For each operation, its place in `routines`.
    owners: Vec<u32>,
    /// For each symbol that can be called, its place in `routines`.
    callees: Vec<Option<usize>>,
    entries: Vec<Option<SymbolId>>,
}

pub fn load(file: File, memory: &mut Memory) -> Result<Program, Error> {
    if file.kind != Kind::Program {
        return Err(Error::NotLinked);
    }
    let entries: Vec<_> = Entry::ALL.iter().map(|&entry| find_entry(&file, entry)).collect();
    if entries[Entry::Main as usize].is_none() {
        return Err(Error::Undefined(Entry::Main.symbol().to_owned()));
    }
    let mut program = Program { ops: vec![], routines: vec![], owners: vec![], callees: vec![], entries };

    let (mut addresses, mut data) = (Vec::new(), Vec::new());
    for Symbol { name, linkage, definition } in file.symbols {
        let code = program.routines.len() as u32 + 1;
        let (address, function) = match (definition, Primitive::named(&name)) {
            (Definition::Function(function), _) => (code, Some(function)),
            (Definition::Import, Some(primitive)) => (code, Some(native(primitive))),
            (Definition::Import, None) if linkage == Linkage::Weak => (0, Some(missing())),
            (Definition::Import, None) => return Err(Error::Undefined(name.to_string())),
            (Definition::Data(contents), _) => {
                let address = memory.allocate(contents.size, contents.align).ok_or(Error::TooLarge)?;
                data.push((address, contents));
                (address, None)
            }
        };
        addresses.push(address);
        let callee = function.map(|function| program.add(name, function));
        program.callees.push(callee);
    }
    for (address, data) in &data {
        initialize(memory, *address, data, &addresses);
    }
    program.add("the VM's start".into(), start(&program));
    program.add("a fault routine".into(), hook_caller(&program));

    if program.owners.len() > i32::MAX as usize / size_of::<Op>() {
        return Err(Error::TooLarge);
    }
    program.ops = (0..program.owners.len()).map(|at| program.translate(at, &addresses)).collect();
    Ok(program)
}

fn find_entry(file: &File, entry: Entry) -> Option<SymbolId> {
    let is_entry = |symbol: &Symbol| {
        let visible = symbol.linkage != Linkage::Private;
        visible && &*symbol.name == entry.symbol() && matches!(symbol.definition, Definition::Function(_))
    };
    file.symbols.iter().position(is_entry).map(|place| SymbolId(place as u32))
}

fn initialize(memory: &mut Memory, address: u32, data: &Data, addresses: &[u32]) {
    let mut store = memory.store();
    let bytes = store.bytes(address, data.size).expect("it has just been allocated");
    bytes[..data.contents.len()].copy_from_slice(&data.contents);
    for relocation in &data.relocations {
        let (value, width) = (u64::from(addresses[relocation.target.index()]), relocation.width.into());
        bytes[relocation.offset as usize..][..width].copy_from_slice(&value.to_le_bytes()[..width]);
    }
}

const R0: Register = Register(0);

fn function(code: impl IntoIterator<Item = Instruction>) -> Function {
    Function { registers: 3, scopes: Vec::new(), code: code.into_iter().collect() }
}

fn call(callee: SymbolId) -> Instruction {
    Instruction { symbol: Some(callee), ..Instruction::new(Opcode::Call, &[]) }
}

fn zero() -> Instruction {
    Instruction { dest: Some(R0), ..Instruction::new(Opcode::Const, &[]) }
}

fn run_primitive(primitive: Primitive) -> Instruction {
    Instruction { x: primitive as i32, ..Instruction::new(Opcode::Native, &[]) }
}

/// A primitive is a function like any other, so that it can be called in any way.
fn native(primitive: Primitive) -> Function {
    function([run_primitive(primitive), Instruction::new(Opcode::Return, &[R0])])
}

/// What is called for a weak import that nothing defines: it calls address 0.
fn missing() -> Function {
    function([
        zero(),
        Instruction::new(Opcode::CallIndirect, &[R0; 3]),
        Instruction::new(Opcode::Unreachable, &[]),
    ])
}

fn start(program: &Program) -> Function {
    let steps =
        [Entry::Initialize, Entry::Main, Entry::Finalize].map(|entry| program.entries[entry as usize]);
    let exit = [zero(), run_primitive(Primitive::Exit), Instruction::new(Opcode::Unreachable, &[])];
    function(steps.into_iter().flatten().map(call).chain(exit))
}

/// A hook is made to look as if this had called it, so that it has somewhere to return to. The call itself is never
/// run.
fn hook_caller(program: &Program) -> Function {
    let any = program.entries[Entry::Main as usize].expect("a program has a main function");
    function([call(any), Instruction::new(Opcode::Unreachable, &[])])
}

impl Program {
    fn add(&mut self, name: Arc<str>, function: Function) -> usize {
        let (number, start) = (self.routines.len(), self.owners.len());
        self.owners.resize(start + function.code.len(), number as u32);
        self.routines.push(Routine { name, function, start });
        number
    }

    fn translate(&self, at: usize, addresses: &[u32]) -> Op {
        let (routine, instruction) = self.source(at);
        let &Instruction { opcode, dest, sources, mut x, mut y, symbol, target, .. } = instruction;
        let distance = |to: usize| (to as i32 - at as i32) * size_of::<Op>() as i32;
        match symbol {
            Some(callee) if opcode == Opcode::Call => x = distance(self.callee(callee).start),
            Some(symbol) => x = x.wrapping_add_unsigned(addresses[symbol.index()]),
            None => {}
        }
        let registers = routine.function.registers;
        if matches!(opcode, Opcode::Call | Opcode::CallIndirect | Opcode::Pass) {
            y = registers as i32 + 1;
        } else if opcode.operands().contains(&Operand::Target) {
            y = distance(routine.start + target as usize);
        }
        // A result that nobody wants goes to the link above the frame, which has served its turn by then.
        let d = dest.map_or(registers, |register| register.0) as u16;
        let [a, b, c] = sources.map(|source| source.unwrap_or(R0).0 as u16);
        Op { opcode, d, a, b, c, x, y }
    }

    /// What the operation at some place was made from.
    pub fn source(&self, at: usize) -> (&Routine, &Instruction) {
        let routine = &self.routines[self.owners[at] as usize];
        (routine, &routine.function.code[at - routine.start])
    }

    pub fn callee(&self, symbol: SymbolId) -> &Routine {
        &self.routines[self.callees[symbol.index()].expect("the verifier lets nothing call data")]
    }

    pub fn entry(&self, entry: Entry) -> Option<&Routine> {
        self.entries[entry as usize].map(|symbol| self.callee(symbol))
    }

    /// The routines that have addresses.
    pub fn addressable(&self) -> &[Routine] {
        &self.routines[..self.routines.len() - 2]
    }

    pub fn start(&self) -> &Routine {
        &self.routines[self.routines.len() - 2]
    }

    pub fn hook_caller(&self) -> &Routine {
        &self.routines[self.routines.len() - 1]
    }
}
