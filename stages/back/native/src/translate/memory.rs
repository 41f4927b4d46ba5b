//! Addresses, loads and stores, and operations on runs of bytes.

use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use oldiron_ir::{Body, Conversion, Op, Signature, Space, Type, Value, ValueDef, symbols};

use super::{Derived, Result, Translator, UNREACHABLE, register_type};

/// A bad address ends the program through a signal, which needs no help from Cranelift.
const FLAGS: MemFlagsData = MemFlagsData::new().with_notrap();

/// The longest move that is done in line. All of it is in registers at once.
const INLINE_MOVE: u64 = 96;
const INLINE_FILL: u64 = 256;

const HOST: Type = Type::Ptr(Space::HOST);

/// The widest type that fits in `count` bytes, and the offsets at which it covers them. The last piece may overlap
/// the one before.
fn pieces(count: u64) -> (clif::Type, Vec<i32>) {
    let fits = |ty: &clif::Type| u64::from(ty.bytes()) <= count;
    let ty = [types::I8X16, types::I64, types::I32, types::I16].into_iter().find(fits).unwrap_or(types::I8);
    let (count, size) = (count as i32, ty.bytes() as i32);
    (ty, (0..count).step_by(size as usize).map(|offset| offset.min(count - size)).collect())
}

impl Translator<'_> {
    pub(super) fn element(
        &mut self,
        base: Value,
        index: Option<Value>,
        scale: i32,
        offset: i32,
    ) -> Result<(clif::Value, i32)> {
        let (base, offset) = self.address(base, offset)?;
        let Some(index) = index else { return Ok((base, offset)) };
        let distance = self.derive(Derived::Scaled(index, scale), |this| {
            let index = this.widened(index)?;
            Ok(this.times(index, scale.into()))
        })?;
        Ok((self.ins().iadd(base, distance), offset))
    }

    fn widened(&mut self, index: Value) -> Result<clif::Value> {
        let (narrow, signed) = match self.body.def_inst(index) {
            Some(inst) if inst.op == Op::Convert(Conversion::ZeroExtend) => (inst.args[0], false),
            _ => (index, true),
        };
        let narrow = self.value(narrow)?;
        Ok(match self.type_of(narrow) {
            types::I64 => narrow,
            _ if signed => self.ins().sextend(types::I64, narrow),
            _ => self.ins().uextend(types::I64, narrow),
        })
    }

    /// `pointer + offset`, with as much as possible in the constant part.
    fn address(&mut self, pointer: Value, offset: i32) -> Result<(clif::Value, i32)> {
        let joined =
            self.addresses[pointer].and_then(|(base, inner)| Some((base, offset.checked_add(inner)?)));
        joined.map_or_else(|| Ok((self.value(pointer)?, offset)), Ok)
    }

    pub(super) fn sum(&mut self, (base, offset): (clif::Value, i32)) -> clif::Value {
        if offset == 0 { base } else { self.ins().iadd_imm_s(base, i64::from(offset)) }
    }

    /// A pointer from C may not fit in store. Cutting it short would give the address of something else, so it is
    /// made an address error.
    fn require_low(&mut self, pointer: clif::Value) {
        let low = self.ins().ireduce(types::I32, pointer);
        let reloaded = self.ins().sextend(types::I64, low);
        let fits = self.ins().icmp(IntCC::Equal, reloaded, pointer);
        let (next, failure) = (self.continuation(), self.new_cold_block());
        self.ins().brif(fits, next, &[], failure, &[]);
        self.cursor.goto_bottom(failure);
        let nowhere = self.int(types::I64, 0);
        self.ins().store(MemFlagsData::new(), low, nowhere, 0);
        self.ins().trap(UNREACHABLE);
        self.cursor.goto_bottom(next);
    }

    pub(super) fn load(&mut self, ty: Type, pointer: Value, offset: i32) -> Result<clif::Value> {
        let (base, offset) = self.address(pointer, offset)?;
        Ok(match ty {
            Type::PTR => self.ins().sload32(FLAGS, base, offset),
            Type::I8 => {
                let wide = self.ins().uload8(types::I32, FLAGS, base, offset);
                let byte = self.ins().ireduce(types::I8, wide);
                self.zero_extended.insert(byte, wide);
                byte
            }
            _ => self.ins().load(register_type(ty)?, FLAGS, base, offset),
        })
    }

    pub(super) fn store(&mut self, pointer: Value, offset: i32, value: Value) -> Result<()> {
        let (base, offset) = self.address(pointer, offset)?;
        let from_caller = self.public && self.body.def(value) == ValueDef::Param(Body::ENTRY);
        let (ty, value) = (self.body.ty(value), self.value(value)?);
        if from_caller && ty == Type::PTR {
            self.require_low(value);
        }
        match ty {
            Type::PTR => self.ins().istore32(FLAGS, value, base, offset),
            _ => self.ins().store(FLAGS, value, base, offset),
        };
        Ok(())
    }

    pub(super) fn move_units(&mut self, to: Value, from: Value, count: Value) -> Result<()> {
        let known = self.body.as_const(count);
        let args @ [to, from, _] = self.values([to, from, count])?;
        let Some(count @ ..=INLINE_MOVE) = known else {
            self.call_runtime(symbols::MOVE, &Signature::new(&[HOST, HOST, Type::I32], None), &args)?;
            return Ok(());
        };
        let (ty, offsets) = pieces(count);
        // Every load comes before any store, since the two runs may overlap.
        let loaded: Vec<_> = offsets.iter().map(|&offset| self.ins().load(ty, FLAGS, from, offset)).collect();
        for (piece, offset) in loaded.into_iter().zip(offsets) {
            self.ins().store(FLAGS, piece, to, offset);
        }
        Ok(())
    }

    pub(super) fn fill(&mut self, to: Value, byte: Value, count: Value) -> Result<()> {
        let known = self.body.as_const(count);
        let [to, byte, count] = self.values([to, byte, count])?;
        let Some(count @ ..=INLINE_FILL) = known else {
            let args = [to, self.ins().uextend(types::I32, byte), count];
            self.call_runtime(symbols::FILL, &Signature::new(&[HOST, Type::I32, Type::I32], None), &args)?;
            return Ok(());
        };
        let (ty, offsets) = pieces(count);
        let pattern = match ty {
            types::I8 => byte,
            types::I8X16 => self.ins().splat(ty, byte),
            _ => {
                let (wide, ones) = (self.ins().uextend(ty, byte), self.int(ty, 0x0101_0101_0101_0101));
                self.ins().imul(wide, ones)
            }
        };
        for offset in offsets {
            self.ins().store(FLAGS, pattern, to, offset);
        }
        Ok(())
    }

    pub(super) fn compare_units(&mut self, a: Value, b: Value, count: Value) -> Result<clif::Value> {
        let known = self.body.as_const(count);
        let args @ [a, b, _] = self.values([a, b, count])?;
        let Some(count @ (1 | 2 | 4 | 8)) = known else {
            let signature = Signature::new(&[HOST, HOST, Type::I32], Some(Type::I32));
            return Ok(self.call_runtime(symbols::COMPARE, &signature, &args)?.expect("it has a result"));
        };
        let (ty, _) = pieces(count);
        let [a, b] = [a, b].map(|pointer| {
            let bytes = self.ins().load(ty, FLAGS, pointer, 0);
            if count == 1 { bytes } else { self.ins().bswap(bytes) }
        });
        let above = self.ins().icmp(IntCC::UnsignedGreaterThan, a, b);
        let below = self.ins().icmp(IntCC::UnsignedLessThan, a, b);
        let sign = self.ins().isub(above, below);
        Ok(self.ins().sextend(types::I32, sign))
    }
}
