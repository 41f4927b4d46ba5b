//! Instruction selection.
//!
//! Each IR instruction is translated where it stands, and may look through its operands to take over their work: a
//! branch its comparison, a load its address. Whatever then turns out to be unused is swept away at the end.
//!
//! In a register a `Bool` or an `i8` is extended with zeros, and anything else with its sign. Many conversions are
//! therefore free, and their results are just other names for their operands.

mod arithmetic;
mod control;
mod memory;
mod positions;

use cranelift_entity::{EntityRef, SecondaryMap};
use oldiron_ir::{self as ir, Body, Cfg, Dominators, Inst, InstData, Op, Type, Value, ValueDef};
use oldiron_object_formats::bytecode::{Fault, Instruction, Opcode, Position, Register, Scope, SymbolId};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::code::{Arg, Block, Code, Constant, Exit, Label};
use crate::loops::{self, Place};

/// How many constants are loaded ahead of one nest of loops. A loop that seldom repeats pays for them all.
const HOIST_LIMIT: usize = 48;

pub fn select(module: &ir::Module, func: &ir::Function, body: &Body, cfg: &Cfg) -> (Code, Vec<Scope>) {
    let dominators = Dominators::of(cfg);
    let mut selector = Selector {
        module,
        body,
        cfg,
        places: loops::places(body, cfg, &dominators),
        dominators,
        uses: uses(body, cfg),
        scopes: positions::Scopes::new(module, func, body),
        code: Code::default(),
        args: SecondaryMap::new(),
        steps: SecondaryMap::new(),
        hoisted: FxHashMap::default(),
        prologues: SecondaryMap::new(),
        effects: FxHashSet::default(),
        current: Label::new(0),
        source: Body::ENTRY,
        position: None,
    };
    cfg.blocks().iter().for_each(|&block| selector.declare(block));
    cfg.blocks().iter().for_each(|&block| selector.block(block));
    let Selector { mut code, prologues, effects, scopes, .. } = selector;
    for (label, prologue) in prologues.iter() {
        code.blocks[label].instructions.splice(..0, prologue.iter().copied());
    }
    sweep(&mut code, &effects);
    (code, scopes.finish())
}

struct Selector<'a> {
    module: &'a ir::Module,
    body: &'a Body,
    cfg: &'a Cfg,
    dominators: Dominators,
    places: SecondaryMap<ir::Block, Place>,
    uses: SecondaryMap<Value, Uses>,
    scopes: positions::Scopes<'a>,
    code: Code,
    /// The parameters and results that have been translated.
    args: SecondaryMap<Value, Option<Arg>>,
    steps: SecondaryMap<Value, Option<memory::Step>>,
    /// Constants that are loaded ahead of loops, and the instructions that do it.
    hoisted: FxHashMap<(Label, Constant), Register>,
    prologues: SecondaryMap<Label, Vec<Instruction>>,
    /// The results of instructions that must run even if nothing uses them.
    effects: FxHashSet<Register>,
    current: Label,
    /// The block that is being translated.
    source: ir::Block,
    position: Option<Position>,
}

#[derive(Clone, Copy, Default)]
struct Uses {
    count: u32,
    /// One of the instructions among them.
    user: Option<Inst>,
    /// Whether it is passed to a block.
    on_edge: bool,
}

fn uses(body: &Body, cfg: &Cfg) -> SecondaryMap<Value, Uses> {
    let mut uses: SecondaryMap<Value, Uses> = SecondaryMap::new();
    for block in cfg.blocks().iter().map(|&block| &body.blocks[block]) {
        for &inst in &block.insts {
            for &arg in &body.insts[inst].args {
                uses[arg].count += 1;
                uses[arg].user = Some(inst);
            }
        }
        block.terminator.uses().for_each(|value| uses[value].count += 1);
        block.terminator.edges().iter().flat_map(|edge| &edge.args).for_each(|&arg| uses[arg].on_edge = true);
    }
    uses
}

