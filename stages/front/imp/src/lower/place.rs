//! Addresses of variables, and loads and stores with their checks.

use oldiron_ir::{self as ir, Cond, Conversion, Op, Space, Value, ValueDef};

use super::Lowering;
use super::block::UNASSIGNED;
use super::unit::{Cell, Home};
use crate::fault::RunFault;
use crate::library::Support;
use crate::tree::{Aspect, Place, PlaceKind, Role, Storage};
use crate::types::{MAX_STRING, Type, Width};

/// A place whose address has been worked out.
#[derive(Clone, Copy)]
pub struct Location {
    pub pointer: Value,
    pub offset: i32,
    pub test: Test,
    /// That of a string, if its type does not settle it.
    pub capacity: Option<Value>,
}

/// How to tell that a place has not been assigned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Test {
    /// It always has been, or it is raw store.
    None,
    /// It still holds the bytes that it was filled with. The original compiler found out this way, and so took
    /// `X'80808080'` for unassigned.
    Pattern,
    /// The address of a `Bool`. This is exact, and mostly optimized away.
    Flag(Value),
}

impl Location {
    pub fn new(pointer: Value, test: Test) -> Location {
        Location { pointer, offset: 0, test, capacity: None }
    }
}

impl Lowering<'_, '_> {
    pub fn cell(&mut self, home: Home) -> Value {
        match home.cell {
            Cell::Global(global) => self
                .b
                .body
                .intern(ir::Type::Ptr(self.unit.module.globals[global].space), ValueDef::Global(global)),
            Cell::Slot(func, slot, _) if func == self.func => self.b.body.slot_address(slot),
            Cell::Slot(func, slot, space) => {
                self.b.value(Op::Outer { func, slot }, &[], ir::Type::Ptr(space))
            }
        }
    }

    pub fn locate(&mut self, place: &Place) -> Location {
        match &place.kind {
            PlaceKind::Var(id) => {
                let (var, home) = (&self.program.vars[*id], self.unit.home(*id));
                let cell = self.cell(home);
                let pointer =
                    if home.is_indirect { self.b.load(self.data_pointer(*id), cell, 0) } else { cell };
                let test = match (home.flag, &var.storage) {
                    (Some(flag), _) => Test::Flag(self.b.body.slot_address(flag)),
                    (None, Storage::Stack(_))
                        if var.role == Role::Plain || matches!(var.ty, Type::Record(_)) =>
                    {
                        Test::Pattern
                    }
                    _ => Test::None,
                };
                Location::new(pointer, test)
            }
            PlaceKind::Target(name) => self.follow(name, &place.ty, true),
            PlaceKind::Field(record, offset) => {
                let record = self.locate(record);
                Location { offset: record.offset + *offset as i32, ..record }
            }
            PlaceKind::Element(array, subscripts) => self.element(array, subscripts),
            PlaceKind::Map(call) => {
                let pointer = self.call(call).expect("a map gives an address");
                let capacity =
                    (place.ty == Type::String(None)).then(|| self.support_value(Support::MapCapacity, &[]));
                let pointer = self.visible(pointer);
                Location { capacity, ..Location::new(pointer, Test::Pattern) }
            }
            PlaceKind::At(address) | PlaceKind::MappedArray(address, _) => {
                let address = self.number(address);
                Location::new(self.pointer_to(address), Test::None)
            }
            PlaceKind::Char(string, index) => {
                let location = self.locate(string);
                let index = self.number(index);
                // Programs fill in characters before they set the length, so the limit is the capacity.
                if self.checks && self.b.body.as_int(index) != Some(0) {
                    let (zero, capacity) = (self.b.i32(0), self.capacity(location, &string.ty));
                    self.check_range(index, zero, capacity, RunFault::ArrayBound);
                }
                Location::new(self.b.element(location.pointer, index, 1, location.offset), Test::None)
            }
            PlaceKind::Temporary(value) => Location::new(self.aggregate(value), Test::None),
        }
    }

    /// The target of a name.
    fn follow(&mut self, name: &Place, target: &Type, tested: bool) -> Location {
        let cell = self.locate(name);
        let cell = if tested { cell } else { Location { test: Test::None, ..cell } };
        let pointer = self.load_tested(cell, ir::Type::Ptr(self.unit.space));
        let capacity = matches!(target, Type::String(_)).then(|| match (&name.ty, &name.kind) {
            (Type::General, _) => {
                let size = self.b.load(ir::Type::I32, cell.pointer, cell.offset + 4 * Aspect::Size as i32);
                self.b.binary_with(ir::BinaryOp::Sub, size, 1)
            }
            (_, PlaceKind::Var(_)) => self.b.load(ir::Type::I32, cell.pointer, cell.offset + 4),
            // A field or an element has only four bytes, so the run time remembers the capacity.
            _ => self.support_value(Support::CapacityAt, &[pointer]),
        });
        Location { capacity, ..Location::new(pointer, Test::Pattern) }
    }

    pub fn address(&mut self, location: Location) -> Value {
        self.b.offset(location.pointer, location.offset)
    }

    /// The same address, in the program's own byte order.
    pub fn visible(&mut self, pointer: Value) -> Value {
        self.b.convert(Conversion::Reorder, pointer, ir::Type::Ptr(self.unit.space))
    }

    pub fn capacity(&mut self, location: Location, ty: &Type) -> Value {
        let declared = if let Type::String(Some(capacity)) = ty { *capacity } else { MAX_STRING };
        location.capacity.unwrap_or_else(|| self.b.i32(declared.into()))
    }

