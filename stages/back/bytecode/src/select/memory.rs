//! Selects loads, stores and address arithmetic.
//!
//! An address is a sum modulo 2^32. Its terms are replaced by their own definitions for as long as the sum still fits
//! one of the three addressing modes.

use oldiron_ir::{BinaryOp, Block, Conversion, InstData, Op, Space, Type, UnaryOp, Value};
use oldiron_object_formats::bytecode::Opcode::{self, *};
use oldiron_object_formats::bytecode::{Instruction, SymbolId};
use smallvec::SmallVec;

use super::Selector;
use super::arithmetic::by_width;
use crate::code::{Arg, Constant};

/// How many definitions one address may look through.
const EXPANSION_LIMIT: usize = 12;

/// The opcodes for an address with no register, with one, and with two.
type Modes = [Opcode; 3];

const LOAD_U8: Modes = [LoadU8, LoadU8Scaled, LoadU8Indexed];
const LOAD_U16: Modes = [LoadU16, LoadU16Scaled, LoadU16Indexed];
const LOAD_16: Modes = [Load16, Load16Scaled, Load16Indexed];
const LOAD_32: Modes = [Load32, Load32Scaled, Load32Indexed];
const LOAD_64: Modes = [Load64, Load64Scaled, Load64Indexed];
const LOAD_SWAPPED_32: Modes = [LoadSwapped32, LoadSwapped32Scaled, LoadSwapped32Indexed];
const LOAD_SWAPPED_64: Modes = [LoadSwapped64, LoadSwapped64Scaled, LoadSwapped64Indexed];
const STORE_8: Modes = [Store8, Store8Scaled, Store8Indexed];
const STORE_16: Modes = [Store16, Store16Scaled, Store16Indexed];
const STORE_32: Modes = [Store32, Store32Scaled, Store32Indexed];
const STORE_64: Modes = [Store64, Store64Scaled, Store64Indexed];
const STORE_SWAPPED_32: Modes = [StoreSwapped32, StoreSwapped32Scaled, StoreSwapped32Indexed];
const STORE_SWAPPED_64: Modes = [StoreSwapped64, StoreSwapped64Scaled, StoreSwapped64Indexed];
const ADDRESS: Modes = [Const, AddressScaled, AddressIndexed];

/// The next value of something that a loop counts with.
#[derive(Clone, Copy)]
pub struct Step {
    next: Value,
    size: i32,
    /// Where it is computed.
    block: Block,
}

#[derive(Clone, Default)]
struct Sum {
    /// Values, each with its multiplier.
    terms: SmallVec<[(Value, i32); 3]>,
    symbol: Option<SymbolId>,
    offset: i32,
}

impl Sum {
    fn fits(&self) -> bool {
        matches!(self.terms[..], [] | [_] | [(_, 1), _] | [_, (_, 1)])
    }
}

