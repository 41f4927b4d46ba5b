//! Writes random programs in the manner of a front end: nested procedures whose variables are all in store, with
//! checks, handlers, name parameters, overlaid records, counted loops and jumps to anywhere.

use oldiron_ir::BinaryOp::{self, *};
use oldiron_ir::{
    Attributes, Block, Builder, ByteOrder, Cond, Conversion, Edge, Fault, FuncId, Function, Global, GlobalId,
    Linkage, Module, Op, Signature, Slot, SlotData, Space, Terminator, Type, UnaryOp, Value, ValueDef,
    symbols,
};

/// The SplitMix generator.
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Random {
        Random(seed)
    }

    fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        ((mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB) >> 33) as usize % limit
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }
}

/// The size of what serves as a record and as an array (1:8) of integers.
const AREA: u32 = 32;

#[derive(Clone, Copy)]
enum Place {
    Global(GlobalId),
    Slot(FuncId, Slot),
}

/// What a function can name.
#[derive(Clone, Default)]
struct Scope {
    scalars: Vec<Place>,
    areas: Vec<Place>,
    /// Each takes a depth, a number and the address of an integer.
    functions: Vec<FuncId>,
}

struct Program<'a> {
    random: &'a mut Random,
    module: Module,
    space: Space,
    print: FuncId,
    fault: FuncId,
    is_checked: bool,
    length: usize,
}

/// The main program has `length` statements, or more.
pub fn program(random: &mut Random, length: usize) -> Module {
    let mut module = Module::default();
    let closed = Attributes { closed: true, ..Attributes::default() };
    let print = module.import_function("print", Signature::new(&[Type::I32], None), closed);
    let fault = module.import_function(
        "fault",
        Signature::new(&[Type::I32; 2], None),
        Attributes { no_return: true, ..closed },
    );
    let space = Space::bytes(32, if random.one_in(4) { ByteOrder::Big } else { ByteOrder::Little });
    let mut global = |name, size, linkage| {
        let contents = Some((0..size).map(|_| random.pick(&[0, 0, 0, 1])).collect());
        Place::Global(module.globals.push(Global {
            space,
            linkage,
            contents,
            ..Global::zeroed(name, size, 4)
        }))
    };
    let scalars = vec![global("public", 4, Linkage::Public), global("own", 4, Linkage::Private)];
    let scope = Scope { scalars, areas: vec![global("area", AREA, Linkage::Private)], functions: Vec::new() };
    let attributes = Attributes { once: true, ..Attributes::default() };
    let main = module
        .functions
        .push(Function { attributes, ..Function::new(symbols::MAIN, Linkage::Public, Signature::default()) });
    let mut program = Program { is_checked: !random.one_in(3), random, module, space, print, fault, length };
    program.define(main, scope, 0);
    program.module
}

impl Program<'_> {
    fn define(&mut self, id: FuncId, mut scope: Scope, nesting: usize) {
        let mut b = Builder::new(&self.module.functions[id].signature.params);
        let children = self.random.below(4 - nesting);
        let mut inner = scope.clone();
        for size in [4, 4, 4, AREA, AREA] {
            let shared = children > 0 && self.random.one_in(2);
            let slot = b.body.slots.push(SlotData {
                name: String::new(),
                space: self.space,
                size,
                align: 4,
                shared,
            });
            for scope in std::iter::once(&mut scope).chain(shared.then_some(&mut inner)) {
                if size == AREA { &mut scope.areas } else { &mut scope.scalars }.push(Place::Slot(id, slot));
            }
            let args = [
                b.body.slot_address(slot),
                b.body.int(Type::I8, self.random.pick(&[0, 0, 0, 1, -1])),
                b.i32(size as i32),
            ];
            b.effect(Op::Fill, &args);
        }
        for _ in 0..children {
            let signature = Signature::new(&[Type::I32, Type::I32, Type::Ptr(self.space)], Some(Type::I32));
            let name = format!("f{}", self.module.functions.len());
            let child = self
                .module
                .functions
                .push(Function { parent: Some(id), ..Function::new(&name, Linkage::Private, signature) });
            inner.functions.push(child);
            scope.functions.push(child);
            self.define(child, inner.clone(), nesting + 1);
        }
        let params = b.params().try_into().ok();
        Writer { program: self, id, b, scope, params, counters: Vec::new(), labels: Vec::new() }.body();
    }
}

