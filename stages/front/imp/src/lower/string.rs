//! Strings, and the values of records. Either is handled by its address.

use oldiron_ir::{self as ir, BinaryOp, Cond, Conversion, Value, ValueDef};

use super::Lowering;
use super::unit::counted;
use crate::fault::RunFault;
use crate::library::Support;
use crate::tree::{Expr, ExprKind, Place, PlaceKind, Resolution};
use crate::types::{MAX_STRING, Type};

const BUFFER: u32 = MAX_STRING as u32 + 1;

impl Lowering<'_, '_> {
    /// The address of a string or a record. If it is a variable, it is not copied.
    pub fn aggregate(&mut self, expr: &Expr) -> Value {
        match &expr.kind {
            ExprKind::String(text) => {
                let global = self.unit.constant("string", counted(text), 1);
                self.b.body.intern(ir::Type::PTR, ValueDef::Global(global))
            }
            ExprKind::Load(place) => {
                let location = self.locate(place);
                if let (Type::String(_), true) = (&place.ty, self.checks) {
                    self.load_tested(location, ir::Type::I16);
                }
                self.address(location)
            }
            ExprKind::Call(call) => self.call(call).expect("a function gives a result"),
            ExprKind::Symbol(code) => {
                let (code, buffer, one) = (self.number(code), self.temporary(2), self.b.i32(1));
                self.store_byte(buffer, 0, one);
                self.store_byte(buffer, 1, code);
                buffer
            }
            ExprKind::Concatenate(parts) => {
                let (buffer, capacity) = (self.temporary(BUFFER), self.b.i32(MAX_STRING.into()));
                let first = self.aggregate(&parts[0]);
                self.copy_string(buffer, capacity, first, false);
                for part in &parts[1..] {
                    self.append(buffer, capacity, part);
                }
                buffer
            }
            _ => unreachable!("the checker lets no numbers into strings or records"),
        }
    }

    /// Like [`Lowering::aggregate`], but safe from any later change to a variable.
    pub fn snapshot(&mut self, expr: &Expr, ty: &Type) -> Value {
        let original = self.aggregate(expr);
        if !matches!(expr.kind, ExprKind::Load(_)) {
            return original;
        }
        let size = if let Type::Record(_) = ty { self.program.layout.size(ty) as u32 } else { BUFFER };
        let copy = self.temporary(size);
        let count = if let Type::Record(_) = ty { self.b.i32(size as i32) } else { self.extent(original) };
        self.copy(copy, original, count);
        copy
    }

    pub fn length(&mut self, string: Value) -> Value {
        let byte = self.b.load(ir::Type::I8, string, 0);
        self.b.convert(Conversion::ZeroExtend, byte, ir::Type::I32)
    }

    /// The bytes that a string's value takes.
    fn extent(&mut self, string: Value) -> Value {
        let length = self.length(string);
        self.b.binary_with(BinaryOp::Add, length, 1)
    }

    fn store_byte(&mut self, pointer: Value, offset: i32, value: Value) {
        let byte = self.b.convert(Conversion::Truncate, value, ir::Type::I8);
        self.b.store(pointer, offset, byte);
    }

    pub fn check_fits(&mut self, length: Value, capacity: Value) {
        let fits = self.b.compare(Cond::Le, length, capacity);
        self.check(fits, RunFault::CapacityExceeded);
    }

    /// With checks off a string that is too long is cut, as by `<-`, and harms nothing beyond its variable.
    pub fn copy_string(&mut self, to: Value, capacity: Value, from: Value, jam: bool) {
        let mut length = self.length(from);
        let always_fits = self.b.body.as_int(capacity) == Some(MAX_STRING.into());
        let is_cut = !always_fits && (jam || !self.checks);
        if is_cut {
            let fits = self.b.compare(Cond::Le, length, capacity);
            length = self.b.select(fits, length, capacity);
        } else if !always_fits {
            self.check_fits(length, capacity);
        }
        let count = self.b.binary_with(BinaryOp::Add, length, 1);
        self.copy(to, from, count);
        if is_cut {
            self.store_byte(to, 0, length);
        }
    }