impl Selector<'_> {
    pub(super) fn element(&mut self, base: Value, index: Option<Value>, scale: i32, offset: i32) -> Arg {
        if self.is_wide(base) {
            let mut address = self.arg(base);
            if let Some(index) = index {
                let index = self.signed(self.body.ty(index), self.arg(index));
                let distance = self.apply_with(Mul64Imm, index, scale);
                address = self.apply(Add64, &[address, distance]);
            }
            return self.apply_with(Add64Imm, address, offset);
        }
        let mut sum = Sum { offset, ..Sum::default() };
        self.add_term(&mut sum, base, 1);
        index.into_iter().for_each(|index| self.add_term(&mut sum, index, scale));
        match self.expand(sum) {
            Sum { terms, symbol: Some(symbol), offset } if terms.is_empty() => {
                Arg::Constant(Constant::Address(symbol, offset))
            }
            sum => {
                let instruction = self.with_sum(ADDRESS, sum);
                self.compute(instruction)
            }
        }
    }

    pub(super) fn load(&mut self, base: Value, offset: i32, result: Value) -> Arg {
        let (ty, uses) = (self.body.ty(result), self.uses[result]);
        let user = uses.user.filter(|_| uses.count == 1).map(|user| &self.body.insts[user]);
        let fused = user.and_then(|user| match (user.op, ty) {
            (Op::Unary(UnaryOp::ByteSwap), Type::I32 | Type::I64) => {
                Some((by_width(ty, LOAD_SWAPPED_32, LOAD_SWAPPED_64), user.result?))
            }
            (Op::Convert(Conversion::ZeroExtend), Type::I16) => Some((LOAD_U16, user.result?)),
            _ => None,
        });
        let plain = match ty.bytes() {
            1 => LOAD_U8,
            2 => LOAD_16,
            _ => by_width(ty, LOAD_32, LOAD_64),
        };
        let (modes, receiver) = fused.unwrap_or((plain, result));
        let instruction = self.access(modes, base, offset);
        let loaded = self.perform(instruction);
        self.args[receiver] = Some(loaded);
        loaded
    }

    pub(super) fn store(&mut self, base: Value, offset: i32, value: Value) {
        let ty = self.body.ty(value);
        let plain = match ty.bytes() {
            1 => STORE_8,
            2 => STORE_16,
            _ => by_width(ty, STORE_32, STORE_64),
        };
        let (modes, source) = match self.definition(value) {
            // If a load has done the swap, the bytes exist only in their new order.
            Some((Op::Unary(UnaryOp::ByteSwap), &[x]))
                if ty != Type::I16 && self.arg(x) != self.arg(value) =>
            {
                (by_width(ty, STORE_SWAPPED_32, STORE_SWAPPED_64), x)
            }
            Some((Op::Convert(Conversion::Truncate), &[x])) => (plain, x),
            _ => (plain, value),
        };
        let mut instruction = self.access(modes, base, offset);
        instruction.sources[2] = Some(self.register(self.arg(source)));
        self.emit(instruction);
    }

    /// The operations on a number of bytes.
    pub(super) fn bytes(&mut self, inst: &InstData) -> Option<Arg> {
        let args = [0, 1, 2].map(|n| match inst.args[n] {
            pointer if self.is_wide(pointer) => self.apply(NarrowAddress, &[self.arg(pointer)]),
            other => self.arg(other),
        });
        if inst.op == Op::CompareUnits {
            let compare = self.make(CompareBytes, &args);
            return Some(self.perform(compare));
        }
        let instruction = self.make(if inst.op == Op::Move { CopyBytes } else { FillBytes }, &args);
        self.emit(instruction);
        None
    }

    /// Remembers an instruction that adds a constant to a value, and passes the result to a block.
    pub(super) fn note_step(&mut self, inst: &InstData) {
        let (counter, size) = match (inst.op, &inst.args[..]) {
            (Op::Binary(BinaryOp::Add) | Op::Checked(BinaryOp::Add, _), &[a, b]) => {
                (a, self.arg(b).immediate())
            }
            (Op::Element { offset, .. }, &[base]) => (base, Some(offset)),
            _ => return,
        };
        let next = inst.result.filter(|&next| self.uses[next].on_edge && self.body.ty(next).bits() >= 32);
        if let Some((next, size)) = next.zip(size) {
            self.steps[counter] = Some(Step { next, size, block: self.source });
        }
    }

    fn is_wide(&self, value: Value) -> bool {
        self.body.ty(value) == Type::Ptr(Space::HOST)
    }

    fn access(&mut self, modes: Modes, base: Value, offset: i32) -> Instruction {
        if self.is_wide(base) {
            let wide =
                if offset == 0 { self.arg(base) } else { self.apply_with(Add64Imm, self.arg(base), offset) };
            let address = self.apply(NarrowAddress, &[wide]);
            return Instruction { y: 1, ..self.make(modes[1], &[address]) };
        }
        let mut sum = Sum { offset, ..Sum::default() };
        self.add_term(&mut sum, base, 1);
        self.with_sum(modes, self.expand(sum))
    }

    fn with_sum(&mut self, modes: Modes, mut sum: Sum) -> Instruction {
        // Once a counter has been stepped, using its new value lets that take over the old one's register.
        for (term, scale) in &mut sum.terms {
            if let Some(step) =
                self.steps[*term].filter(|step| self.dominators.dominates(step.block, self.source))
            {
                *term = step.next;
                sum.offset = sum.offset.wrapping_sub(step.size.wrapping_mul(*scale));
            }
        }
        // Only the last register has a multiplier.
        sum.terms.sort_by_key(|&(_, scale)| scale != 1);
        let args: Vec<Arg> =
            sum.terms.iter().map(|&(term, _)| self.signed(self.body.ty(term), self.arg(term))).collect();
        let y = sum.terms.last().map_or(0, |&(_, scale)| scale);
        Instruction { symbol: sum.symbol, x: sum.offset, y, ..self.make(modes[args.len()], &args) }
    }

    fn add_term(&self, sum: &mut Sum, value: Value, scale: i32) {
        match self.arg(value) {
            Arg::Constant(Constant::Number(number)) => {
                let number =
                    if self.body.ty(value) == Type::I8 { (number as i8).into() } else { number as i32 };
                sum.offset = sum.offset.wrapping_add(number.wrapping_mul(scale));
            }
            Arg::Constant(Constant::Address(symbol, offset)) if scale == 1 && sum.symbol.is_none() => {
                (sum.symbol, sum.offset) = (Some(symbol), sum.offset.wrapping_add(offset));
            }
            _ => sum.terms.push((value, scale)),
        }
    }

    fn expand(&self, mut sum: Sum) -> Sum {
        for _ in 0..EXPANSION_LIMIT {
            match (0..sum.terms.len()).find_map(|term| self.expand_term(&sum, term).filter(Sum::fits)) {
                Some(expanded) => sum = expanded,
                None => break,
            }
        }
        sum
    }

    fn expand_term(&self, sum: &Sum, term: usize) -> Option<Sum> {
        let mut sum = sum.clone();
        let (value, scale) = sum.terms.remove(term);
        let number = |value| self.arg(value).immediate();
        match self.definition(value).filter(|_| self.body.ty(value).bits() >= 32)? {
            (Op::Element { scale: stride, offset }, &[base, ref index @ ..]) => {
                sum.offset = sum.offset.wrapping_add(offset.wrapping_mul(scale));
                self.add_term(&mut sum, base, scale);
                index.iter().for_each(|&index| self.add_term(&mut sum, index, stride.wrapping_mul(scale)));
            }
            (Op::Binary(op @ (BinaryOp::Add | BinaryOp::Sub)), &[a, b]) => {
                self.add_term(&mut sum, a, scale);
                self.add_term(&mut sum, b, if op == BinaryOp::Add { scale } else { scale.wrapping_neg() });
            }
            (Op::Binary(BinaryOp::Mul), &[a, b]) => {
                self.add_term(&mut sum, a, scale.wrapping_mul(number(b)?))
            }
            (Op::Binary(BinaryOp::Shl), &[a, b]) => {
                self.add_term(&mut sum, a, scale.checked_shl(number(b)?.try_into().ok()?)?);
            }
            (Op::Convert(Conversion::IntToPtr | Conversion::PtrToInt | Conversion::SignExtend), &[x]) => {
                self.add_term(&mut sum, x, scale);
            }
            _ => return None,
        }
        Some(sum)
    }

    /// The operation that computes a value, if it is worth looking through. One that is passed to a block is not: it
    /// must be computed anyway, and keeping its operand alive would stop the two from sharing a register.
    fn definition(&self, value: Value) -> Option<(Op, &[Value])> {
        self.body.def_inst(value).filter(|_| !self.uses[value].on_edge).map(|inst| (inst.op, &inst.args[..]))
    }
}
