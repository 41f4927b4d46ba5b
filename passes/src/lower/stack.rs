//! Puts the remaining slots, and `StackAlloc`, on the data stack.
//!
//! The stack grows upwards from the run time's top towards its limit. The top is a multiple of 8 and never passes
//! the limit, so the room that is left is their difference and no test can wrap. A function that moves the top
//! puts it back when it returns; one that uses no stack pays nothing.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{
    Access, BinaryOp, Block, Body, Builder, Cond, Conversion, Fault, Function, Inst, Module, Op, Pos, Slot,
    Terminator, Type, Value, ValueDef, symbols,
};

use super::layout::Layout;
use super::statics::{Static, stack_overflow};
use crate::PassError;
use crate::edit::{self, Outcome, Renaming};
use crate::runner::Remarks;

pub fn run(module: &mut Module, _: &mut Remarks) -> Result<(), PassError> {
    let mut stack = None;
    for id in module.functions.keys() {
        let func = &mut module.functions[id];
        let Some(body) = &mut func.body else { continue };
        if body.slots.values().any(|slot| slot.shared) {
            let message = format!("`{}` has shared slots: `lower-frames` must run first", func.name);
            return Err(PassError::new(func.pos, message));
        }
        edit::compact(body, |value| value);
        if !uses_data_stack(body, &body.reachable()) {
            continue;
        }
        let stack = stack.get_or_insert_with(|| Stack::import(module));
        stack.lower(&mut module.functions[id])?;
    }
    Ok(())
}

/// Whether a function has slots, or operates on the data stack in `blocks`.
pub fn uses_data_stack(body: &Body, blocks: &[Block]) -> bool {
    let is_stack_op = |op| matches!(op, Op::StackAlloc | Op::StackSave | Op::StackRestore);
    !body.slots.is_empty() || body.insts_in(blocks).any(|inst| is_stack_op(inst.op))
}

/// The run time's symbols.
struct Stack {
    top: Static,
    limit: Static,
    overflow: Fault,
}

/// Where an activation's slots are.
struct Frame {
    base: Value,
    offsets: SecondaryMap<Slot, i32>,
}

impl Stack {
    fn import(module: &mut Module) -> Stack {
        let [top, limit] =
            [symbols::STACK_TOP, symbols::STACK_LIMIT].map(|name| Static::import(module, name, Type::I32));
        Stack { top, limit, overflow: stack_overflow(module) }
    }

    /// Needs a body without litter.
    fn lower(&self, func: &mut Function) -> Result<(), PassError> {
        let Some(mut body) = func.body.take() else { return Ok(()) };
        // Small slots come first, where their offsets are short.
        let mut slots: Vec<Slot> = body.slots.keys().collect();
        slots.sort_by_key(|&slot| body.slots[slot].size);
        let (mut layout, mut offsets) = (Layout::default(), SecondaryMap::new());
        for &slot in &slots {
            offsets[slot] = layout.place(func, &body.slots[slot])?;
        }

        let moves_top = !slots.is_empty() || body.insts.values().any(|inst| inst.op == Op::StackAlloc);
        let entry_top = moves_top.then(|| edit::prologue(&mut body, func.pos, |b| self.top.read(b)));
        let mut frame = None;
        if let Some(entry_top) = entry_top.filter(|_| !slots.is_empty()) {
            let rest = body.blocks[Body::ENTRY].insts.split_off(1);
            let base = edit::append(&mut body, Body::ENTRY, func.pos, |b| {
                let size = b.i32(layout.size() as i32);
                self.allocate(b, entry_top, size)
            });
            let frame = frame.insert(Frame { base, offsets });
            frame.address_terminator_uses(&mut body);
            body.blocks[Body::ENTRY].insts.extend(rest);
        }
        edit::rewrite(&mut body, |b, inst| {
            frame.iter().for_each(|frame| frame.address_args(b, inst));
            self.lower_inst(b, inst)
        });
        for block in body.reachable() {
            if let (Terminator::Return(_), Some(entry_top)) = (&body.blocks[block].terminator, entry_top) {
                let pos = body.blocks[block].pos;
                edit::append(&mut body, block, pos, |b| self.top.write(b, entry_top));
            }
        }
        edit::compact(&mut body, |value| value);
        func.body = Some(body);
        Ok(())
    }

    fn lower_inst(&self, b: &mut Builder, inst: Inst) -> Outcome {
        let data = &b.body.insts[inst];
        match (data.op, &data.args[..], data.result) {
            (Op::StackSave, ..) => Outcome::Replace(self.top.read(b)),
            (Op::StackRestore, &[top], _) => {
                self.top.write(b, top);
                Outcome::Remove
            }
            (Op::StackAlloc, &[size], Some(result)) => {
                let top = self.top.read(b);
                let address = self.allocate(b, top, size);
                Outcome::Replace(b.convert(Conversion::Reorder, address, b.body.ty(result)))
            }
            _ => Outcome::Keep,
        }
    }

    /// Takes `size` bytes at `top`, and returns their address.
    fn allocate(&self, b: &mut Builder, top: Value, size: Value) -> Value {
        let limit = self.limit.read(b);
        let mut room = b.binary(BinaryOp::Sub, limit, top);
        let mut taken = size;
        if !b.body.as_const(size).is_some_and(|size| size.is_multiple_of(8)) {
            room = b.binary_with(BinaryOp::And, room, -8);
            let padded = b.binary_with(BinaryOp::Add, size, 7);
            taken = b.binary_with(BinaryOp::And, padded, -8);
        }
        let fits = b.compare(Cond::BelowEq, size, room);
        b.check(fits, self.overflow);
        let new_top = b.binary(BinaryOp::Add, top, taken);
        self.top.write(b, new_top);
        b.convert(Conversion::IntToPtr, top, Type::PTR)
    }
}

impl Frame {
    fn address(&self, b: &mut Builder, offset: i32, ty: Type) -> Value {
        let address = b.offset(self.base, offset);
        b.convert(Conversion::Reorder, address, ty)
    }

    /// Each use computes its own address, so that only the base has to stay in a register.
    fn address_args(&self, b: &mut Builder, inst: Inst) {
        for index in 0..b.body.insts[inst].args.len() {
            let arg = b.body.insts[inst].args[index];
            let ValueDef::Slot(slot) = b.body.def(arg) else { continue };
            let mut rest = self.offsets[slot];
            if let (
                0,
                Op::Load(Access { offset, .. })
                | Op::Store(Access { offset, .. })
                | Op::Element { offset, .. },
            ) = (index, &mut b.body.insts[inst].op)
                && let Some(sum) = offset.checked_add(rest)
            {
                (*offset, rest) = (sum, 0);
            }
            b.body.insts[inst].args[index] = self.address(b, rest, b.body.ty(arg));
        }
    }

    /// Computes, at the end of the entry block, the addresses that terminators use.
    fn address_terminator_uses(&self, body: &mut Body) {
        let mut renaming = Renaming::default();
        for block in body.reachable() {
            let mut terminator = std::mem::take(&mut body.blocks[block].terminator);
            terminator.map_uses(|value| {
                if let ValueDef::Slot(slot) = body.def(renaming.get(value)) {
                    let (offset, ty) = (self.offsets[slot], body.ty(value));
                    let address = edit::append(body, Body::ENTRY, Pos::NONE, |b| self.address(b, offset, ty));
                    renaming.set(value, address);
                }
                renaming.get(value)
            });
            body.blocks[block].terminator = terminator;
        }
    }
}
