//! The interpreter's loop.
//!
//! It checks addresses in the store and the depth of the stack, and nothing else. That is safe because the file has
//! been verified: register numbers lie in the frame, jumps stay in the function, and no function runs off its end.

use oldiron_object_formats::bytecode::Opcode;

use crate::load::{Op, Program};
use crate::memory::Store;
use crate::stack::{Activation, Stack};

/// Why the loop ended. The top of the stack is left at the operation concerned.
pub enum Stop {
    Native,
    Fault { info: i32 },
    AddressError,
    StackOverflow,
    DivisionByZero,
    Unreachable,
}

/// A way of looking at a register.
trait Word: Copy {
    fn from_word(word: u64) -> Self;
    fn to_word(self) -> u64;
}

macro_rules! words {
    ($($ty:ty: |$word:ident| $from:expr, |$value:ident| $to:expr;)*) => {$(
        impl Word for $ty {
            #[inline(always)]
            fn from_word($word: u64) -> $ty {
                $from
            }

            #[inline(always)]
            fn to_word(self) -> u64 {
                let $value = self;
                $to
            }
        }
    )*};
}

words! {
    bool: |word| word != 0, |value| value.into();
    i8: |word| word as i8, |value| value as u64;
    u8: |word| word as u8, |value| value.into();
    i16: |word| word as i16, |value| value as u64;
    u16: |word| word as u16, |value| value.into();
    i32: |word| word as i32, |value| value as u64;
    u32: |word| word as u32, |value| value as i32 as u64;
    i64: |word| word as i64, |value| value as u64;
    u64: |word| word, |value| value;
    f32: |word| f32::from_bits(word as u32), |value| value.to_bits().to_word();
    f64: |word| f64::from_bits(word), |value| value.to_bits();
}

