//! Arrays. The first subscript varies fastest.
//!
//! An array name is the address of the first element and that of a *dope vector*: words that hold the number of
//! dimensions, the elements' type code and size, the whole size, and then for each dimension its lower bound, its
//! upper bound and its stride in elements. An array whose bounds are not constant has a *descriptor*: the same two
//! addresses, then a private copy of the words for the dimensions, which the optimizer can keep in registers.

use oldiron_ir::{self as ir, Access, BinaryOp, Cond, Op, Value, ValueDef};

use super::Lowering;
use super::block::UNASSIGNED;
use super::place::{Location, Test};
use crate::fault::RunFault;
use crate::tree::{Expr, Place, PlaceKind, Role, VarId};
use crate::types::{Bounds, Type};

const RANK: i32 = 0;
const ELEMENT_SIZE: i32 = 8;
const WHOLE_SIZE: i32 = 12;
const DOPE_HEAD: i32 = 16;
const DESCRIPTOR_HEAD: i32 = 8;
const DIMENSION: i32 = 12;

#[derive(Clone, Copy)]
enum Word {
    Low = 0,
    High = 4,
    Stride = 8,
}

pub struct Array<'t> {
    pub base: Value,
    test: Test,
    element: &'t Type,
    /// Empty for an array name.
    bounds: &'t [Bounds],
    shape: Shape,
}

#[derive(Clone, Copy)]
enum Shape {
    Constant,
    Descriptor(Value),
    /// A parameter's dope vector is always there, and has had its number of dimensions checked.
    Dope {
        pointer: Value,
        is_parameter: bool,
    },
}

pub fn descriptor_size(bounds: &[Bounds]) -> u32 {
    (DESCRIPTOR_HEAD + DIMENSION * bounds.len() as i32) as u32
}