    fn append(&mut self, to: Value, capacity: Value, part: &Expr) {
        let ExprKind::Symbol(code) = &part.kind else {
            let part = self.aggregate(part);
            self.support(
                if self.checks { Support::AppendString } else { Support::AppendCut },
                &[to, capacity, part],
            );
            return;
        };
        let (code, length, done) = (self.number(code), self.extent(to), self.b.new_block());
        if self.checks {
            self.check_fits(length, capacity);
        } else {
            let fits = self.b.compare(Cond::Le, length, capacity);
            self.b.proceed_if(fits, done);
        }
        let end = self.b.element(to, length, 1, 0);
        self.store_byte(end, 0, code);
        self.store_byte(to, 0, length);
        self.b.enter(done);
    }

    pub fn assign_string(&mut self, target: &Place, value: &Expr, jam: bool) {
        let location = self.locate(target);
        let (to, capacity) = (self.address(location), self.capacity(location, &target.ty));
        // `S = S.T` needs no copy of S.
        if let ExprKind::Concatenate(parts) = &value.kind
            && let [Expr { kind: ExprKind::Load(first), .. }, last] = &parts[..]
            && is_same_variable(first, target)
            && !(jam || last.has_calls())
        {
            self.aggregate(&parts[0]);
            return self.append(to, capacity, last);
        }
        let from = self.aggregate(value);
        self.copy_string(to, capacity, from, jam);
    }

    /// Two integers that compare as the strings do.
    pub fn string_order(&mut self, left: Value, right: Value, right_expr: &Expr) -> [Value; 2] {
        let order = match &right_expr.kind {
            ExprKind::String(text) if text.is_empty() => self.length(left),
            _ => self.support_value(Support::CompareStrings, &[left, right]),
        };
        [order, self.b.i32(0)]
    }

    /// Falls through if the resolution succeeds. The source is copied first, since it may also be a destination.
    pub fn resolve(&mut self, resolution: &Resolution, failure: ir::Block) {
        let source = self.snapshot(&resolution.source, &resolution.source.ty);
        let mut from = self.b.i32(0);
        for (before, pattern) in &resolution.stages {
            let pattern = self.aggregate(pattern);
            // With no variable before it, 1974 wants the pattern at the start, and IMP77 drops what precedes it.
            let anchored = self.b.i32((before.is_none() && self.is_1974()).into());
            let found = self.support_value(Support::FindString, &[source, from, pattern, anchored]);
            let succeeded = self.b.compare_with(Cond::Ge, found, 0);
            self.b.proceed_if(succeeded, failure);
            let length = self.length(pattern);
            self.assign_part(before.as_ref(), source, from, found);
            from = self.b.binary(BinaryOp::Add, found, length);
        }
        let end = self.length(source);
        self.assign_part(resolution.rest.as_ref(), source, from, end);
    }

    fn assign_part(&mut self, target: Option<&Place>, source: Value, from: Value, to: Value) {
        let Some(target) = target else { return };
        let location = self.locate(target);
        let (address, capacity) = (self.address(location), self.capacity(location, &target.ty));
        let length = self.b.binary(BinaryOp::Sub, to, from);
        if self.checks {
            self.check_fits(length, capacity);
        }
        self.support(Support::AssignPart, &[address, capacity, source, from, length]);
    }
}

fn is_same_variable(a: &Place, b: &Place) -> bool {
    match (&a.kind, &b.kind) {
        (PlaceKind::Var(a), PlaceKind::Var(b)) => a == b,
        (PlaceKind::Target(a), PlaceKind::Target(b)) => is_same_variable(a, b),
        (PlaceKind::Field(a, at), PlaceKind::Field(b, also_at)) => at == also_at && is_same_variable(a, b),
        _ => false,
    }
}