impl Selector<'_> {
    fn declare(&mut self, block: ir::Block) {
        let mut params = Vec::new();
        for &param in &self.body.blocks[block].params {
            params.push(self.code.new_register());
            self.args[param] = params.last().copied().map(Arg::Register);
        }
        self.code.blocks.push(Block { params, heat: self.places[block].heat, ..Block::default() });
    }

    fn label(&self, block: ir::Block) -> Label {
        Label::new(self.cfg.position(block).expect("the block can be reached"))
    }

    fn enter(&mut self, label: Label) {
        self.current = label;
        self.code.order.push(label);
    }

    fn leave(&mut self, exit: Exit) {
        self.code.blocks[self.current].exit = exit;
    }

    fn block(&mut self, block: ir::Block) {
        let data = &self.body.blocks[block];
        self.enter(self.label(block));
        self.source = block;
        let handler =
            if let ir::Terminator::Try([_, handler]) = &data.terminator { Some(handler) } else { None };
        for inst in data.insts.iter().map(|&inst| &self.body.insts[inst]) {
            // A load may already have done the work of the instruction that uses it.
            if inst.result.is_none_or(|result| self.args[result].is_none()) {
                self.position = self.scopes.position(inst.pos);
                let arg = self.instruction(inst, handler);
                inst.result.into_iter().for_each(|result| self.args[result] = arg);
                if handler.is_none() {
                    self.note_step(inst);
                }
            }
        }
        self.terminator(data);
    }

    fn instruction(&mut self, inst: &InstData, handler: Option<&ir::Edge>) -> Option<Arg> {
        let result = inst.result.map(|result| self.body.ty(result));
        let ty = || result.expect("the operation has a result");
        Some(match (inst.op, &inst.args[..]) {
            (Op::Unary(op), &[x]) => self.unary(op, ty(), self.arg(x)),
            (Op::Binary(op), &[a, b]) => self.binary(op, ty(), self.arg(a), self.arg(b)),
            (Op::Checked(op, fault), &[a, b]) => self.checked(op, ty(), self.arg(a), self.arg(b), fault),
            (Op::Compare(cond), &[a, b]) => self.compare(cond, a, b),
            (Op::Convert(conversion), &[x]) => self.convert(conversion, self.body.ty(x), ty(), self.arg(x)),
            (Op::Select, &[c, a, b]) => self.apply(Opcode::Select, &[c, a, b].map(|value| self.arg(value))),
            (Op::Element { scale, offset }, &[base, ref index @ ..]) => {
                self.element(base, index.first().copied(), scale, offset)
            }
            (Op::Load(access), &[base]) => self.load(base, access.offset, inst.result?),
            (Op::Store(access), &[base, value]) => {
                self.store(base, access.offset, value);
                return None;
            }
            (Op::Move | Op::Fill | Op::CompareUnits, _) => return self.bytes(inst),
            (Op::Call(func), args) => return self.call(Some(func), args, result.is_some()),
            (Op::CallIndirect, args) => return self.call(None, args, result.is_some()),
            (Op::Check(fault), &[condition, info]) => {
                self.check(condition, info, fault, handler);
                return None;
            }
            (Op::CheckRange(fault), &[x, low, high]) => {
                self.check_range([x, low, high].map(|value| self.arg(value)), fault);
                return None;
            }
            _ => unreachable!("the IR has been verified and found legal"),
        })
    }

    fn arg(&self, value: Value) -> Arg {
        let address = |symbol| Arg::Constant(Constant::Address(self.symbol(symbol), 0));
        match self.body.def(value) {
            ValueDef::Const(bits) => Arg::number(match self.body.ty(value) {
                Type::Bool | Type::I8 => bits as i64,
                ty => ir::IntType::twos(ty.bits()).decode(bits),
            }),
            ValueDef::Global(id) => address(ir::Symbol::Global(id)),
            ValueDef::Function(id) => address(ir::Symbol::Function(id)),
            _ => self.args[value].expect("a definition dominates its uses"),
        }
    }

    fn symbol(&self, symbol: ir::Symbol) -> SymbolId {
        crate::symbol_id(self.module, symbol)
    }

    fn fault(&self, fault: ir::Fault) -> Option<Fault> {
        Some(Fault { routine: self.symbol(ir::Symbol::Function(fault.routine)), code: fault.code })
    }

    /// A register that holds `arg`. Inside a loop, a constant is loaded before the loop begins.
    fn register(&mut self, arg: Arg) -> Register {
        let constant = match arg {
            Arg::Register(register) => return register,
            Arg::Constant(constant) => constant,
        };
        let in_cold_code = self.code.blocks[self.current].heat == 0;
        let home =
            self.places[self.source].before_loops.filter(|_| !in_cold_code).map(|block| self.label(block));
        if let Some(&register) = home.and_then(|home| self.hoisted.get(&(home, constant))) {
            return register;
        }
        let register = self.code.new_register();
        match home.filter(|&home| self.prologues[home].len() < HOIST_LIMIT) {
            Some(home) => {
                self.prologues[home].push(constant.load_into(register));
                self.hoisted.insert((home, constant), register);
            }
            None => self.emit(constant.load_into(register)),
        }
        register
    }

    /// An instruction with its sources, which is yet to be emitted.
    fn make(&mut self, opcode: Opcode, args: &[Arg]) -> Instruction {
        let sources = std::array::from_fn(|n| args.get(n).map(|&arg| self.register(arg)));
        Instruction { sources, ..Instruction::new(opcode, &[]) }
    }

    fn emit(&mut self, instruction: Instruction) {
        self.code.blocks[self.current]
            .instructions
            .push(Instruction { position: self.position, ..instruction });
    }

    /// Emits an instruction that does nothing but give a result.
    fn compute(&mut self, instruction: Instruction) -> Arg {
        let dest = self.code.new_register();
        self.emit(Instruction { dest: Some(dest), ..instruction });
        Arg::Register(dest)
    }

    /// Emits an instruction that does more than give a result.
    fn perform(&mut self, instruction: Instruction) -> Arg {
        let result = self.compute(instruction);
        self.effects.extend(result.register());
        result
    }

    fn apply(&mut self, opcode: Opcode, args: &[Arg]) -> Arg {
        let instruction = self.make(opcode, args);
        self.compute(instruction)
    }

    fn apply_with(&mut self, opcode: Opcode, a: Arg, x: i32) -> Arg {
        let instruction = self.make(opcode, &[a]);
        self.compute(Instruction { x, ..instruction })
    }
}

/// Removes the instructions whose results nothing needs. Going backwards meets every use before its definition.
fn sweep(code: &mut Code, effects: &FxHashSet<Register>) {
    let mut needed = vec![false; code.registers as usize];
    effects.iter().for_each(|register| needed[register.index()] = true);
    for &label in code.order.iter().rev() {
        let block = &mut code.blocks[label];
        let args = block.exit.edges().iter().flat_map(|edge| &edge.args);
        args.filter_map(|arg| arg.register()).for_each(|arg| needed[arg.index()] = true);
        block.instructions.reverse();
        block.instructions.retain(|instruction| {
            let keep = instruction.dest.is_none_or(|dest| needed[dest.index()]);
            instruction.sources.iter().flatten().for_each(|source| needed[source.index()] |= keep);
            keep
        });
        block.instructions.reverse();
    }
}
