//! Arrays. One is an object with its number of dimensions and of elements, each dimension's lower bound and extent, and
//! the elements.

use oldiron_ir::{self as ir, Access, BinaryOp, Cond, Conversion, Op, Terminator, Value};

use super::Lowering;
use super::place::Location;
use super::unit::{Data, Storage};
use crate::library::Fault;
use crate::tree::{Basic, Expr, ExprKind, Place, PlaceKind, Type};

const RANK: i32 = 8;
const TOTAL: i32 = 12;
const LOW: i32 = 16;
const EXTENT: i32 = 20;
const DIMENSION: i32 = 8;

fn elements_offset(rank: usize) -> i32 {
    LOW + DIMENSION * rank as i32
}

fn element_type(ty: Type) -> Basic {
    if let Type::Array(element) = ty { element } else { unreachable!("only arrays have elements") }
}

impl Lowering<'_, '_> {
    fn stride(&self, element: Basic) -> i32 {
        let parts = self.unit.parts(Type::Simple(element));
        parts.iter().map(|part| part.bytes()).sum::<u32>().next_multiple_of(parts[0].bytes()) as i32
    }

    fn bound_word(&mut self, array: Value, offset: i32) -> Value {
        let access = Access { offset, region: Some(self.unit.region(Storage::Bounds)), safe: true };
        self.b.value(Op::Load(access), &[array], ir::Type::I32)
    }

    fn widen(&mut self, word: Value) -> Value {
        self.b.convert(Conversion::SignExtend, word, ir::Type::I64)
    }

    /// The last subscript varies fastest, and each is checked. IBM has it the other way round, and checks only that the
    /// element is somewhere in the array.
    pub fn element(&mut self, expr: &Expr, subscripts: &[Expr]) -> Location {
        let (array, settings) = (self.scalar(expr), self.unit.settings);
        let known = match expr.kind {
            ExprKind::Load(Place { kind: PlaceKind::Var(var, _), .. }) => &self.program.vars[var].bounds[..],
            _ => &[],
        };
        if known.is_empty() {
            let rank = self.bound_word(array, RANK);
            self.check_range(rank, subscripts.len() as i32, subscripts.len() as i32, Fault::SubscriptCount);
        }
        let mut steps = Vec::new();
        for (at, subscript) in subscripts.iter().enumerate() {
            let (index, [low, high]) = (self.scalar(subscript), known.get(at).copied().unwrap_or_default());
            let extent = low
                .zip(high)
                .and_then(|(low, high)| high.checked_sub(low)?.checked_add(1))
                .filter(|&extent| extent > 0);
            let [first, count] = [(low, LOW), (extent, EXTENT)].map(|(known, offset)| match known {
                Some(known) => self.b.i32(known),
                None => self.bound_word(array, offset + DIMENSION * at as i32),
            });
            let from_zero = self.b.binary(BinaryOp::Sub, index, first);
            match (low, extent) {
                _ if !settings.subscript_checks || settings.is_ibm() && subscripts.len() > 1 => {}
                (Some(low), Some(extent)) => {
                    self.check_range(index, low, low + (extent - 1), Fault::Subscript)
                }
                _ => self.check_subscript(from_zero, count, index),
            }
            steps.push((from_zero, count));
        }
        if settings.is_ibm() {
            steps.reverse();
        }
        let number = steps[1..].iter().fold(steps[0].0, |number, &(from_zero, count)| {
            let rows = self.b.binary(BinaryOp::Mul, number, count);
            self.b.binary(BinaryOp::Add, rows, from_zero)
        });
        if settings.subscript_checks && settings.is_ibm() && subscripts.len() > 1 {
            let total = self.bound_word(array, TOTAL);
            self.check_subscript(number, total, number);
        }
        self.nth_element(array, element_type(expr.ty), number, elements_offset(subscripts.len()))
    }

    fn nth_element(&mut self, array: Value, element: Basic, number: Value, offset: i32) -> Location {
        let number = self.b.convert(Conversion::ZeroExtend, number, ir::Type::I64);
        let index = Some(self.b.binary_with(BinaryOp::Mul, number, self.stride(element).into()));
        Location { index, ..Location::within(array, offset, self.unit.region(Storage::Values(element))) }
    }

    fn check_subscript(&mut self, from_zero: Value, count: Value, subscript: Value) {
        let (within, fault) = (self.b.compare(Cond::Below, from_zero, count), self.fault(Fault::Subscript));
        self.b.effect(Op::Check(fault), &[within, subscript]);
    }

