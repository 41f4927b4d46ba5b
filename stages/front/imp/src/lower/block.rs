//! Blocks: their variables, and the faults and events that they trap.

use oldiron_ir::{self as ir, Edge, Op, Space, Terminator, Value};

use super::Lowering;
use super::array::descriptor_size;
use super::unit::{Cell, Home};
use crate::library::Support;
use crate::tree::{Block, LabelId, Linkage, Role, Statement, StatementKind, VarId};
use crate::types::{Bounds, Type, Width};

/// The byte that fills a variable until it is assigned.
pub const UNASSIGNED: u8 = 0x80;

/// A larger array is made when its declaration is reached, so that a lack of room is a fault there.
const LARGEST_IN_FRAME: u64 = 1 << 16;
/// How much of the main program's arrays may be static.
const STATIC_ARRAYS: u64 = 1 << 28;

impl Lowering<'_, '_> {
    /// The return from a procedure frees the arrays of its outermost block.
    pub fn block(&mut self, block: &Block, is_outermost: bool) {
        self.checks = block.checked;
        let is_static = is_outermost && self.proc.is_some_and(|proc| proc.linkage == Linkage::Program);
        let mut allocates = false;
        for &var in &block.vars {
            allocates |= self.create(var, is_static).is_indirect;
        }
        let top = (allocates && !is_outermost).then(|| self.b.value(Op::StackSave, &[], ir::Type::I32));
        let has_on =
            block.statements.iter().any(|statement| matches!(statement.kind, StatementKind::On { .. }));
        let trapping_top = (has_on || !block.traps.is_empty()).then(|| self.scratch(ir::Type::I32));
        let outer = (self.b.handler, std::mem::replace(&mut self.trapping_top, trapping_top));
        if !block.traps.is_empty() {
            self.trap_faults(&block.traps);
        }
        self.statements(&block.statements);
        (self.b.handler, self.trapping_top) = outer;
        if let Some(top) = top {
            self.b.effect(Op::StackRestore, &[top]);
        }
    }

    /// Gives a variable of the current block its home, and its state on entry.
    fn create(&mut self, id: VarId, may_be_static: bool) -> Home {
        let var = &self.program.vars[id];
        let Type::Array(_, bounds) = &var.ty else {
            let has_flag = self.checks
                && var.role == Role::Plain
                && !(var.captured || var.addressed)
                && !matches!(
                    var.ty,
                    Type::Int(Width::Byte | Width::Short) | Type::String(_) | Type::Record(_)
                );
            let flag = has_flag.then(|| self.new_slot("", Space::DATA, 1, 1));
            let home = self.give_slot(id, None, flag);
            if var.role == Role::Plain {
                self.mark_unassigned(id, home);
            }
            return home;
        };
        let size = Bounds::elements(bounds).map(|_| self.program.layout.size(&var.ty));
        match size.filter(|_| var.role != Role::ArrayFormat) {
            Some(size) if may_be_static && size <= STATIC_ARRAYS - self.unit.static_arrays => {
                self.unit.static_arrays += size;
                self.unit.home(id)
            }
            Some(..=LARGEST_IN_FRAME) => self.give_slot(id, None, None),
            _ => {
                let home = self.give_slot(id, Some(descriptor_size(bounds)), None);
                // A jump may pass over the declaration.
                let (cell, nowhere) = (self.cell(home), self.b.body.constant(self.data_pointer(id), 0));
                self.b.store(cell, 0, nowhere);
                home
            }
        }
    }

    /// The type of a pointer to the value of a variable.
    pub fn data_pointer(&self, id: VarId) -> ir::Type {
        ir::Type::Ptr(self.unit.space_of(&self.program.vars[id]))
    }

    /// A slot for the variable itself, or one of the given size that starts with its address.
    pub fn give_slot(&mut self, id: VarId, indirect: Option<u32>, flag: Option<ir::Slot>) -> Home {
        let var = &self.program.vars[id];
        let (space, (size, align)) = match indirect {
            Some(size) => (Space::DATA, (size, 4)),
            None => (self.unit.space_of(var), self.unit.extent(&var.ty)),
        };
        let slot = self.new_slot(&var.name, space, size, align);
        self.b.body.slots[slot].shared = var.captured;
        let home = Home { cell: Cell::Slot(self.func, slot, space), is_indirect: indirect.is_some(), flag };
        *self.unit.homes[id].insert(home)
    }

    /// With checks off a scalar starts as zero, so that a program that reads it does the same at every level.
    fn mark_unassigned(&mut self, id: VarId, home: Home) {
        let ty = &self.program.vars[id].ty;
        let cell = self.cell(home);
        let byte = if self.checks && home.flag.is_none() { UNASSIGNED } else { 0 };
        let parts = match ty {
            Type::Record(_) if self.unit.is_runtime => return,
            Type::Record(_) => {
                let size = self.b.i32(self.program.layout.size(ty) as i32);
                return self.fill(cell, byte, size);
            }
            Type::String(_) => vec![ir::Type::I16],
            Type::Int(_) => vec![self.unit.stored_type(ty)],
            _ => self.unit.parts(ty),
        };
        let values: Vec<_> =
            parts.iter().map(|&part| self.b.body.constant(part, u64::from_ne_bytes([byte; 8]))).collect();
        self.store_parts(cell, 0, &values);
        if let Some(flag) = home.flag {
            let (flag, no) = (self.b.body.slot_address(flag), self.b.body.constant(ir::Type::Bool, 0));
            self.b.store(flag, 0, no);
        }
    }

    pub fn store_parts(&mut self, pointer: Value, mut offset: i32, parts: &[Value]) {
        for &part in parts {
            self.b.store(pointer, offset, part);
            offset += self.b.body.ty(part).bytes() as i32;
        }
    }

    /// Notes that a trap in this block is to keep all that is on the data stack now.
    pub fn keep_stack(&mut self) {
        if let Some(saved) = self.trapping_top {
            let top = self.b.value(Op::StackSave, &[], ir::Type::I32);
            self.b.store(saved, 0, top);
        }
    }

    /// Makes a handler for the rest of the block. What `handle` builds is outside the protected code, and
    /// falls out to the point where the protection starts.
    fn protect(&mut self, handle: impl FnOnce(&mut Self)) {
        self.keep_stack();
        let (landing, protected) = (self.b.new_block(), self.b.new_block());
        self.b.terminate(Terminator::Jump(protected.into()), landing);
        if let Some(saved) = self.trapping_top {
            let top = self.b.load(ir::Type::I32, saved, 0);
            self.b.effect(Op::StackRestore, &[top]);
        }
        handle(self);
        self.b.enter(protected);
        self.b.handler = Some(landing);
    }

    /// `%on`
    pub fn trap_events(&mut self, events: u16, body: &[Statement]) {
        self.protect(|this| {
            let events = this.b.i32(events.into());
            this.support(Support::CatchEvents, &[events]);
            this.statements(body);
        });
    }

    /// A jump may come back to a statement that precedes every `%FAULT`, so the whole block is protected.
    fn trap_faults(&mut self, labels: &[LabelId]) {
        self.protect(|this| {
            let index = this.support_value(Support::TrapLabel, &[]);
            let edges = labels.iter().map(|&label| Edge::from(this.label(label))).collect();
            this.b.leave(Terminator::Switch(index, edges));
        });
    }
}
