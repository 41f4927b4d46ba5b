//! A plain interpreter for the IR that the generator writes, and for what the passes make of it.

use std::collections::HashMap;

use cranelift_entity::{EntityRef, SecondaryMap};
use oldiron_ir::{
    BinaryOp, Body, ByteOrder, Cond, Conversion, Fault, FuncId, GlobalId, InstData, Module, Op, Slot,
    Terminator, Type, UnaryOp, Value, ValueDef, symbols,
};

const STORE: usize = 1 << 18;
const DATA_STACK: usize = 1 << 16;

#[derive(Debug, PartialEq, Eq)]
pub enum Event {
    Print(i32),
    Fault(u16, i32),
    /// The program has ended, and left this in its public global.
    End(Vec<u8>),
}

/// What the program does, unless it takes too many steps.
pub fn run(module: &Module, steps: u64) -> Option<Vec<Event>> {
    let mut machine = Machine {
        module,
        store: vec![0; STORE],
        top: 8,
        globals: SecondaryMap::new(),
        activations: Vec::new(),
        events: Vec::new(),
        steps,
    };
    for (id, global) in module.globals.iter() {
        let address = machine.allocate(global.size);
        machine.globals[id] = address;
        let contents = match &*global.name {
            symbols::STACK_TOP => ((STORE - DATA_STACK) as u32).to_le_bytes().to_vec(),
            symbols::STACK_LIMIT => (STORE as u32).to_le_bytes().to_vec(),
            _ => global.contents.clone().expect("the global is defined"),
        };
        machine.bytes(address, contents.len() as u64).copy_from_slice(&contents);
    }
    let (main, _) = module.functions.iter().find(|(_, func)| func.name == symbols::MAIN)?;
    if let Err(Stop::OutOfSteps) = machine.call(main, &[], 0) {
        return None;
    }
    let (id, public) = module.globals.iter().find(|(_, global)| global.name == "public")?;
    let last = machine.bytes(machine.globals[id], public.size.into()).to_vec();
    machine.events.push(Event::End(last));
    Some(machine.events)
}

enum Stop {
    Raised,
    OutOfSteps,
}

struct Activation {
    func: FuncId,
    slots: HashMap<Slot, u64>,
    /// The place of the enclosing function's activation.
    link: usize,
}

struct Machine<'a> {
    module: &'a Module,
    store: Vec<u8>,
    top: u64,
    globals: SecondaryMap<GlobalId, u64>,
    activations: Vec<Activation>,
    events: Vec<Event>,
    steps: u64,
}

/// Marks a `Code` that `Entry` made, which takes a link last.
const ENTRY: u64 = 1 << 32;

