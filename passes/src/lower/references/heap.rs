//! Allocation, indexing and the write barrier.

use cranelift_entity::{EntitySet, SecondaryMap};
use oldiron_ir::{
    Attributes, BinaryOp, Block, Body, Builder, Cfg, Cond, Conversion, Edge, FuncId, Inst, Module, Op,
    Signature, Terminator, Type, Value, symbols,
};

use super::HOST;
use crate::analysis::{Reach, index_of, is_made_by};
use crate::edit::{self, Outcome};
use crate::lower::statics::Static;

/// The collector's symbols.
pub struct Heap {
    top: Static,
    limit: Static,
    young_start: Static,
    young_size: Static,
    pub allocate: FuncId,
    remember: FuncId,
    pub start: FuncId,
}

impl Heap {
    pub fn import(module: &mut Module) -> Heap {
        let [top, limit, young_start, young_size] =
            [symbols::HEAP_TOP, symbols::HEAP_LIMIT, symbols::YOUNG_START, symbols::YOUNG_SIZE]
                .map(|name| Static::import(module, name, Type::I64));
        let mut routine = |name, params: &[Type], result, cold| {
            let attributes = Attributes { closed: true, cold, ..Attributes::default() };
            module.import_function(name, Signature::new(params, result), attributes)
        };
        let allocate = routine(symbols::HEAP_ALLOCATE, &[Type::I32, Type::I64], Some(Type::I64), true);
        let remember = routine(symbols::HEAP_REMEMBER, &[Type::I64], None, true);
        let start = routine(symbols::HEAP_START, &[Type::I32; 2], None, false);
        Heap { top, limit, young_start, young_size, allocate, remember, start }
    }

    /// The addresses that this makes within objects are used at once, and so never outlast a collection.
    pub fn spell_out(&self, body: &mut Body, collecting: &Reach) {
        let barriers = stores_with_barriers(body, collecting);
        edit::expand(body, |b, inst| {
            let mut data = b.body.insts[inst].clone();
            let access = match data.op {
                Op::Alloc => return Outcome::Replace(self.new_object(b, data.args[0], data.args[1])),
                Op::Load(access) | Op::Store(access) => access,
                _ => return Outcome::Keep,
            };
            let object = data.args[0];
            if let Some(index) = index_of(&data) {
                data.args.pop();
                data.args[0] = b.value(Op::Element { scale: 1, offset: 0 }, &[object, index], HOST);
                b.body.insts[inst].args = data.args.clone();
            }
            if barriers.contains(inst) {
                b.place(inst);
                self.barrier(b, object, (data.args[0], access.offset), data.args[1]);
                return Outcome::Remove;
            }
            Outcome::Keep
        });
    }

    fn new_object(&self, b: &mut Builder, layout: Value, size: Value) -> Value {
        let (slow, done) = (b.new_block(), b.new_block());
        let address = b.body.add_param(done, Type::I64);
        let (top, limit) = (self.top.read(b), self.limit.read(b));
        let new_top = b.binary(BinaryOp::Add, top, size);
        let cannot_wrap = b.body.as_int(size).is_some_and(|size| size >= 0);
        let fits = if cannot_wrap {
            b.compare(Cond::BelowEq, new_top, limit)
        } else {
            let room = b.binary(BinaryOp::Sub, limit, top);
            b.compare(Cond::BelowEq, size, room)
        };
        b.proceed_if(fits, slow);
        self.top.write(b, new_top);
        let header = b.convert(Conversion::IntToPtr, top, HOST);
        let units = b.binary_with(BinaryOp::Shr, size, 3);
        let units = b.convert(Conversion::Truncate, units, Type::I32);
        b.store(header, 0, layout);
        b.store(header, 4, units);
        b.terminate(Terminator::Jump(Edge { block: done, args: vec![top] }), slow);

        let layout = b.convert(Conversion::PtrToInt, layout, Type::I32);
        let made = b.value(Op::Call(self.allocate), &[layout, size], Type::I64);
        b.terminate(Terminator::Jump(Edge { block: done, args: vec![made] }), done);
        b.convert(Conversion::IntToPtr, address, Type::Ref)
    }

    fn barrier(&self, b: &mut Builder, object: Value, (base, offset): (Value, i32), stored: Value) {
        let done = b.new_block();
        let (start, size) = (self.young_start.read(b), self.young_size.read(b));
        for (reference, cond) in [(object, Cond::AboveEq), (stored, Cond::Below)] {
            let address = b.convert(Conversion::PtrToInt, reference, Type::I64);
            let distance = b.binary(BinaryOp::Sub, address, start);
            let holds = b.compare(cond, distance, size);
            b.proceed_if(holds, done);
        }
        let base = b.convert(Conversion::PtrToInt, base, Type::I64);
        let place = b.binary_with(BinaryOp::Add, base, offset.into());
        let handler = b.handler.take();
        b.effect(Op::Call(self.remember), &[place]);
        b.handler = handler;
        b.enter(done);
    }
}

/// Whether a reference may be to an object that the collector can move.
pub fn is_movable(body: &Body, value: Value) -> bool {
    let is_static = is_made_by(body, value, Op::Convert(Conversion::StaticRef));
    body.ty(value) == Type::Ref && body.as_const(value).is_none() && !is_static
}

/// The stores that may put a young reference in an old object. The newest object needs no barrier until the
/// next collection.
fn stores_with_barriers(body: &Body, collecting: &Reach) -> EntitySet<Inst> {
    let cfg = Cfg::of(body);
    let mut stores = EntitySet::new();
    let mut newest_after: SecondaryMap<Block, Option<Value>> = SecondaryMap::new();
    for &block in cfg.blocks() {
        let arriving = cfg.predecessors(block).map(|pred| newest_after[pred]);
        let mut newest = arriving.reduce(|a, b| a.filter(|_| a == b)).flatten();
        for &inst in &body.blocks[block].insts {
            let data = &body.insts[inst];
            match (data.op, &data.args[..]) {
                (Op::Alloc, _) => newest = data.result,
                (Op::Store(_), &[object, stored, ..])
                    if is_movable(body, object) && is_movable(body, stored) && newest != Some(object) =>
                {
                    stores.insert(inst);
                }
                _ if edit::is_try(body, block) || collecting.includes_call(body, data) => newest = None,
                _ => {}
            }
        }
        newest_after[block] = newest;
    }
    stores
}