/// Runs from the top of the stack until something needs the machine's attention.
#[inline(never)]
#[expect(clippy::neg_cmp_op_on_partial_ord, reason = "the negations are what holds of a NaN")]
pub fn interpret(program: &Program, stack: &mut Stack, mut store: Store) -> Stop {
    let (ops, functions) = (program.ops.as_ptr(), program.addressable());
    // SAFETY: `pc` always points into `ops`, by the verifier's rules and because links can be trusted. `frame` is
    // never past the limit, beyond which the stack has room for any register and any argument.
    unsafe {
        let mut pc = ops.add(stack.top.at);
        let mut frame = stack.bottom().add(stack.top.frame);
        let limit = stack.bottom().add(stack.limit());

        let stop = 'run: loop {
            let op = &*pc;

            // An operand, as some type: a register, or an immediate extended with its sign.
            macro_rules! get {
                (x: $ty:ty) => {
                    <$ty>::from_word(op.x as u64)
                };
                (y: $ty:ty) => {
                    <$ty>::from_word(op.y as u64)
                };
                ($register:ident: $ty:ty) => {
                    <$ty>::from_word(*frame.add(op.$register.into()))
                };
            }
            // `set!(a, b: i32 => a + b)` names the operands and gives the destination its value.
            macro_rules! set {
                ($($operand:ident),*: $ty:ty => $value:expr) => {{
                    $(let $operand = get!($operand: $ty);)*
                    *frame.add(op.d.into()) = $value.to_word();
                }};
            }
            macro_rules! or_stop {
                ($option:expr, $stop:expr) => {
                    if let Some(value) = $option { value } else { break 'run cold($stop) }
                };
            }
            macro_rules! checked {
                ($a:ident, $b:ident: $ty:ty => $method:ident) => {
                    set!($a, $b: $ty => or_stop!($a.$method($b), Stop::Fault { info: 0 }))
                };
            }
            macro_rules! divide {
                ($a:ident, $b:ident: $ty:ty => $method:ident) => {
                    set!($a, $b: $ty => or_stop!(($b != 0).then(|| $a.$method($b)), Stop::DivisionByZero))
                };
            }
            macro_rules! check_range {
                ($low:ident, $high:ident) => {{
                    let info = get!(a: i32);
                    or_stop!((get!($low: i32)..=get!($high: i32)).contains(&info).then_some(()), Stop::Fault { info })
                }};
            }
            macro_rules! jump_if {
                ($($operand:ident),*: $ty:ty => $condition:expr) => {{
                    $(let $operand = get!($operand: $ty);)*
                    if $condition {
                        pc = pc.byte_offset(op.y as isize);
                        continue;
                    }
                    // Keeps this a branch, which is predicted. A conditional move would make every fetch wait.
                    std::arch::asm!("", options(nomem, nostack, preserves_flags));
                }};
            }
            macro_rules! address {
                (absolute) => { get!(x: u32) };
                (scaled) => { get!(a: u32).wrapping_mul(get!(y: u32)).wrapping_add(get!(x: u32)) };
                (indexed) => { get!(b: u32).wrapping_mul(get!(y: u32)).wrapping_add(get!(x: u32)).wrapping_add(get!(a: u32)) };
            }
            macro_rules! load {
                ($mode:ident, $decode:expr) => {
                    set!(: u32 => $decode(*or_stop!(store.array(address!($mode)), Stop::AddressError)))
                };
            }
            macro_rules! store {
                ($mode:ident, $ty:ty, $encode:ident) => {
                    *or_stop!(store.array(address!($mode)), Stop::AddressError) = get!(c: $ty).$encode()
                };
            }
            macro_rules! call {
                ($entry:expr, $($argument:ident),*) => {{
                    let (entry, callee) = ($entry, frame.add(op.y as usize));
                    if callee > limit {
                        break cold(Stop::StackOverflow);
                    }
                    callee.cast::<[u64; _]>().write([$(get!($argument: u64)),*]);
                    callee.sub(1).cast::<*const Op>().write(pc);
                    (pc, frame) = (entry, callee);
                    continue;
                }};
            }

            use Opcode::*;
            match op.opcode {
                Const => set!(x: i32 => x),
                ConstWide => set!(x, y: u32 => u64::from(y) << 32 | u64::from(x)),
                Move => set!(a: u64 => a),
                Extend8 => set!(a: i8 => a),
                Extend16 => set!(a: i16 => a),
                Extend32 => set!(a: i32 => a),
                ZeroExtend32 => set!(a: u32 => u64::from(a)),
                NarrowAddress => set!(a: i64 => i32::try_from(a).unwrap_or(0)),
                Select => set!(a, b, c: u64 => std::hint::select_unpredictable(a != 0, b, c)),

                Abs32 => set!(a: i32 => a.wrapping_abs()),
                Abs64 => set!(a: i64 => a.wrapping_abs()),
                Swap32 => set!(a: u32 => a.swap_bytes()),
                Swap64 => set!(a: u64 => a.swap_bytes()),
                LeadingZeros32 => set!(a: u32 => a.leading_zeros()),
                LeadingZeros64 => set!(a: u64 => a.leading_zeros()),
                Add32 => set!(a, b: i32 => a.wrapping_add(b)),
                Sub32 => set!(a, b: i32 => a.wrapping_sub(b)),
                Mul32 => set!(a, b: i32 => a.wrapping_mul(b)),
                Div32 => divide!(a, b: i32 => wrapping_div),
                Rem32 => divide!(a, b: i32 => wrapping_rem),
                UnsignedDiv32 => divide!(a, b: u32 => wrapping_div),
                UnsignedRem32 => divide!(a, b: u32 => wrapping_rem),
                Shl32 => set!(a, b: u32 => a.wrapping_shl(b)),
                Shr32 => set!(a, b: u32 => a.wrapping_shr(b)),
                Sar32 => set!(a, b: i32 => a.wrapping_shr(b as u32)),
                Add64 => set!(a, b: i64 => a.wrapping_add(b)),
                Sub64 => set!(a, b: i64 => a.wrapping_sub(b)),
                Mul64 => set!(a, b: i64 => a.wrapping_mul(b)),
                Div64 => divide!(a, b: i64 => wrapping_div),
                Rem64 => divide!(a, b: i64 => wrapping_rem),
                UnsignedDiv64 => divide!(a, b: u64 => wrapping_div),
                UnsignedRem64 => divide!(a, b: u64 => wrapping_rem),
                Shl64 => set!(a, b: u64 => a.wrapping_shl(b as u32)),
                Shr64 => set!(a, b: u64 => a.wrapping_shr(b as u32)),
                Sar64 => set!(a, b: i64 => a.wrapping_shr(b as u32)),
                MulHigh32 => set!(a, b: u32 => a.carrying_mul(b, 0).1),
                MulHigh64 => set!(a, b: u64 => a.carrying_mul(b, 0).1),
                And => set!(a, b: u64 => a & b),
                Or => set!(a, b: u64 => a | b),
                Xor => set!(a, b: u64 => a ^ b),
                Add32Imm => set!(a, x: i32 => a.wrapping_add(x)),
                Mul32Imm => set!(a, x: i32 => a.wrapping_mul(x)),
                Div32Imm => divide!(a, x: i32 => wrapping_div),
                Rem32Imm => divide!(a, x: i32 => wrapping_rem),
                Shl32Imm => set!(a, x: u32 => a.wrapping_shl(x)),
                Shr32Imm => set!(a, x: u32 => a.wrapping_shr(x)),
                Sar32Imm => set!(a, x: i32 => a.wrapping_shr(x as u32)),
                Add64Imm => set!(a, x: i64 => a.wrapping_add(x)),
                Mul64Imm => set!(a, x: i64 => a.wrapping_mul(x)),
                Shl64Imm => set!(a, x: u64 => a.wrapping_shl(x as u32)),
                Shr64Imm => set!(a, x: u64 => a.wrapping_shr(x as u32)),
                Sar64Imm => set!(a, x: i64 => a.wrapping_shr(x as u32)),
                AndImm => set!(a, x: u64 => a & x),
                OrImm => set!(a, x: u64 => a | x),
                XorImm => set!(a, x: u64 => a ^ x),

                AddChecked32 => checked!(a, b: i32 => checked_add),
                SubChecked32 => checked!(a, b: i32 => checked_sub),
                MulChecked32 => checked!(a, b: i32 => checked_mul),
                DivChecked32 => checked!(a, b: i32 => checked_div),
                AddChecked64 => checked!(a, b: i64 => checked_add),
                SubChecked64 => checked!(a, b: i64 => checked_sub),
                MulChecked64 => checked!(a, b: i64 => checked_mul),
                DivChecked64 => checked!(a, b: i64 => checked_div),
                AddChecked32Imm => checked!(a, x: i32 => checked_add),
                MulChecked32Imm => checked!(a, x: i32 => checked_mul),
                CheckRange => check_range!(b, c),
                CheckRangeImm => check_range!(x, y),
                Raise => break Stop::Fault { info: get!(a: i32) },

                NegF32 => set!(a: f32 => -a),
                AbsF32 => set!(a: f32 => a.abs()),
                SqrtF32 => set!(a: f32 => a.sqrt()),
                FloorF32 => set!(a: f32 => a.floor()),
                IntToF32 => set!(a: i64 => a as f32),
                F32ToInt => set!(a: f32 => a as i64),
                F32ToF64 => set!(a: f32 => f64::from(a)),
                NegF64 => set!(a: f64 => -a),
                AbsF64 => set!(a: f64 => a.abs()),
                SqrtF64 => set!(a: f64 => a.sqrt()),
                FloorF64 => set!(a: f64 => a.floor()),
                IntToF64 => set!(a: i64 => a as f64),
                F64ToInt => set!(a: f64 => a as i64),
                F64ToF32 => set!(a: f64 => a as f32),
                AddF32 => set!(a, b: f32 => a + b),
                SubF32 => set!(a, b: f32 => a - b),
                MulF32 => set!(a, b: f32 => a * b),
                DivF32 => set!(a, b: f32 => a / b),
                AddF64 => set!(a, b: f64 => a + b),
                SubF64 => set!(a, b: f64 => a - b),
                MulF64 => set!(a, b: f64 => a * b),
                DivF64 => set!(a, b: f64 => a / b),

                Eq => set!(a, b: i64 => a == b),
                Ne => set!(a, b: i64 => a != b),
                Lt => set!(a, b: i64 => a < b),
                Le => set!(a, b: i64 => a <= b),
                Below => set!(a, b: u64 => a < b),
                BelowEq => set!(a, b: u64 => a <= b),
                EqF32 => set!(a, b: f32 => a == b),
                NeF32 => set!(a, b: f32 => a != b),
                LtF32 => set!(a, b: f32 => a < b),
                LeF32 => set!(a, b: f32 => a <= b),
                EqF64 => set!(a, b: f64 => a == b),
                NeF64 => set!(a, b: f64 => a != b),
                LtF64 => set!(a, b: f64 => a < b),
                LeF64 => set!(a, b: f64 => a <= b),

                AddressScaled => set!(: u32 => address!(scaled)),
                AddressIndexed => set!(: u32 => address!(indexed)),
                LoadU8 => load!(absolute, u8::from_le_bytes),
                LoadU8Scaled => load!(scaled, u8::from_le_bytes),
                LoadU8Indexed => load!(indexed, u8::from_le_bytes),
                LoadU16 => load!(absolute, u16::from_le_bytes),
                LoadU16Scaled => load!(scaled, u16::from_le_bytes),
                LoadU16Indexed => load!(indexed, u16::from_le_bytes),
                Load16 => load!(absolute, i16::from_le_bytes),
                Load16Scaled => load!(scaled, i16::from_le_bytes),
                Load16Indexed => load!(indexed, i16::from_le_bytes),
                Load32 => load!(absolute, i32::from_le_bytes),
                Load32Scaled => load!(scaled, i32::from_le_bytes),
                Load32Indexed => load!(indexed, i32::from_le_bytes),
                Load64 => load!(absolute, i64::from_le_bytes),
                Load64Scaled => load!(scaled, i64::from_le_bytes),
                Load64Indexed => load!(indexed, i64::from_le_bytes),
                LoadSwapped32 => load!(absolute, i32::from_be_bytes),
                LoadSwapped32Scaled => load!(scaled, i32::from_be_bytes),
                LoadSwapped32Indexed => load!(indexed, i32::from_be_bytes),
                LoadSwapped64 => load!(absolute, i64::from_be_bytes),
                LoadSwapped64Scaled => load!(scaled, i64::from_be_bytes),
                LoadSwapped64Indexed => load!(indexed, i64::from_be_bytes),
                Store8 => store!(absolute, u8, to_le_bytes),
                Store8Scaled => store!(scaled, u8, to_le_bytes),
                Store8Indexed => store!(indexed, u8, to_le_bytes),
                Store16 => store!(absolute, u16, to_le_bytes),
                Store16Scaled => store!(scaled, u16, to_le_bytes),
                Store16Indexed => store!(indexed, u16, to_le_bytes),
                Store32 => store!(absolute, u32, to_le_bytes),
                Store32Scaled => store!(scaled, u32, to_le_bytes),
                Store32Indexed => store!(indexed, u32, to_le_bytes),
                Store64 => store!(absolute, u64, to_le_bytes),
                Store64Scaled => store!(scaled, u64, to_le_bytes),
                Store64Indexed => store!(indexed, u64, to_le_bytes),
                StoreSwapped32 => store!(absolute, u32, to_be_bytes),
                StoreSwapped32Scaled => store!(scaled, u32, to_be_bytes),
                StoreSwapped32Indexed => store!(indexed, u32, to_be_bytes),
                StoreSwapped64 => store!(absolute, u64, to_be_bytes),
                StoreSwapped64Scaled => store!(scaled, u64, to_be_bytes),
                StoreSwapped64Indexed => store!(indexed, u64, to_be_bytes),
                CopyBytes => {
                    or_stop!(store.copy(get!(a: u32), get!(b: u32), get!(c: u32)), Stop::AddressError)
                }
                FillBytes => {
                    or_stop!(store.bytes(get!(a: u32), get!(c: u32)), Stop::AddressError).fill(get!(b: u8))
                }
                CompareBytes => set!(a, b, c: u32 => or_stop!(store.compare(a, b, c), Stop::AddressError)),

                Jump => jump_if!(: i64 => true),
                JumpEq => jump_if!(a, b: i64 => a == b),
                JumpNe => jump_if!(a, b: i64 => a != b),
                JumpLt => jump_if!(a, b: i64 => a < b),
                JumpGe => jump_if!(a, b: i64 => a >= b),
                JumpLe => jump_if!(a, b: i64 => a <= b),
                JumpGt => jump_if!(a, b: i64 => a > b),
                JumpBelow => jump_if!(a, b: u64 => a < b),
                JumpAboveEq => jump_if!(a, b: u64 => a >= b),
                JumpBelowEq => jump_if!(a, b: u64 => a <= b),
                JumpAbove => jump_if!(a, b: u64 => a > b),
                JumpEqImm => jump_if!(a, x: i64 => a == x),
                JumpNeImm => jump_if!(a, x: i64 => a != x),
                JumpLtImm => jump_if!(a, x: i64 => a < x),
                JumpGeImm => jump_if!(a, x: i64 => a >= x),
                JumpLeImm => jump_if!(a, x: i64 => a <= x),
                JumpGtImm => jump_if!(a, x: i64 => a > x),
                JumpBelowImm => jump_if!(a, x: u64 => a < x),
                JumpAboveEqImm => jump_if!(a, x: u64 => a >= x),
                JumpBelowEqImm => jump_if!(a, x: u64 => a <= x),
                JumpAboveImm => jump_if!(a, x: u64 => a > x),
                JumpEqF32 => jump_if!(a, b: f32 => a == b),
                JumpNeF32 => jump_if!(a, b: f32 => a != b),
                JumpLtF32 => jump_if!(a, b: f32 => a < b),
                JumpNotLtF32 => jump_if!(a, b: f32 => !(a < b)),
                JumpLeF32 => jump_if!(a, b: f32 => a <= b),
                JumpNotLeF32 => jump_if!(a, b: f32 => !(a <= b)),
                JumpEqF64 => jump_if!(a, b: f64 => a == b),
                JumpNeF64 => jump_if!(a, b: f64 => a != b),
                JumpLtF64 => jump_if!(a, b: f64 => a < b),
                JumpNotLtF64 => jump_if!(a, b: f64 => !(a < b)),
                JumpLeF64 => jump_if!(a, b: f64 => a <= b),
                JumpNotLeF64 => jump_if!(a, b: f64 => !(a <= b)),
                JumpFiniteF32 => jump_if!(a: f32 => a.is_finite()),
                JumpNotFiniteF32 => jump_if!(a: f32 => !a.is_finite()),
                JumpFiniteF64 => jump_if!(a: f64 => a.is_finite()),
                JumpNotFiniteF64 => jump_if!(a: f64 => !a.is_finite()),
                Switch => {
                    let entry = pc.add(1 + get!(a: u32).min(get!(x: u32)) as usize);
                    pc = entry.byte_offset((*entry).y as isize);
                    continue;
                }

                Pass => {
                    let first = frame.add(op.y as usize).add(op.x as usize);
                    first.cast::<[u64; 3]>().write([get!(a: u64), get!(b: u64), get!(c: u64)]);
                }
                Call => call!(pc.byte_offset(op.x as isize), a, b, c),
                CallIndirect => {
                    let callee =
                        or_stop!(functions.get(get!(c: u64).wrapping_sub(1) as usize), Stop::AddressError);
                    call!(ops.add(callee.start), a, b)
                }
                Return => {
                    let result = get!(a: u64);
                    pc = frame.sub(1).cast::<*const Op>().read();
                    frame = frame.sub((*pc).y as usize);
                    *frame.add((*pc).d.into()) = result;
                }
                Unreachable => break Stop::Unreachable,
                Native => break Stop::Native,
            }
            pc = pc.add(1);
        };
        stack.top = Activation {
            at: pc.offset_from_unsigned(ops),
            frame: frame.offset_from_unsigned(stack.bottom()),
        };
        stop
    }
}

#[cold]
fn cold(stop: Stop) -> Stop {
    stop
}