struct Writer<'a, 'b> {
    program: &'a mut Program<'b>,
    id: FuncId,
    b: Builder,
    scope: Scope,
    params: Option<[Value; 3]>,
    /// The addresses of the variables of the loops so far, which nothing else assigns.
    counters: Vec<Value>,
    /// Blocks that have been entered, or will be.
    labels: Vec<(Block, bool)>,
}

impl Writer<'_, '_> {
    fn random(&mut self) -> &mut Random {
        self.program.random
    }

    fn body(mut self) {
        if let Some([depth, ..]) = self.params {
            let (is_deep, base) = (self.b.compare_with(Cond::Le, depth, 0), self.b.new_block());
            let rest = self.b.new_block();
            self.b.terminate(Terminator::Branch(is_deep, [base.into(), rest.into()]), base);
            self.b.terminate(Terminator::Return(Some(depth)), rest);
        }
        // Loop variables are declared here, so that a jump into a loop finds them assigned.
        self.counters = (0..4).map(|_| self.temporary()).collect();
        self.labels = (0..self.random().pick(&[0, 0, 0, 2])).map(|_| (self.b.new_block(), false)).collect();
        if self.params.is_some() {
            (0..self.random().below(5)).for_each(|_| self.statement(0));
        } else {
            (0..6).for_each(|_| self.handled(0, self.program.length / 6));
        }
        for (label, _) in self.labels.clone().into_iter().filter(|&(_, is_placed)| !is_placed) {
            self.b.enter(label);
        }
        let mut result = self.expression(2);
        if self.params.is_none() {
            self.b.effect(Op::Call(self.program.print), &[result]);
        } else if self.random().one_in(2) {
            let called = self.call(self.id);
            result = if self.random().one_in(2) { called } else { self.b.binary(Add, result, called) };
        }
        self.b.leave(Terminator::Return(self.params.map(|_| result)));
        self.program.module.functions[self.id].body = Some(self.b.body);
    }

    fn temporary(&mut self) -> Value {
        let slot = self.b.body.slots.push(SlotData {
            name: String::new(),
            space: self.program.space,
            size: 4,
            align: 4,
            shared: false,
        });
        let (address, one) = (self.b.body.slot_address(slot), self.b.i32(1));
        self.b.store(address, 0, one);
        address
    }

    fn fault(&mut self) -> Fault {
        Fault { routine: self.program.fault, code: self.random().below(100) as u16 }
    }

    fn address(&mut self, of_area: bool) -> Value {
        let ty = Type::Ptr(self.program.space);
        match self.program.random.pick(if of_area { &self.scope.areas } else { &self.scope.scalars }) {
            Place::Global(global) => self.b.body.intern(ty, ValueDef::Global(global)),
            Place::Slot(func, slot) if func == self.id => self.b.body.slot_address(slot),
            Place::Slot(func, slot) => self.b.value(Op::Outer { func, slot }, &[], ty),
        }
    }

    /// The address of four bytes.
    fn variable(&mut self, depth: usize) -> Value {
        match (self.random().below(8), self.params) {
            (0, Some([.., name])) => name,
            (1, _) => {
                let (area, offset) = (self.address(true), self.random().pick(&[0, 2, 4, 8, 28]));
                self.b.offset(area, offset)
            }
            (2, _) => {
                let (area, mut index) = (self.address(true), self.expression(depth.min(1)));
                let (low, high) = (self.b.i32(1), self.b.i32(8));
                if self.program.is_checked && self.random().one_in(2) {
                    let fault = self.fault();
                    self.b.effect(Op::CheckRange(fault), &[index, low, high]);
                } else {
                    index = self.b.binary_with(And, index, 7);
                    index = self.b.binary(Add, index, low);
                }
                let origin = self.b.element(area, low, -4, 0);
                self.b.element(origin, index, 4, 0)
            }
            (3, _) => {
                let (area, index, field) =
                    (self.address(true), self.expression(0), self.random().pick(&[0, 2, 4]));
                let index = self.b.binary_with(And, index, 3);
                self.b.element(area, index, 8, field)
            }
            _ => self.address(false),
        }
    }

