//! Replaces a loop that only stores one byte pattern into consecutive elements by a `Fill`.
//!
//! The loop must be a single block, as `rotate_loops` leaves it. It is kept, to run its last trip alone, so that
//! whatever uses its values afterwards still finds them. A loop that started beyond its limit would have run off
//! the end of the store, so the count is taken not to be negative.

use oldiron_ir::{BinaryOp, Block, Body, Cond, InstData, Op, Terminator, Type, Value};

use crate::analysis::{Homes, has_cycle};
use crate::edit;
use crate::runner::Context;

/// Fewer trips than this cost less than a call.
const MIN_TRIPS: i64 = 16;

/// A loop whose variable rises by 1 until it equals `limit + last`.
struct Counted {
    variable: Value,
    next: Value,
    limit: Value,
    last: i64,
    /// The number of the edge that leaves.
    exit: usize,
}

pub fn run(cx: &mut Context, body: &mut Body) {
    if !has_cycle(body) {
        return;
    }
    let shape = edit::add_preheaders(body);
    let homes = Homes::of(body, shape.blocks());
    for (id, data) in shape.loops.iter() {
        let (&[block], Some(preheader)) = (&data.blocks[..], shape.preheader(body, id)) else { continue };
        let is_fixed = |body: &Body, value| homes.get(body, value) != block;
        let Some(counted) = counted(body, block).filter(|counted| is_fixed(body, counted.limit)) else {
            continue;
        };
        let Some((store, element)) = only_store(body, block) else { continue };
        let (Op::Store(access), Op::Element { scale, offset }, &[base, index]) =
            (store.op, element.op, &element.args[..])
        else {
            continue;
        };
        let (value, first) = (store.args[1], body.blocks[preheader].terminator.edges()[0].args[0]);
        let is_dense = scale as u32 == body.ty(value).bytes()
            && body.ty(base).as_ptr().is_some_and(|space| space.unit == 8);
        let is_short = body
            .as_int(counted.limit)
            .zip(body.as_int(first))
            .is_some_and(|(limit, first)| limit - first < MIN_TRIPS);
        let is_indexed = index == counted.variable || index == counted.next;
        if !is_dense
            || is_short
            || !is_indexed
            || access.region.is_some()
            || !is_fixed(body, base)
            || !is_fixed(body, value)
        {
            continue;
        }
        let Some(byte) = repeated_byte(body, value) else { continue };

        cx.remarks.add(store.pos, "loop became a fill");
        let last = edit::append(body, preheader, store.pos, |b| {
            let last = b.binary_with(BinaryOp::Add, counted.limit, counted.last);
            let trips = b.binary(BinaryOp::Sub, last, first);
            let count = b.binary_with(BinaryOp::Mul, trips, scale.into());
            let index = b.binary_with(BinaryOp::Add, first, (index == counted.next).into());
            let start = b.element(base, index, scale, offset);
            let start = b.offset(start, access.offset);
            b.effect(Op::Fill, &[start, byte, count]);
            last
        });
        body.blocks[preheader].terminator.edges_mut()[0].args[0] = last;
        body.blocks[block].terminator =
            Terminator::Jump(body.blocks[block].terminator.edges()[counted.exit].clone());
    }
}

fn counted(body: &Body, block: Block) -> Option<Counted> {
    let (&[variable], Terminator::Branch(condition, edges)) =
        (&body.blocks[block].params[..], &body.blocks[block].terminator)
    else {
        return None;
    };
    let exit = edges.iter().position(|edge| edge.block != block)?;
    let next = edges[1 - exit].args[0];
    let (step, test) = (body.def_inst(next)?, body.def_inst(*condition)?);
    let rises = step.op == Op::Binary(BinaryOp::Add)
        && step.args[0] == variable
        && body.as_int(step.args[1]) == Some(1);
    if !rises || body.ty(variable) != Type::I32 || test.op != Op::Compare([Cond::Eq, Cond::Ne][exit]) {
        return None;
    }
    let last = [(variable, 0), (next, -1)].into_iter().find(|&(tested, _)| tested == test.args[0])?.1;
    Some(Counted { variable, next, limit: test.args[1], last, exit })
}

/// The one instruction of a block that is not pure, if it is a store, and the instruction that gives its address.
fn only_store(body: &Body, block: Block) -> Option<(InstData, InstData)> {
    let blocks = [block];
    let mut effects = body.insts_in(&blocks).filter(|inst| !inst.op.is_pure());
    let store = effects.next().filter(|inst| matches!(inst.op, Op::Store(_)) && effects.next().is_none())?;
    Some((store.clone(), body.def_inst(store.args[0])?.clone()))
}

/// The `i8` that every byte of a value equals.
fn repeated_byte(body: &mut Body, value: Value) -> Option<Value> {
    let ty = body.ty(value);
    if ty == Type::I8 {
        return Some(value);
    }
    let bits = body.as_const(value).filter(|_| ty != Type::Ref)?;
    let pattern = u64::from_ne_bytes([bits as u8; 8]) & edit::bits_type(ty).mask();
    (bits == pattern).then(|| body.constant(Type::I8, bits))
}