impl Machine<'_> {
    fn allocate(&mut self, size: u32) -> u64 {
        let address = self.top;
        self.top += u64::from(size).next_multiple_of(8);
        address
    }

    fn bytes(&mut self, address: u64, count: u64) -> &mut [u8] {
        assert!(address >= 8, "an access through a null pointer");
        &mut self.store[address as usize..][..count as usize]
    }

    fn call(&mut self, id: FuncId, args: &[u64], link: usize) -> Result<u64, Stop> {
        let func = &self.module.functions[id];
        let Some(body) = &func.body else {
            assert_eq!(func.name, "print");
            self.events.push(Event::Print(args[0] as i32));
            return Ok(0);
        };
        if self.activations.len() > 60 {
            return Err(Stop::OutOfSteps);
        }
        let top = self.top;
        let slots = body.slots.iter().map(|(slot, data)| (slot, self.allocate(data.size))).collect();
        self.activations.push(Activation { func: id, slots, link });
        let result = self.execute(body, args);
        self.activations.pop();
        self.top = top;
        result
    }

    fn execute(&mut self, body: &Body, args: &[u64]) -> Result<u64, Stop> {
        let mut values: SecondaryMap<Value, u64> = SecondaryMap::new();
        for (value, data) in body.values.iter() {
            values[value] = match data.def {
                ValueDef::Const(bits) => bits,
                ValueDef::Slot(slot) => self.activations[self.activations.len() - 1].slots[&slot],
                ValueDef::Global(global) => self.globals[global],
                ValueDef::Function(func) => func.index() as u64 + 1,
                ValueDef::Param(_) | ValueDef::Result(_) => 0,
            };
        }
        let (mut block, mut passed) = (&body.blocks[Body::ENTRY], args.to_vec());
        loop {
            self.steps = self.steps.checked_sub(block.insts.len() as u64 + 1).ok_or(Stop::OutOfSteps)?;
            block.params.iter().zip(passed).for_each(|(&param, bits)| values[param] = bits);
            let mut has_raised = false;
            for inst in block.insts.iter().map(|&inst| &body.insts[inst]) {
                let args: Vec<u64> = inst.args.iter().map(|&arg| values[arg]).collect();
                match (self.instruction(body, inst, &args), inst.result) {
                    (Ok(bits), Some(result)) => values[result] = bits & body.ty(result).mask(),
                    (Ok(_), None) => {}
                    (Err(Stop::Raised), _) if matches!(block.terminator, Terminator::Try(_)) => {
                        has_raised = true
                    }
                    (Err(stop), _) => return Err(stop),
                }
            }
            let edge = match &block.terminator {
                Terminator::Jump(edge) => edge,
                Terminator::Branch(condition, edges) => &edges[usize::from(values[*condition] == 0)],
                Terminator::Switch(index, edges) => &edges[(values[*index] as usize).min(edges.len() - 1)],
                Terminator::Try(edges) => &edges[usize::from(has_raised)],
                Terminator::Return(value) => return Ok(value.map_or(0, |value| values[value])),
                Terminator::Unreachable => panic!("reached the unreachable"),
            };
            (block, passed) = (&body.blocks[edge.block], edge.args.iter().map(|&arg| values[arg]).collect());
        }
    }

    /// The place of the activation of `func` that the running one is, or is nested in.
    fn enclosing(&self, func: Option<FuncId>) -> usize {
        let mut chain =
            std::iter::successors(Some(self.activations.len() - 1), |&at| Some(self.activations[at].link));
        func.and_then(|func| chain.find(|&at| self.activations[at].func == func)).unwrap_or(0)
    }

    fn require(&mut self, holds: bool, fault: Fault, info: u64) -> Result<u64, Stop> {
        if holds {
            return Ok(0);
        }
        self.events.push(Event::Fault(fault.code, info as i32));
        Err(Stop::Raised)
    }

    fn instruction(&mut self, body: &Body, inst: &InstData, args: &[u64]) -> Result<u64, Stop> {
        let ty = |index: usize| body.ty(inst.args[index]);
        let number = |index: usize| signed(args[index], ty(index));
        let order = || ty(0).as_ptr().map_or(ByteOrder::Little, |space| space.order);
        let at = |offset: i32| args[0].wrapping_add(offset as u64) & Type::PTR.mask();
        let result_ty = inst.result.map_or(Type::Bool, |result| body.ty(result));
        Ok(match inst.op {
            Op::Unary(UnaryOp::Neg) => (-number(0)) as u64,
            Op::Unary(UnaryOp::Abs) => number(0).unsigned_abs() as u64,
            Op::Unary(UnaryOp::Not) => !args[0],
            Op::Unary(UnaryOp::ByteSwap) => args[0].swap_bytes() >> (64 - ty(0).bits()),
            Op::Binary(op) => binary(op, ty(0), args[0], args[1]) as u64,
            Op::Checked(op, fault) => {
                let exact = binary(op, ty(0), args[0], args[1]);
                self.require(signed(exact as u64, ty(0)) == exact, fault, 0)?;
                exact as u64
            }
            Op::Compare(cond) => compare(cond, ty(0), args[0], args[1]).into(),
            Op::Convert(Conversion::SignExtend) => number(0) as u64,
            Op::Convert(_) => args[0],
            Op::Select => args[2 - args[0] as usize],
            Op::Element { offset, .. } if args.len() == 1 => at(offset),
            Op::Element { scale, offset } => at(offset).wrapping_add((number(1) * i128::from(scale)) as u64),
            Op::Load(access) => order().read(self.bytes(at(access.offset), result_ty.bytes().into())),
            Op::Store(access) => {
                order().write(args[1], self.bytes(at(access.offset), ty(1).bytes().into()));
                0
            }
            Op::Move | Op::Fill => {
                let bytes = if inst.op == Op::Move {
                    self.bytes(args[1], args[2]).to_vec()
                } else {
                    vec![args[1] as u8; args[2] as usize]
                };
                self.bytes(args[0], args[2]).copy_from_slice(&bytes);
                0
            }
            Op::Call(func) => self.call(func, args, self.enclosing(self.module.functions[func].parent))?,
            Op::CallIndirect => {
                let link = if args[0] & ENTRY == 0 { 0 } else { args[args.len() - 1] as usize };
                self.call(FuncId::new((args[0] & !ENTRY) as usize - 1), &args[1..], link)?
            }
            Op::Check(fault) => self.require(args[0] == 1, fault, args[1])?,
            Op::CheckRange(fault) => {
                self.require((number(1)..=number(2)).contains(&number(0)), fault, args[0])?
            }
            Op::Outer { func, slot } => self.activations[self.enclosing(Some(func))].slots[&slot],
            Op::Entry(func) => (func.index() as u64 + 1) | ENTRY,
            Op::Link(func) => self.enclosing(self.module.functions[func].parent) as u64,
            Op::StackAlloc => self.allocate(args[0] as u32),
            Op::StackSave => self.top,
            Op::StackRestore => std::mem::replace(&mut self.top, args[0]),
            op => panic!("the interpreter lacks {op:?}"),
        })
    }
}

fn signed(bits: u64, ty: Type) -> i128 {
    let spare = 64 - ty.bits();
    ((bits << spare) as i64 >> spare).into()
}

/// The exact result.
fn binary(op: BinaryOp, ty: Type, a: u64, b: u64) -> i128 {
    let (x, y, count) = (signed(a, ty), signed(b, ty), b % u64::from(ty.bits()));
    match op {
        BinaryOp::Add => x + y,
        BinaryOp::Sub => x - y,
        BinaryOp::Mul => x * y,
        BinaryOp::Div => x / y,
        BinaryOp::Rem => x % y,
        BinaryOp::UnsignedDiv => (a / b).into(),
        BinaryOp::UnsignedRem => (a % b).into(),
        BinaryOp::UnsignedMulHigh => ((u128::from(a) * u128::from(b)) >> ty.bits()) as i128,
        BinaryOp::And => x & y,
        BinaryOp::Or => x | y,
        BinaryOp::Xor => x ^ y,
        BinaryOp::Shl => x << count,
        BinaryOp::Shr => (a >> count).into(),
        BinaryOp::Sar => x >> count,
    }
}

fn compare(cond: Cond, ty: Type, a: u64, b: u64) -> bool {
    let (x, y) = (signed(a, ty), signed(b, ty));
    match cond {
        Cond::Eq => a == b,
        Cond::Ne => a != b,
        Cond::Lt => x < y,
        Cond::Le => x <= y,
        Cond::Gt => x > y,
        Cond::Ge => x >= y,
        Cond::Below => a < b,
        Cond::BelowEq => a <= b,
        Cond::Above => a > b,
        Cond::AboveEq => a >= b,
    }
}
