//! Cycles.

use oldiron_ir::{self as ir, BinaryOp, Block, Cond, Value, ValueDef};

use super::Lowering;
use super::place::{Location, Test};
use crate::fault::RunFault;
use crate::library::Support;
use crate::tree::{Counted, Loop, LoopHead};
use crate::types::INTEGER;

/// What a counted cycle works out once, on entry.
struct Control {
    variable: Location,
    /// The variable's address, the step and the last value.
    kept: [Kept; 3],
    /// The address of a `Bool` that says whether the cycle was entered at its head, if it might not have been.
    entered: Option<Value>,
}

/// A value that is needed at the `%repeat`. It waits in a slot if a jump might get there without computing it.
#[derive(Clone, Copy)]
enum Kept {
    Value(Value),
    InSlot(Value, ir::Type),
}

impl Lowering<'_, '_> {
    /// IMP77 tests and steps before each round, and 1974 after it. Both test for equality, using whatever value
    /// the variable has then (SS8.8).
    pub fn cycle(&mut self, cycle: &Loop) {
        let [top, next, exit] = [(); 3].map(|()| self.b.new_block());
        let head = self.b.pos;
        let control = match &cycle.head {
            LoopHead::Counted(counted) => Some(self.start_count(counted, cycle.has_labels)),
            _ => None,
        };
        self.b.enter(top);
        match (&cycle.head, &control) {
            (LoopHead::While(cond), _) => self.proceed_if(cond, exit),
            (_, Some(control)) if !self.is_1974() => self.step(control, exit),
            _ => {}
        }
        self.cycles.push((next, exit));
        self.statements(&cycle.body);
        self.cycles.pop();
        self.b.enter(next);
        self.at(cycle.end);
        if let Some(entered) = control.as_ref().and_then(|control| control.entered) {
            let entered = self.b.load(ir::Type::Bool, entered, 0);
            self.check(entered, RunFault::Unassigned);
        }
        if let Some(until) = &cycle.until {
            self.jump_if(until, exit);
        }
        match &control {
            Some(control) if self.is_1974() => self.step(control, exit),
            _ => self.b.pos = head,
        }
        self.b.terminate(ir::Terminator::Jump(top.into()), exit);
        self.set_entered(control.and_then(|control| control.entered), false);
    }

    fn set_entered(&mut self, flag: Option<Value>, entered: bool) {
        if let Some(flag) = flag {
            let entered = self.b.body.constant(ir::Type::Bool, entered.into());
            self.b.store(flag, 0, entered);
        }
    }

    fn start_count(&mut self, counted: &Counted, has_labels: bool) -> Control {
        let variable = self.locate(&counted.variable);
        let [first, step, last] =
            [&counted.first, &counted.step, &counted.last].map(|expr| self.number(expr));
        let start = if self.is_1974() { first } else { self.b.binary(BinaryOp::Sub, first, step) };
        if self.checks {
            self.check_cycle([first, step, last], start);
        }
        self.store_number(variable, &INTEGER, start);
        let entered = (has_labels && self.checks).then(|| self.scratch(ir::Type::Bool));
        self.set_entered(entered, true);
        let kept = [variable.pointer, step, last].map(|value| {
            if !has_labels || !matches!(self.b.body.def(value), ValueDef::Result(_)) {
                return Kept::Value(value);
            }
            let ty = self.b.body.ty(value);
            let slot = self.scratch(ty);
            self.b.store(slot, 0, value);
            Kept::InSlot(slot, ty)
        });
        Control { variable, kept, entered }
    }

    /// A whole number of steps must lead from `start` to the last value. A constant step is checked in line, in a
    /// form that tells the optimizer the variable's range.
    fn check_cycle(&mut self, [first, step, last]: [Value; 3], start: Value) {
        let known_first = self.b.body.as_int(first).unwrap_or(0);
        let wraps = |step: i64| !self.is_1974() && i32::try_from(known_first - step).is_err();
        let Some(size) = self.b.body.as_int(step).filter(|&step| step != 0 && !wraps(step)) else {
            let may_be_empty = self.b.i32((!self.is_1974()).into());
            self.support(Support::CheckCycle, &[first, step, last, may_be_empty]);
            return;
        };
        let in_order = self.b.compare(if size > 0 { Cond::Le } else { Cond::Ge }, start, last);
        self.check(in_order, RunFault::InvalidCycle);
        if size.abs() > 1 {
            let (low, high) = if size > 0 { (start, last) } else { (last, start) };
            let distance = self.b.binary(BinaryOp::Sub, high, low);
            let excess = self.b.binary_with(BinaryOp::UnsignedRem, distance, size.abs());
            let is_whole = self.b.compare_with(Cond::Eq, excess, 0);
            self.check(is_whole, RunFault::InvalidCycle);
        }
    }

    fn step(&mut self, control: &Control, exit: Block) {
        let [pointer, step, last] = control.kept.map(|kept| match kept {
            Kept::Value(value) => value,
            Kept::InSlot(slot, ty) => self.b.load(ty, slot, 0),
        });
        let variable = Location { pointer, test: Test::None, ..control.variable };
        let current = self.load_number(variable, &INTEGER);
        let unfinished = self.b.compare(Cond::Ne, current, last);
        self.b.proceed_if(unfinished, exit);
        let next = self.b.binary(BinaryOp::Add, current, step);
        self.store_number(variable, &INTEGER, next);
    }
}
