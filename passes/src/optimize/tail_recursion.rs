//! Turns a function's calls of itself into jumps, where it only returns their result.
//!
//! It may first add something to the result: the sum so far then goes round the loop, which is sound because
//! wrapping addition is associative. Runaway recursion must still overflow the stack, so the loop counts its trips,
//! and a function that cannot return without calling itself is left alone.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{
    BinaryOp, Block, Body, Edge, Fault, FuncId, Function, Linkage, Module, Op, Terminator, Type, Value,
};

use crate::PassError;
use crate::analysis::twos_complement;
use crate::edit::{self, Renaming};
use crate::lower::stack::uses_data_stack;
use crate::lower::statics::stack_overflow;
use crate::runner::Remarks;

/// More calls than any target's stack can hold.
const MAX_TRIPS: i32 = 1 << 25;

struct TailCall {
    block: Block,
    /// The call's place in its block.
    index: usize,
    addend: Option<Value>,
}

pub fn run(module: &mut Module, remarks: &mut Remarks) -> Result<(), PassError> {
    for id in module.functions.keys() {
        let Some(calls) = tail_calls(id, &module.functions[id]) else { continue };
        let overflow = stack_overflow(module);
        make_loop(&mut module.functions[id], calls, overflow, remarks);
    }
    Ok(())
}

/// The calls that are to become jumps, if there are any.
fn tail_calls(id: FuncId, func: &Function) -> Option<Vec<TailCall>> {
    let body = func.body.as_ref().filter(|_| func.linkage != Linkage::Weak)?;
    let blocks = body.reachable();
    let calls: Vec<TailCall> = blocks.iter().filter_map(|&block| tail_call(body, id, block)).collect();
    (!calls.is_empty() && !uses_data_stack(body, &blocks) && has_base_case(body, id, &blocks))
        .then_some(calls)
}

fn make_loop(func: &mut Function, mut calls: Vec<TailCall>, overflow: Fault, remarks: &mut Remarks) {
    let Some(body) = &mut func.body else { return };
    let blocks = body.reachable();
    let header = edit::split(body, Body::ENTRY, 0);
    let moved = |block| if block == Body::ENTRY { header } else { block };
    calls.iter_mut().for_each(|call| call.block = moved(call.block));
    let mut args = body.blocks[Body::ENTRY].params.clone();
    let mut renaming = Renaming::default();
    args.iter().for_each(|&param| renaming.set(param, body.add_param(header, body.ty(param))));
    let sum = func.signature.result.filter(|_| calls.iter().any(|call| call.addend.is_some())).map(|ty| {
        args.push(body.int(ty, 0));
        body.add_param(header, ty)
    });
    args.push(body.int(Type::I32, (i32::MAX - MAX_TRIPS).into()));
    let trips = body.add_param(header, Type::I32);

    for TailCall { block, index, addend } in calls {
        let call = body.insts[body.blocks[block].insts[index]].clone();
        remarks.add(call.pos, "tail call became a jump");
        body.blocks[block].insts.truncate(index);
        edit::append(body, block, call.pos, |b| {
            let sum = sum.map(|sum| addend.map_or(sum, |addend| b.binary(BinaryOp::Add, sum, addend)));
            let one = b.i32(1);
            let trips = b.value(Op::Checked(BinaryOp::Add, overflow), &[trips, one], Type::I32);
            let args = call.args.into_iter().chain(sum).chain([trips]).collect();
            b.terminate(Terminator::Jump(Edge { block: header, args }), block);
        });
    }
    for block in blocks.into_iter().map(moved) {
        if let (&Terminator::Return(Some(value)), Some(sum)) = (&body.blocks[block].terminator, sum) {
            let total =
                edit::append(body, block, body.blocks[block].pos, |b| b.binary(BinaryOp::Add, sum, value));
            body.blocks[block].terminator = Terminator::Return(Some(total));
        }
    }
    renaming.apply(body);
    body.blocks[Body::ENTRY].terminator = Terminator::Jump(Edge { block: header, args });
}

/// What a block returns, directly or by way of an empty block.
fn returned(body: &Body, block: Block) -> Option<Option<Value>> {
    match &body.blocks[block].terminator {
        Terminator::Return(value) => Some(*value),
        Terminator::Jump(edge) => {
            let exit = &body.blocks[edge.block];
            let Terminator::Return(value) = exit.terminator else { return None };
            let passed = |value| {
                exit.params.iter().position(|&param| param == value).map_or(value, |at| edge.args[at])
            };
            exit.insts.is_empty().then_some(value.map(passed))
        }
        _ => None,
    }
}

fn tail_call(body: &Body, func: FuncId, block: Block) -> Option<TailCall> {
    let returned = returned(body, block)?;
    let insts = &body.blocks[block].insts;
    let index = insts.iter().rposition(|&inst| body.insts[inst].op == Op::Call(func))?;
    let result = body.insts[insts[index]].result;
    let addend = match insts[index + 1..] {
        [] if returned == result => None,
        [sum] => {
            let sum = &body.insts[sum];
            let (Op::Binary(BinaryOp::Add), &[a, b]) = (sum.op, &sum.args[..]) else { return None };
            let is_returned = sum.result == returned && a != b && twos_complement(body.ty(a)).is_some();
            Some([(a, b), (b, a)].into_iter().find(|&(own, _)| is_returned && Some(own) == result)?.1)
        }
        _ => return None,
    };
    Some(TailCall { block, index, addend })
}

/// Whether some path returns without calling the function.
fn has_base_case(body: &Body, func: FuncId, blocks: &[Block]) -> bool {
    let mut reached: SecondaryMap<Block, bool> = SecondaryMap::new();
    reached[Body::ENTRY] = true;
    blocks.iter().any(|&block| {
        let passes = reached[block] && !body.insts_in(&[block]).any(|inst| inst.op == Op::Call(func));
        body.blocks[block].terminator.edges().iter().for_each(|edge| reached[edge.block] |= passes);
        passes && matches!(body.blocks[block].terminator, Terminator::Return(_))
    })
}