    /// Loads something that must have been assigned.
    pub fn load_tested(&mut self, location: Location, ty: ir::Type) -> Value {
        let value = self.b.load(ty, location.pointer, location.offset);
        let assigned = match location.test {
            Test::Flag(flag) if self.checks => self.b.load(ir::Type::Bool, flag, 0),
            Test::Pattern if self.checks => {
                let bits = match ty {
                    ir::Type::Real(format) => self.b.convert(
                        Conversion::Bits,
                        value,
                        ir::Type::Int(ir::IntType::twos(format.bits())),
                    ),
                    _ => value,
                };
                let pattern = self.b.body.constant(self.b.body.ty(bits), u64::from_ne_bytes([UNASSIGNED; 8]));
                self.b.compare(Cond::Ne, bits, pattern)
            }
            _ => return value,
        };
        self.check(assigned, RunFault::Unassigned);
        value
    }

    pub fn load_number(&mut self, location: Location, ty: &Type) -> Value {
        let stored = self.unit.stored_type(ty);
        let extension = match ty {
            Type::Int(Width::Byte) => Conversion::ZeroExtend,
            Type::Int(Width::Short) => Conversion::SignExtend,
            _ => return self.load_tested(location, stored),
        };
        let narrow = self.b.load(stored, location.pointer, location.offset);
        self.b.convert(extension, narrow, ir::Type::I32)
    }

    /// Only the run time has long addresses.
    pub fn pointer_to(&mut self, address: Value) -> Value {
        let space = if self.b.body.ty(address) == ir::Type::I64 { Space::HOST } else { self.unit.space };
        self.b.convert(Conversion::IntToPtr, address, ir::Type::Ptr(space))
    }

    /// Makes a number what a variable of the type would hold, though still as wide as an expression.
    pub fn narrowed(&mut self, value: Value, ty: &Type, jam: bool) -> Value {
        let Type::Int(width) = ty else { return value };
        let Some((low, high)) = width.range() else { return value };
        if self.checks && !jam {
            let (low, high) = (self.b.i32(low), self.b.i32(high));
            self.check_range(value, low, high, RunFault::CapacityExceeded);
            return value;
        }
        let narrow = self.b.convert(Conversion::Truncate, value, self.unit.stored_type(ty));
        self.b.convert(
            if low < 0 { Conversion::SignExtend } else { Conversion::ZeroExtend },
            narrow,
            ir::Type::I32,
        )
    }

    /// Drops the bits that the variable has no room for.
    pub fn store_number(&mut self, location: Location, ty: &Type, value: Value) {
        let value = self.b.convert(Conversion::Truncate, value, self.unit.stored_type(ty));
        self.store(location, &[value]);
    }

    fn store(&mut self, location: Location, parts: &[Value]) {
        self.store_parts(location.pointer, location.offset, parts);
        if let Test::Flag(flag) = location.test {
            let yes = self.b.body.constant(ir::Type::Bool, 1);
            self.b.store(flag, 0, yes);
        }
    }

    /// The words of a name of the given type that points to `target`.
    pub fn name_parts(&mut self, name: &Type, target: &Place) -> Vec<Value> {
        let mut parts = match name {
            Type::General => self.aspects(target).to_vec(),
            Type::ArrayName(..) => {
                let array = self.array(target);
                vec![array.base, self.dope(&array)]
            }
            _ => {
                let location = self.locate(target);
                let capacity =
                    matches!(target.ty, Type::String(_)).then(|| self.capacity(location, &target.ty));
                std::iter::once(self.address(location)).chain(capacity).collect()
            }
        };
        parts[0] = self.visible(parts[0]);
        parts
    }

    /// `==`
    pub fn bind(&mut self, name: &Place, target: &Place) {
        let location = self.locate(name);
        let mut parts = self.name_parts(&name.ty, target);
        if matches!(name.ty, Type::Name(_)) && parts.len() > 1 && !matches!(name.kind, PlaceKind::Var(_)) {
            self.support(Support::NoteCapacity, &parts);
            parts.pop();
        }
        self.store(location, &parts);
    }

    /// The first four [`Aspect`]s of a place.
    fn aspects(&mut self, place: &Place) -> [Value; 4] {
        let (code, none) = (self.b.i32(place.ty.code()), self.b.i32(0));
        if place.ty.is_array() {
            let array = self.array(place);
            let dope = self.dope(&array);
            return [
                array.base,
                code,
                self.array_size(dope),
                self.b.convert(Conversion::PtrToInt, dope, ir::Type::I32),
            ];
        }
        let location = self.locate(place);
        let size = match place.ty {
            Type::General => {
                let pointer = self.load_tested(location, ir::Type::Ptr(self.unit.space));
                let [code, size, dope] =
                    [4, 8, 12].map(|at| self.b.load(ir::Type::I32, location.pointer, location.offset + at));
                return [pointer, code, size, dope];
            }
            Type::String(_) => {
                let capacity = self.capacity(location, &place.ty);
                self.b.binary_with(ir::BinaryOp::Add, capacity, 1)
            }
            _ => self.b.i32(self.program.layout.size(&place.ty) as i32),
        };
        [self.address(location), code, size, none]
    }

    pub fn describe(&mut self, aspect: Aspect, place: &Place) -> Value {
        let pointer = match (aspect, &place.kind) {
            (Aspect::Type | Aspect::Size | Aspect::Dope, _) => return self.aspects(place)[aspect as usize],
            _ if place.ty.is_array() => self.array(place).base,
            (Aspect::Address, PlaceKind::Target(name)) => self.follow(name, &Type::General, false).pointer,
            _ => self.aspects(place)[0],
        };
        self.b.convert(Conversion::PtrToInt, pointer, ir::Type::I32)
    }
}