    fn constant(&mut self) -> Value {
        let number = match self.random().below(8) {
            0 => self.random().pick(&[i32::MAX, i32::MAX - 2, i32::MIN, i32::MIN + 1, 255, 65536, 31]),
            _ => self.random().below(11) as i32 - 2,
        };
        self.b.i32(number)
    }

    fn arithmetic(&mut self, op: BinaryOp, x: Value, y: Value) -> Value {
        let can_check = self.program.is_checked && matches!(op, Add | Sub | Mul | Div);
        let op = if can_check && !self.random().one_in(3) {
            Op::Checked(op, self.fault())
        } else {
            Op::Binary(op)
        };
        self.b.value(op, &[x, y], Type::I32)
    }

    fn expression(&mut self, depth: usize) -> Value {
        match (self.random().below(if depth == 0 { 6 } else { 14 }), self.params) {
            (0 | 1, _) => self.constant(),
            (2, Some([_, number, _])) => number,
            (2 | 3, _) => {
                let counter = self.program.random.pick(&self.counters);
                self.b.load(Type::I32, counter, 0)
            }
            (4 | 5, _) => {
                let address = if depth == 0 { self.address(false) } else { self.variable(depth - 1) };
                self.b.load(Type::I32, address, 0)
            }
            (6, _) => {
                let (address, ty) = (self.variable(depth - 1), self.random().pick(&[Type::I8, Type::I16]));
                let offset = self.random().below(3) as i32;
                let (narrow, widening) = (
                    self.b.load(ty, address, offset),
                    self.random().pick(&[Conversion::SignExtend, Conversion::ZeroExtend]),
                );
                self.b.convert(widening, narrow, Type::I32)
            }
            (7, _) => {
                let (x, op) = (
                    self.expression(depth - 1),
                    self.random().pick(&[UnaryOp::Neg, UnaryOp::Abs, UnaryOp::Not]),
                );
                self.b.unary(op, x)
            }
            (8, _) => {
                let (x, y) = (self.expression(depth - 1), self.expression(0));
                let (is_nonzero, divide, join) =
                    (self.b.compare_with(Cond::Ne, y, 0), self.b.new_block(), self.b.new_block());
                self.b.terminate(
                    Terminator::Branch(is_nonzero, [divide.into(), Edge { block: join, args: vec![y] }]),
                    divide,
                );
                let op = self.random().pick(&[Div, Rem, UnsignedDiv, UnsignedRem]);
                let quotient = self.arithmetic(op, x, y);
                self.b.terminate(Terminator::Jump(Edge { block: join, args: vec![quotient] }), join);
                self.b.body.add_param(join, Type::I32)
            }
            _ => {
                let (x, y) = (self.expression(depth - 1), self.expression(depth - 1));
                let op = self.random().pick(&[Add, Add, Add, Sub, Sub, Mul, And, Or, Xor, Shl, Shr, Sar]);
                self.arithmetic(op, x, y)
            }
        }
    }

    fn condition(&mut self) -> Value {
        use Cond::*;
        let (x, y, cond) = (
            self.expression(1),
            self.expression(0),
            self.random().pick(&[Eq, Ne, Lt, Le, Gt, Ge, Below, AboveEq]),
        );
        let holds = self.b.compare(cond, x, y);
        match self.random().below(10) {
            0 => self.b.unary(UnaryOp::Not, holds),
            1 => {
                let (other, op) = (self.condition(), self.random().pick(&[And, Or]));
                self.b.binary(op, holds, other)
            }
            _ => holds,
        }
    }

