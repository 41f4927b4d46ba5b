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

    pub(super) fn unsigned_quotient(
        &mut self,
        a: clif::Value,
        b: clif::Value,
        divisor: Option<i64>,
    ) -> clif::Value {
        match (divisor, self.type_of(a)) {
            (Some(divisor @ 2..), types::I32) => {
                // A reciprocal of 64 bits, rounded up, is exact for every dividend of 32.
                let reciprocal = self.int(types::I64, (u64::MAX / divisor as u64 + 1) as i64);
                let wide = self.ins().uextend(types::I64, a);
                let quotient = self.ins().umulhi(wide, reciprocal);
                self.ins().ireduce(types::I32, quotient)
            }
            (Some(divisor @ 2..), types::I64) => self.long_quotient_by(a, divisor as u64),
            _ => self.ins().udiv(a, b),
        }
    }

    pub(super) fn unsigned_remainder(
        &mut self,
        a: clif::Value,
        b: clif::Value,
        divisor: Option<i64>,
    ) -> clif::Value {
        let Some(divisor @ 2..) = divisor else { return self.ins().urem(a, b) };
        let quotient = self.unsigned_quotient(a, b, Some(divisor));
        let multiple = self.times(quotient, divisor);
        self.ins().isub(a, multiple)
    }

    /// The reciprocal needs 65 bits. The top one stands for the dividend itself, which is added in by averaging so
    /// that the sum cannot overflow (Granlund and Montgomery's method).
    fn long_quotient_by(&mut self, a: clif::Value, divisor: u64) -> clif::Value {
        let power = divisor.next_power_of_two();
        let reciprocal = (u128::from(power - divisor) << 64) / u128::from(divisor) + 1;
        let reciprocal = self.int(types::I64, reciprocal as i64);
        let high = self.ins().umulhi(a, reciprocal);
        let difference = self.ins().isub(a, high);
        let half = self.ins().ushr_imm_u(difference, 1);
        let average = self.ins().iadd(high, half);
        self.ins().ushr_imm_u(average, i64::from(power.ilog2() - 1))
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
