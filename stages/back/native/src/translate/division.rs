//! Integer division, which is slow, and so is done by multiplying where the divisor is known.

use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};

use super::Translator;

impl Translator<'_> {
    pub(super) fn quotient(&mut self, a: clif::Value, b: clif::Value, divisor: Option<i64>) -> clif::Value {
        match divisor {
            Some(divisor @ 2..) if self.type_of(a) == types::I32 => self.quotient_by(a, divisor as u64),
            None | Some(-1) => self.wrapping_quotient(a, b),
            Some(_) => self.ins().sdiv(a, b),
        }
    }

    pub(super) fn remainder(&mut self, a: clif::Value, b: clif::Value, divisor: Option<i64>) -> clif::Value {
        let Some(divisor @ 2..) = divisor.filter(|_| self.type_of(a) == types::I32) else {
            return self.ins().srem(a, b);
        };
        let quotient = self.quotient_by(a, divisor as u64);
        let multiple = self.times(quotient, divisor);
        self.ins().isub(a, multiple)
    }

    /// The reciprocal is rounded up, by too little to carry any 32-bit dividend on to the next quotient. So the shift
    /// gives the quotient of a positive dividend, and one less than that of a negative one. It is below 2^32, so the
    /// product fits in 64 bits.
    fn quotient_by(&mut self, a: clif::Value, divisor: u64) -> clif::Value {
        let shift = 31 + divisor.next_power_of_two().ilog2();
        let reciprocal = (1 << shift) / divisor + 1;
        let wide = self.ins().sextend(types::I64, a);
        let product = self.times(wide, reciprocal as i64);
        let rounded_down = self.ins().sshr_imm_u(product, i64::from(shift));
        let (rounded_down, sign) =
            (self.ins().ireduce(types::I32, rounded_down), self.ins().sshr_imm_u(a, 31));
        self.ins().isub(rounded_down, sign)
    }

    /// Cranelift's division traps on the most negative number over -1, so that divisor goes round it.
    fn wrapping_quotient(&mut self, a: clif::Value, b: clif::Value) -> clif::Value {
        let (divide, negate, done) = (self.continuation(), self.new_cold_block(), self.continuation());
        let ty = self.type_of(a);
        let result = self.cursor.func.dfg.append_block_param(done, ty);
        let is_minus_one = self.compare_with(IntCC::Equal, b, -1);
        self.ins().brif(is_minus_one, negate, &[], divide, &[]);
        self.cursor.goto_bottom(divide);
        let quotient = self.ins().sdiv(a, b);
        self.ins().jump(done, &[quotient.into()]);
        self.cursor.goto_bottom(negate);
        let negated = self.ins().ineg(a);
        self.ins().jump(done, &[negated.into()]);
        self.cursor.goto_bottom(done);
        result
    }
}
