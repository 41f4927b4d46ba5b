//! Turns the checked program into IR.
//!
//! Every variable becomes a slot or a global, and every use a load or a store. Finding those that can be SSA values
//! is the optimizer's work.

mod array;
mod block;
mod call;
mod cond;
mod cycle;
mod number;
mod place;
mod statement;
mod string;
mod unit;

use oldiron_ir::{self as ir, Builder, Cfg, FuncId, Module, Op, Pos, SlotData, Space, Terminator, Value};
use oldiron_source::{Diagnostic, Sources, Span};
use rustc_hash::FxHashMap;

use self::unit::Unit;
use crate::fault::RunFault;
use crate::library::Support;
use crate::tree::{LabelId, Linkage, Proc, ProcId, Program};
use crate::types::ProcKind;
use crate::{Dialect, Options};

pub fn lower(program: &Program, sources: &Sources, options: &Options) -> (Module, Vec<Diagnostic>) {
    let mut unit = Unit::new(program, sources, options);
    // A procedure comes after the one that encloses it, so the outer variables have their slots by then.
    for (id, proc) in &program.procs {
        if proc.body.is_some() {
            let func = unit.function(id);
            Lowering::new(&mut unit, func).procedure(proc);
        }
    }
    if let Some(main) = program.main.filter(|&main| program.procs[main].linkage != Linkage::Program) {
        let func = unit.entry_point();
        Lowering::new(&mut unit, func).forward(main, true);
    }
    while let Some((func, library)) = unit.fallbacks.pop() {
        Lowering::new(&mut unit, func).forward(library, false);
    }
    (unit.module, unit.diagnostics)
}

/// The state of lowering one procedure.
struct Lowering<'u, 'p> {
    unit: &'u mut Unit<'p>,
    program: &'p Program,
    func: FuncId,
    b: Builder,
    /// Whether the current statement has run-time checks.
    checks: bool,
    proc: Option<&'p Proc>,
    /// Where a string or record function puts its result.
    result: Option<Value>,
    labels: FxHashMap<LabelId, ir::Block>,
    /// For each open cycle, where `%continue` and `%exit` go.
    cycles: Vec<(ir::Block, ir::Block)>,
    /// The slot in which the current block keeps the top of the data stack, if it traps anything.
    trapping_top: Option<Value>,
    /// Slots for strings and records in the middle of an expression, and whether this statement uses each.
    temporaries: Vec<(ir::Slot, bool)>,
}

impl<'u, 'p> Lowering<'u, 'p> {
    fn new(unit: &'u mut Unit<'p>, func: FuncId) -> Self {
        let function = &unit.module.functions[func];
        let mut b = Builder::new(&function.signature.params);
        b.pos = function.pos;
        // The entry block stays open for `scratch` to add to.
        let start = b.new_block();
        b.enter(start);
        Lowering {
            program: unit.program,
            unit,
            func,
            b,
            checks: false,
            proc: None,
            result: None,
            labels: FxHashMap::default(),
            cycles: Vec::new(),
            trapping_top: None,
            temporaries: Vec::new(),
        }
    }

    fn procedure(mut self, proc: &'p Proc) {
        let Some(body) = &proc.body else { return };
        (self.proc, self.checks) = (Some(proc), body.checked);
        if proc.linkage == Linkage::Program {
            self.start_program();
        }
        self.receive_parameters(proc);
        self.block(body, true);
        self.at(body.end);
        if proc.signature.kind == ProcKind::Routine {
            self.b.leave(Terminator::Return(None));
        } else {
            if !self.is_1974() && Cfg::of(&self.b.body).position(self.b.block).is_some() {
                let message = format!("`{}` may reach its end without giving a result", proc.name);
                self.unit.diagnostics.push(Diagnostic::warning(message).at(body.end));
            }
            let info = self.b.i32(0);
            self.raise(RunFault::ResultNotSpecified, info);
        }
        self.unit.module.functions[self.func].body = Some(self.b.body);
    }