    fn call(&mut self, callee: FuncId) -> Value {
        let depth = match self.params {
            Some([depth, ..]) => self.b.binary_with(Sub, depth, 1),
            None => self.b.i32(3),
        };
        let name = match self.params {
            Some([.., name]) if self.program.random.one_in(2) => name,
            _ => self.variable(0),
        };
        let args = [depth, self.expression(1), name];
        if !self.random().one_in(8) {
            return self.b.value(Op::Call(callee), &args, Type::I32);
        }
        let (code, link) = (
            self.b.value(Op::Entry(callee), &[], Type::Code),
            self.b.value(Op::Link(callee), &[], Type::PTR),
        );
        self.b.value(Op::CallIndirect, &[&[code], &args[..], &[link]].concat(), Type::I32)
    }

    fn statements(&mut self, nesting: usize) {
        for _ in 0..=self.random().below(3) {
            self.statement(nesting + 1);
        }
    }

    fn statement(&mut self, nesting: usize) {
        match self.random().below(if nesting < 3 { 20 } else { 12 }) {
            0 | 1 => {
                let value = self.expression(2);
                self.b.effect(Op::Call(self.program.print), &[value]);
            }
            2 if !self.scope.functions.is_empty() => {
                let callee = self.program.random.pick(&self.scope.functions);
                let (value, address) = (self.call(callee), self.variable(0));
                self.b.store(address, 0, value);
            }
            3 => {
                let (to, from, count) =
                    (self.address(true), self.address(true), self.random().pick(&[3, 8, 14, 28]));
                let offset = self.random().pick(&[0, 0, 4]);
                let (from, count) = (self.b.offset(from, offset), self.b.i32(count));
                self.b.effect(Op::Move, &[to, from, count]);
            }
            4 if !self.labels.is_empty() => self.label_or_jump(),
            5 | 6 => {
                let (address, amount, op) =
                    (self.variable(0), self.expression(0), self.random().pick(&[Add, Sub]));
                let old = self.b.load(Type::I32, address, 0);
                let new = self.arithmetic(op, old, amount);
                self.b.store(address, 0, new);
            }
            7 if self.random().one_in(4) => {
                let size = self.b.i32(12);
                let (fresh, value) = (
                    self.b.value(Op::StackAlloc, &[size], Type::Ptr(self.program.space)),
                    self.expression(1),
                );
                self.b.store(fresh, 8, value);
                self.assign();
                let kept = self.b.load(Type::I32, fresh, 8);
                self.b.effect(Op::Call(self.program.print), &[kept]);
            }
            12 | 13 => {
                let (condition, arms) = (self.condition(), [self.b.new_block(), self.b.new_block()]);
                self.arms(Terminator::Branch(condition, arms.map(Edge::from)), nesting);
            }
            14 => {
                let (index, arms) = (self.expression(1), (0..3).map(|_| self.b.new_block().into()).collect());
                self.arms(Terminator::Switch(index, arms), nesting);
            }
            15..=17 => self.counted_loop(nesting),
            18 => self.while_loop(nesting),
            19 => self.handled(nesting, 2),
            _ => self.assign(),
        }
    }

    fn assign(&mut self) {
        let (value, address, ty) = (
            self.expression(2),
            self.variable(1),
            self.random().pick(&[Type::I32, Type::I32, Type::I32, Type::I8]),
        );
        let value = self.b.convert(Conversion::Truncate, value, ty);
        self.b.store(address, 0, value);
    }

    fn arms(&mut self, terminator: Terminator, nesting: usize) {
        let join = self.b.new_block();
        self.b.leave(terminator.clone());
        for edge in terminator.edges() {
            self.b.block = edge.block;
            if !self.random().one_in(3) {
                self.statements(nesting);
            }
            self.b.jump(join);
        }
        self.b.block = join;
    }