impl Lowering<'_, '_> {
    pub fn array<'t>(&mut self, place: &'t Place) -> Array<'t> {
        let location = self.locate(place);
        let described = if let PlaceKind::MappedArray(_, format) = &place.kind { format } else { place };
        let var = if let PlaceKind::Var(var) = described.kind { Some(var) } else { None };
        match &place.ty {
            Type::Array(element, bounds) => {
                let shape = match var.filter(|_| !is_constant(bounds)).map(|var| self.unit.home(var)) {
                    Some(home) => Shape::Descriptor(self.cell(home)),
                    None => Shape::Constant,
                };
                Array { base: self.address(location), test: location.test, element, bounds, shape }
            }
            name => {
                let base = self.load_tested(location, ir::Type::Ptr(self.unit.space));
                let pointer = self.b.load(ir::Type::PTR, location.pointer, location.offset + 4);
                let is_parameter = var.is_some_and(|var| self.program.vars[var].role == Role::Parameter);
                let (element, shape) =
                    (name.element().unwrap_or(name), Shape::Dope { pointer, is_parameter });
                Array { base, test: Test::Pattern, element, bounds: &[], shape }
            }
        }
    }

    fn dope_word(&mut self, dope: Value, offset: i32, safe: bool) -> Value {
        self.b.value(Op::Load(Access { offset, region: Some(self.unit.dope), safe }), &[dope], ir::Type::I32)
    }

    pub fn array_size(&mut self, dope: Value) -> Value {
        self.dope_word(dope, WHOLE_SIZE, false)
    }

    pub fn check_rank(&mut self, dope: Value, rank: usize) {
        let (actual, wanted) = (self.dope_word(dope, RANK, false), self.b.i32(rank as i32));
        self.check_range(actual, wanted, wanted, RunFault::CorruptDopeVector);
    }

    fn word(&mut self, array: &Array, dimension: usize, word: Word) -> Value {
        let offset = DIMENSION * dimension as i32 + word as i32;
        match (known_word(array.bounds, dimension, word), array.shape) {
            (Some(known), _) => self.b.i32(known),
            (None, Shape::Descriptor(cell)) => self.b.load(ir::Type::I32, cell, DESCRIPTOR_HEAD + offset),
            (None, Shape::Dope { pointer, is_parameter }) => {
                self.dope_word(pointer, DOPE_HEAD + offset, is_parameter)
            }
            (None, Shape::Constant) => unreachable!("constant bounds are known"),
        }
    }

    pub fn dope(&mut self, array: &Array) -> Value {
        match array.shape {
            Shape::Dope { pointer, .. } => pointer,
            Shape::Descriptor(cell) => self.b.load(ir::Type::PTR, cell, 4),
            Shape::Constant => {
                let size = self.program.layout.size(array.element);
                let whole = size.wrapping_mul(Bounds::elements(array.bounds).unwrap_or(0));
                let head = [array.bounds.len() as i32, array.element.code(), size as i32, whole as i32];
                let dimensions = (0..array.bounds.len()).flat_map(|dimension| {
                    [Word::Low, Word::High, Word::Stride]
                        .map(|word| known_word(array.bounds, dimension, word))
                });
                let bytes = head.into_iter().chain(dimensions.flatten()).flat_map(i32::to_le_bytes);
                let global = self.unit.constant("dope", bytes.collect(), 4);
                self.b.body.intern(ir::Type::PTR, ValueDef::Global(global))
            }
        }
    }

    pub fn element(&mut self, place: &Place, subscripts: &[Expr]) -> Location {
        let array = self.array(place);
        let mut indexes = Vec::new();
        if let Shape::Dope { pointer, is_parameter: false } = array.shape {
            self.check_rank(pointer, subscripts.len());
        }
        for (dimension, subscript) in subscripts.iter().enumerate() {
            let (index, low) = (self.number(subscript), self.word(&array, dimension, Word::Low));
            if self.checks {
                let high = self.word(&array, dimension, Word::High);
                self.check_range(index, low, high, RunFault::ArrayBound);
            }
            indexes.push((index, low));
        }
        // Through a name, only the dope vector knows how long a string is.
        let dynamic_size = match (array.shape, array.element) {
            (Shape::Dope { pointer, is_parameter }, Type::String(_) | Type::Record(None)) => {
                Some(self.dope_word(pointer, ELEMENT_SIZE, is_parameter))
            }
            _ => None,
        };
        let size = dynamic_size.unwrap_or_else(|| self.b.i32(self.program.layout.size(array.element) as i32));
        // The lower bounds come first, since they are the same every time.
        let (mut origin, mut steps) = (array.base, Vec::new());
        for (dimension, &(index, low)) in indexes.iter().enumerate().rev() {
            let stride = self.word(&array, dimension, Word::Stride);
            steps.push(match (self.b.body.as_int(stride), self.b.body.as_int(size)) {
                (Some(stride), Some(size)) => {
                    let scale = stride.wrapping_mul(size) as i32;
                    origin = self.b.element(origin, low, scale.wrapping_neg(), 0);
                    (index, scale)
                }
                (_, known_size) => {
                    let from_zero = self.b.binary(BinaryOp::Sub, index, low);
                    let elements = self.b.binary(BinaryOp::Mul, from_zero, stride);
                    match known_size {
                        Some(size) => (elements, size as i32),
                        None => (self.b.binary(BinaryOp::Mul, elements, size), 1),
                    }
                }
            });
        }
        let pointer = steps
            .into_iter()
            .fold(origin, |pointer, (index, scale)| self.b.element(pointer, index, scale, 0));
        let capacity = dynamic_size.map(|size| self.b.binary_with(BinaryOp::Sub, size, 1));
        Location { capacity, ..Location::new(pointer, array.test) }
    }

    /// The declaration of arrays on the stack.
    pub fn allocate(&mut self, arrays: &[VarId], bounds: &[(Expr, Expr)]) {
        let (mut words, mut elements) = (Vec::new(), self.b.i32(1));
        for (low, high) in bounds {
            let (low, high) = (self.number(low), self.number(high));
            let in_order = self.b.compare(Cond::Le, low, high);
            self.check(in_order, RunFault::ArrayInsideOut);
            words.extend([low, high, elements]);
            let (span, one) = (self.sizing(BinaryOp::Sub, high, low), self.b.i32(1));
            let count = self.sizing(BinaryOp::Add, span, one);
            elements = self.sizing(BinaryOp::Mul, elements, count);
        }
        for &id in arrays {
            let (var, home) = (&self.program.vars[id], self.unit.home(id));
            let Type::Array(element, known) = &var.ty else { continue };
            let element_size = self.b.i32(self.program.layout.size(element) as i32);
            let cell = self.cell(home);
            let mut base = cell;
            let size = match var.role {
                Role::ArrayFormat => self.b.binary(BinaryOp::Mul, elements, element_size),
                _ => self.sizing(BinaryOp::Mul, elements, element_size),
            };
            if home.is_indirect && var.role != Role::ArrayFormat {
                base = self.b.value(Op::StackAlloc, &[size], self.data_pointer(id));
                self.b.store(cell, 0, base);
            }
            if self.checks && var.role != Role::ArrayFormat {
                self.fill(base, UNASSIGNED, size);
            }
            if !is_constant(known) {
                self.store_parts(cell, DESCRIPTOR_HEAD, &words);
            }
            if !is_constant(known) && var.addressed {
                let head = [self.b.i32(known.len() as i32), self.b.i32(element.code()), element_size, size];
                let dope = self.new_dope(&[&head, &words[..]].concat());
                self.b.store(cell, 4, dope);
            }
        }
        self.keep_stack();
    }

    /// Arithmetic on sizes, where overflow means that there cannot be room.
    fn sizing(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        let exact = self.b.body.as_int(a).zip(self.b.body.as_int(b)).map(|(a, b)| match op {
            BinaryOp::Add => a + b,
            BinaryOp::Sub => a - b,
            _ => a * b,
        });
        if let Some(size) = exact.and_then(|exact| i32::try_from(exact).ok()) {
            return self.b.i32(size);
        }
        let fault = self.fault(RunFault::NotEnoughStore);
        self.b.value(Op::Checked(op, fault), &[a, b], ir::Type::I32)
    }

    fn new_dope(&mut self, words: &[Value]) -> Value {
        let size = self.b.i32(4 * words.len() as i32);
        let dope = self.b.value(Op::StackAlloc, &[size], ir::Type::PTR);
        for (offset, &word) in (0..).step_by(4).zip(words) {
            self.b.effect(
                Op::Store(Access { offset, region: Some(self.unit.dope), safe: true }),
                &[dope, word],
            );
        }
        dope
    }
}

fn is_constant(bounds: &[Bounds]) -> bool {
    Bounds::elements(bounds).is_some()
}

fn known_word(bounds: &[Bounds], dimension: usize, word: Word) -> Option<i32> {
    match word {
        Word::Low => bounds.get(dimension)?.low,
        Word::High => bounds.get(dimension)?.high,
        Word::Stride => Bounds::elements(bounds.get(..dimension)?).map(|stride| stride as i32),
    }
}