    /// Makes a body that only passes its parameters on to `target`.
    fn forward(mut self, target: ProcId, is_program: bool) {
        self.b.pos = Pos::NONE;
        if is_program {
            self.start_program();
        }
        let args = self.b.params().to_vec();
        let result = self.call_direct(target, &args);
        let wanted = self.unit.module.functions[self.func].signature.result;
        let result =
            result.zip(wanted).map(|(result, ty)| self.b.convert(ir::Conversion::Reorder, result, ty));
        self.b.leave(Terminator::Return(result));
        self.unit.module.functions[self.func].body = Some(self.b.body);
    }

    fn start_program(&mut self) {
        let is_big_endian = self.program.layout.order == ir::ByteOrder::Big;
        let args = [self.is_1974(), is_big_endian].map(|flag| self.b.i32(flag.into()));
        self.support(Support::StartProgram, &args);
    }

    fn is_1974(&self) -> bool {
        self.program.layout.dialect == Dialect::Imp74
    }

    fn at(&mut self, span: Span) {
        self.b.pos = self.unit.pos(span);
    }

    fn support(&mut self, routine: Support, args: &[Value]) -> Option<Value> {
        self.call_direct(self.program.support[&routine], args)
    }

    fn support_value(&mut self, function: Support, args: &[Value]) -> Value {
        self.support(function, args).expect("the library declares this as a function")
    }

    fn fault(&mut self, fault: RunFault) -> ir::Fault {
        ir::Fault {
            routine: self.unit.function(self.program.support[&Support::RaiseFault]),
            code: fault as u16,
        }
    }

    fn check(&mut self, condition: Value, fault: RunFault) {
        let fault = self.fault(fault);
        self.b.check(condition, fault);
    }

    fn check_range(&mut self, value: Value, low: Value, high: Value, fault: RunFault) {
        let fault = self.fault(fault);
        self.b.effect(Op::CheckRange(fault), &[value, low, high]);
    }

    fn raise(&mut self, fault: RunFault, info: Value) {
        let code = self.b.i32(fault as i32);
        self.support(Support::RaiseFault, &[code, info]);
    }

    fn new_slot(&mut self, name: &str, space: Space, size: u32, align: u32) -> ir::Slot {
        self.b.body.slots.push(SlotData { name: name.to_owned(), space, size, align, shared: false })
    }

    /// The address of a hidden variable, which starts as zero.
    fn scratch(&mut self, ty: ir::Type) -> Value {
        let slot = self.new_slot("", Space::DATA, ty.bytes(), ty.bytes());
        let (address, zero) = (self.b.body.slot_address(slot), self.b.body.constant(ty, 0));
        let block = std::mem::replace(&mut self.b.block, ir::Body::ENTRY);
        self.b.store(address, 0, zero);
        self.b.block = block;
        address
    }

    /// The address of storage that lasts to the end of the statement.
    fn temporary(&mut self, size: u32) -> Value {
        let slots = &self.b.body.slots;
        let free = self.temporaries.iter().position(|&(slot, in_use)| !in_use && slots[slot].size == size);
        let at = free.unwrap_or_else(|| {
            let slot = self.new_slot("", self.unit.space, size, 8);
            self.temporaries.push((slot, false));
            self.temporaries.len() - 1
        });
        self.temporaries[at].1 = true;
        self.b.body.slot_address(self.temporaries[at].0)
    }

    /// The same address, for the run time or for moving bytes.
    fn plain(&mut self, pointer: Value) -> Value {
        self.b.convert(ir::Conversion::Reorder, pointer, ir::Type::PTR)
    }

    fn copy(&mut self, to: Value, from: Value, count: Value) {
        let args = [self.plain(to), self.plain(from), count];
        self.b.effect(Op::Move, &args);
    }

    fn fill(&mut self, to: Value, byte: u8, count: Value) {
        let byte = self.b.body.constant(ir::Type::I8, byte.into());
        self.b.effect(Op::Fill, &[to, byte, count]);
    }
}
