//! Addresses, loads and stores, and operations on runs of bytes.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, MemFlagsData, types};
use oldiron_ir::{Op, Signature, Space, Type, Value, symbols};

use super::{Result, Translator, register_type};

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
    ) -> Result<clif::Value> {
        let mut address = self.value(base)?;
        if let Some(index) = index {
            let mut index = self.value(index)?;
            if self.type_of(index) != types::I64 {
                index = self.ins().sextend(types::I64, index);
            }
            let distance = match scale {
                1 => index,
                2.. if scale.count_ones() == 1 => self.ins().ishl_imm_u(index, i64::from(scale.ilog2())),
                _ => self.ins().imul_imm_s(index, i64::from(scale)),
            };
            address = self.ins().iadd(address, distance);
        }
        Ok(if offset == 0 { address } else { self.ins().iadd_imm_s(address, i64::from(offset)) })
    }

    /// `pointer + offset`, with as much as possible in the constant part, which an instruction adds for nothing.
    fn address(&mut self, pointer: Value, offset: i32) -> Result<(clif::Value, i32)> {
        if let Some(inst) = self.body.def_inst(pointer)
            && let Op::Element { scale, offset: inner } = inst.op
            && inner != 0
            && let Some(offset) = offset.checked_add(inner)
        {
            return Ok((self.element(inst.args[0], inst.args.get(1).copied(), scale, 0)?, offset));
        }
        Ok((self.value(pointer)?, offset))
    }

    pub(super) fn load(&mut self, ty: Type, pointer: Value, offset: i32) -> Result<clif::Value> {
        let (base, offset) = self.address(pointer, offset)?;
        Ok(match ty {
            Type::PTR => self.ins().sload32(FLAGS, base, offset),
            _ => self.ins().load(register_type(ty)?, FLAGS, base, offset),
        })
    }

    pub(super) fn store(&mut self, pointer: Value, offset: i32, value: Value) -> Result<()> {
        let (base, offset) = self.address(pointer, offset)?;
        let (ty, value) = (self.body.ty(value), self.value(value)?);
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
