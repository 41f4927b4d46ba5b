//! Addresses, and short moves and fills.

use oldiron_ir::{Inst, IntType, Op, Type, Value};

use super::{Simplifier, made_by};
use crate::analysis::{constant_offset, index_of};

/// The most bytes that become loads and stores. All of a move's loads come before its stores, and need registers.
const MAX_MOVE: u64 = 32;
const MAX_FILL: u64 = 64;

impl Simplifier<'_> {
    fn make_element(&mut self, pointer: Value, index: Option<Value>, scale: i32, offset: i32) -> Value {
        let ty = self.b.body.ty(pointer);
        match index {
            Some(index) => self.make(Op::Element { scale, offset }, &[pointer, index], ty),
            None => self.make(Op::Element { scale: 0, offset }, &[pointer], ty),
        }
    }

    /// Splits the constant off a pointer, if it has one and adding `offset` to that gives an offset.
    fn split_offset(&mut self, pointer: Value, offset: i32) -> Option<(Value, i32)> {
        let (Op::Element { scale, offset: inner }, args) = made_by(&self.b.body, pointer)? else {
            return None;
        };
        let total = offset.checked_add(inner).filter(|_| inner != 0)?;
        let (base, index) = (args[0], args.get(1).copied());
        Some((self.make_element(base, index, scale, 0), total))
    }

    pub(super) fn element(
        &mut self,
        pointer: Value,
        index: Option<Value>,
        scale: i32,
        offset: i32,
    ) -> Option<Value> {
        let body = &self.b.body;
        let Some(index) = index else {
            if offset == 0 {
                return Some(pointer);
            }
            let (Op::Element { scale, offset: inner }, args) = made_by(body, pointer)? else { return None };
            let (base, index) = (args[0], args.get(1).copied());
            return Some(self.make_element(base, index, scale, offset.checked_add(inner)?));
        };
        if let Some(offset) = constant_offset(body, index, scale, offset).or((scale == 0).then_some(offset)) {
            return Some(self.make_element(pointer, None, 0, offset));
        }
        let (base, offset) = self.split_offset(pointer, offset)?;
        Some(self.make_element(base, Some(index), scale, offset))
    }

    /// Moves the constant part of the address of a load or store into its own offset.
    pub(super) fn absorb_offset(&mut self, inst: Inst) {
        let data = &self.b.body.insts[inst];
        let (Op::Load(access) | Op::Store(access)) = data.op else { return };
        let (base, index) = (data.args[0], index_of(data));
        let absorbed = match index {
            Some(index) => {
                constant_offset(&self.b.body, index, 1, access.offset).map(|offset| (base, offset))
            }
            None => self.split_offset(base, access.offset),
        };
        let Some((base, offset)) = absorbed else { return };
        let data = &mut self.b.body.insts[inst];
        data.args.truncate(data.args.len() - usize::from(index.is_some()));
        if let Op::Load(access) | Op::Store(access) = &mut data.op {
            (data.args[0], access.offset) = (base, offset);
        }
    }

    /// The offsets and types of the integers that cover `count` bytes, if that is a constant up to `limit`.
    fn chunks(&self, pointer: Value, count: Value, limit: u64) -> Option<Vec<(i32, Type)>> {
        let counts_bytes = self.b.body.ty(pointer).as_ptr()?.unit == 8;
        let count = self.b.body.as_const(count).filter(|&count| count <= limit && counts_bytes)? as i32;
        let (mut chunks, mut offset) = (Vec::new(), 0);
        while offset < count {
            let bytes = 1u8 << (count - offset).min(8).ilog2();
            chunks.push((offset, Type::Int(IntType::twos(8 * bytes))));
            offset += i32::from(bytes);
        }
        Some(chunks)
    }

    pub(super) fn expand_move(&mut self, to: Value, from: Value, count: Value) -> bool {
        let is_same_order = self.b.body.ty(to) == self.b.body.ty(from);
        let Some(chunks) = self.chunks(to, count, MAX_MOVE).filter(|_| is_same_order) else { return false };
        let values: Vec<Value> = chunks.iter().map(|&(offset, ty)| self.b.load(ty, from, offset)).collect();
        chunks.iter().zip(values).for_each(|(&(offset, _), value)| self.b.store(to, offset, value));
        true
    }

    pub(super) fn expand_fill(&mut self, to: Value, byte: Value, count: Value) -> bool {
        let Some((byte, chunks)) = self.b.body.as_const(byte).zip(self.chunks(to, count, MAX_FILL)) else {
            return false;
        };
        for (offset, ty) in chunks {
            let pattern = self.b.body.constant(ty, u64::from_ne_bytes([byte as u8; 8]));
            self.b.store(to, offset, pattern);
        }
        true
    }
}