    /// Jumps use up the last counter, so that they end.
    fn label_or_jump(&mut self) {
        let which = self.program.random.below(self.labels.len());
        let (label, is_placed) = self.labels[which];
        if !is_placed && self.random().one_in(2) {
            self.labels[which].1 = true;
            return self.b.enter(label);
        }
        let old = self.b.load(Type::I32, self.counters[3], 0);
        let new = self.b.binary_with(Add, old, 1);
        self.b.store(self.counters[3], 0, new);
        let (is_spent, condition) = (self.b.compare_with(Cond::Gt, new, 5), self.condition());
        let stays = self.b.binary(Or, is_spent, condition);
        self.b.proceed_if(stays, label);
    }

    fn handled(&mut self, nesting: usize, length: usize) {
        let (handler, join, top) = (self.b.new_block(), self.b.new_block(), self.temporary());
        let saved = self.b.value(Op::StackSave, &[], Type::I32);
        self.b.store(top, 0, saved);
        // A jump into the block would skip the saving.
        let (outer, labels) = (self.b.handler.replace(handler), std::mem::take(&mut self.labels));
        (0..length).for_each(|_| self.statement(nesting + 1));
        (self.b.handler, self.labels) = (outer, labels);
        self.b.terminate(Terminator::Jump(join.into()), handler);
        let saved = self.b.load(Type::I32, top, 0);
        self.b.effect(Op::StackRestore, &[saved]);
        let address = self.address(false);
        let value = self.b.load(Type::I32, address, 0);
        self.b.effect(Op::Call(self.program.print), &[value]);
        self.b.enter(join);
    }

    fn while_loop(&mut self, nesting: usize) {
        let (counter, head, exit) = (self.counters[nesting], self.b.new_block(), self.b.new_block());
        let (first, is_rising) = (self.constant(), self.random().one_in(2));
        self.b.store(counter, 0, first);
        self.b.enter(head);
        let (now, limit) = (self.b.load(Type::I32, counter, 0), self.b.body.as_int(first).unwrap_or(0));
        let goes_on = if is_rising {
            self.b.compare_with(Cond::Le, now, limit + 4)
        } else {
            self.b.compare_with(Cond::Gt, now, limit - 4)
        };
        self.b.proceed_if(goes_on, exit);
        if self.random().one_in(2) {
            let condition = self.condition();
            self.b.proceed_if(condition, exit);
        }
        self.statements(nesting);
        let (now, amount) = (self.b.load(Type::I32, counter, 0), self.expression(0));
        let amount = self.b.binary_with(And, amount, 1);
        let step = self.b.binary_with(Add, amount, 1);
        let next = self.arithmetic(if is_rising { Add } else { Sub }, now, step);
        self.b.store(counter, 0, next);
        self.b.terminate(Terminator::Jump(head.into()), exit);
    }

    /// A loop that runs until its variable equals the limit, tested before or after the body.
    fn counted_loop(&mut self, nesting: usize) {
        let (counter, head, exit) = (self.counters[nesting], self.b.new_block(), self.b.new_block());
        let (step, tests_first) = (self.random().pick(&[1, 1, 1, -1, 2, -3]), self.random().one_in(2));
        let (first, trips) = (self.expression(0), self.expression(0));
        let trips = self.b.binary_with(And, trips, 3);
        let distance = self.b.binary_with(Mul, trips, step);
        let last = self.b.binary(Add, first, distance);
        if self.program.is_checked && !self.random().one_in(4) {
            let (is_ahead, fault) =
                (self.b.compare(if step > 0 { Cond::Le } else { Cond::Ge }, first, last), self.fault());
            self.b.check(is_ahead, fault);
        }
        // A jump into the loop would skip the limit.
        let labels = std::mem::take(&mut self.labels);
        self.b.store(counter, 0, first);
        self.b.enter(head);
        if !tests_first {
            self.statements(nesting);
        }
        let now = self.b.load(Type::I32, counter, 0);
        let goes_on = self.b.compare(Cond::Ne, now, last);
        self.b.proceed_if(goes_on, exit);
        let next = self.b.binary_with(Add, now, step);
        self.b.store(counter, 0, next);
        if tests_first {
            self.statements(nesting);
        }
        self.b.terminate(Terminator::Jump(head.into()), exit);
        self.labels = labels;
    }
}