    pub fn allocate_arrays(&mut self, arrays: &[Place], bounds: &[(Expr, Expr)]) {
        let (mut words, mut total) = (Vec::new(), self.b.body.int(ir::Type::I64, 1));
        for (low, high) in bounds {
            let (low, high) = (self.scalar(low), self.scalar(high));
            let (in_order, wide) =
                (self.b.compare(Cond::Le, low, high), [high, low].map(|bound| self.widen(bound)));
            if self.unit.settings.is_ibm() {
                self.check(in_order, Fault::BoundsReversed);
            }
            let span = self.b.binary(BinaryOp::Sub, wide[0], wide[1]);
            let (extent, empty) =
                (self.b.binary_with(BinaryOp::Add, span, 1), self.b.body.int(ir::Type::I64, 0));
            let extent = self.b.select(in_order, extent, empty);
            total = self.b.binary(BinaryOp::Mul, total, extent);
            let fits = self.b.compare_with(Cond::BelowEq, total, i32::MAX.into());
            self.check(fits, Fault::ArrayTooLarge);
            words.extend([low, self.b.convert(Conversion::Truncate, extent, ir::Type::I32)]);
        }
        let head =
            [self.b.i32(bounds.len() as i32), self.b.convert(Conversion::Truncate, total, ir::Type::I32)];
        for place in arrays {
            let (element, start) = (element_type(place.ty), elements_offset(bounds.len()));
            let (stride, has_references) =
                (self.stride(element), matches!(element, Basic::Text | Basic::Ref(_)));
            let bytes = self.b.binary_with(BinaryOp::Mul, total, stride.into());
            let size = self.rounded_size(bytes, start);
            let array = self.allocate(
                if has_references { Data::Elements(start, stride) } else { Data::Elements(0, 0) },
                size,
            );
            let region = self.unit.region(Storage::Bounds);
            self.write(Location::within(array, RANK, region), &[&head, &words[..]].concat());
            let variable = self.locate(place);
            self.write(variable, &[array]);
        }
    }

    /// The size of an object with a fixed part and so many more bytes.
    pub fn rounded_size(&mut self, bytes: Value, fixed: i32) -> Value {
        let size = self.b.binary_with(BinaryOp::Add, bytes, (fixed + 7).into());
        self.b.binary_with(BinaryOp::And, size, -8)
    }

    pub fn bound(&mut self, array: Value, dimension: Value, is_upper: bool) -> Value {
        let (rank, from_zero) =
            (self.bound_word(array, RANK), self.b.binary_with(BinaryOp::Sub, dimension, 1));
        let exists = self.b.compare(Cond::Below, from_zero, rank);
        self.check(exists, Fault::NoSuchDimension);
        let index = Some(self.b.binary_with(BinaryOp::Mul, from_zero, DIMENSION.into()));
        let words = Location { index, ..Location::within(array, LOW, self.unit.region(Storage::Bounds)) };
        let words = self.read(words, &[ir::Type::I32; 2]);
        if !is_upper {
            return words[0];
        }
        let beyond = self.b.binary(BinaryOp::Add, words[0], words[1]);
        self.b.binary_with(BinaryOp::Sub, beyond, 1)
    }

    /// An array passed by value, whose elements are not references.
    pub fn copy_array(&mut self, expr: &Expr) -> Value {
        let (original, element) = (self.scalar(expr), element_type(expr.ty));
        let (rank, total) = (self.bound_word(original, RANK), self.bound_word(original, TOTAL));
        let head = self.b.binary_with(BinaryOp::Mul, rank, DIMENSION.into());
        let (wide_head, wide_total) = (self.widen(head), self.widen(total));
        let bytes = self.b.binary_with(BinaryOp::Mul, wide_total, self.stride(element).into());
        let bytes = self.b.binary(BinaryOp::Add, bytes, wide_head);
        let size = self.rounded_size(bytes, LOW);
        let copy = self.allocate(Data::Elements(0, 0), size);
        let (words, bounds) = (self.b.binary_with(BinaryOp::Add, rank, 1), self.unit.region(Storage::Bounds));
        self.count(words, |this, number| {
            let index = Some(this.b.binary_with(BinaryOp::Mul, number, DIMENSION.into()));
            let pair = this
                .read(Location { index, ..Location::within(original, RANK, bounds) }, &[ir::Type::I32; 2]);
            this.write(Location { index, ..Location::within(copy, RANK, bounds) }, &pair);
        });
        self.count(total, |this, number| {
            let from = this.nth_element(original, element, number, LOW);
            let index = from.index.map(|index| this.b.binary(BinaryOp::Add, index, wide_head));
            let value = this.read(Location { index, ..from }, &this.unit.parts(Type::Simple(element)));
            this.write(Location { base: copy, index, ..from }, &value);
        });
        copy
    }

    /// A loop from 0 up to, but not including, `limit`.
    fn count(&mut self, limit: Value, body: impl FnOnce(&mut Self, Value)) {
        let (top, done, zero) = (self.b.new_block(), self.b.new_block(), self.b.i32(0));
        let number = self.b.body.add_param(top, ir::Type::I32);
        self.b.terminate(Terminator::Jump(ir::Edge { block: top, args: vec![zero] }), top);
        let more = self.b.compare(Cond::Lt, number, limit);
        self.b.proceed_if(more, done);
        body(self, number);
        let next = self.b.binary_with(BinaryOp::Add, number, 1);
        self.b.terminate(Terminator::Jump(ir::Edge { block: top, args: vec![next] }), done);
    }
}
