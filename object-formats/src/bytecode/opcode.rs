//! The instruction set. This one table drives the reader, the writer, the verifier and the disassembler.
//!
//! A register holds 64 bits. A 32-bit value of any type is kept sign-extended, so comparisons and bitwise operations
//! need no width. In the comments *d* is the destination, *a*, *b* and *c* are source registers, and *x* and *y* are
//! 32-bit immediates.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Dest,
    /// A destination that may be absent.
    MaybeDest,
    /// Source 0, 1 or 2.
    Source(usize),
    /// A source that may be absent.
    MaybeSource(usize),
    X,
    Y,
    /// *y*, which multiplies the register before it.
    Scale,
    /// *x*, plus the address of a symbol if there is one.
    Address,
    /// A symbol.
    Callee,
    Target,
    Fault,
}

macro_rules! opcodes {
    ($($operands:tt => $($name:ident)+;)*) => {
        /// The order is part of the file format.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[repr(u8)]
        pub enum Opcode {
            $($($name,)+)*
        }

        impl Opcode {
            pub const ALL: &[Opcode] = &[$($(Opcode::$name,)+)*];

            pub fn operands(self) -> &'static [Operand] {
                use Operand::*;
                const A: Operand = Source(0);
                const B: Operand = Source(1);
                const C: Operand = Source(2);
                match self {
                    $($(Opcode::$name)|+ => &$operands,)*
                }
            }
        }
    };
}

opcodes! {
    [Dest, Address] => Const;
    // The low half, then the high.
    [Dest, X, Y] => ConstWide;
    // `NarrowAddress` gives 0 for a number that does not fit in 32 bits.
    [Dest, A] => Move Extend8 Extend16 Extend32 ZeroExtend32 NarrowAddress;
    // d = b if a is not 0, else c.
    [Dest, A, B, C] => Select;

    // Integers wrap, and shift counts are taken modulo the width.
    [Dest, A] => Abs32 Abs64 Swap32 Swap64 LeadingZeros32 LeadingZeros64;
    [Dest, A, B] =>
        Add32 Sub32 Mul32 Div32 Rem32 UnsignedDiv32 UnsignedRem32 Shl32 Shr32 Sar32
        Add64 Sub64 Mul64 Div64 Rem64 UnsignedDiv64 UnsignedRem64 Shl64 Shr64 Sar64
        MulHigh32 MulHigh64 And Or Xor;
    [Dest, A, X] =>
        Add32Imm Mul32Imm Div32Imm Rem32Imm Shl32Imm Shr32Imm Sar32Imm
        Add64Imm Mul64Imm Shl64Imm Shr64Imm Sar64Imm AndImm OrImm XorImm;

    // These fault on overflow, with info 0, and leave d alone.
    [Dest, A, B, Fault] =>
        AddChecked32 SubChecked32 MulChecked32 DivChecked32 AddChecked64 SubChecked64 MulChecked64 DivChecked64;
    [Dest, A, X, Fault] => AddChecked32Imm MulChecked32Imm;
    // These fault, with a as the info: unless b <= a <= c; unless x <= a <= y; always.
    [A, B, C, Fault] => CheckRange;
    [A, X, Y, Fault] => CheckRangeImm;
    [A, Fault] => Raise;

    // IEEE reals. The integers are of 64 bits.
    [Dest, A] =>
        NegF32 AbsF32 SqrtF32 FloorF32 IntToF32 F32ToInt F32ToF64
        NegF64 AbsF64 SqrtF64 FloorF64 IntToF64 F64ToInt F64ToF32;
    [Dest, A, B] => AddF32 SubF32 MulF32 DivF32 AddF64 SubF64 MulF64 DivF64;

    // d = 1 or 0.
    [Dest, A, B] => Eq Ne Lt Le Below BelowEq EqF32 NeF32 LtF32 LeF32 EqF64 NeF64 LtF64 LeF64;

    // An address is x, or a * y + x, or a + b * y + x, modulo 2^32. `Swapped` is big-endian.
    [Dest, A, Scale, Address] => AddressScaled;
    [Dest, A, B, Scale, Address] => AddressIndexed;
    [Dest, Address] => LoadU8 LoadU16 Load16 Load32 Load64 LoadSwapped32 LoadSwapped64;
    [Dest, A, Scale, Address] =>
        LoadU8Scaled LoadU16Scaled Load16Scaled Load32Scaled Load64Scaled LoadSwapped32Scaled LoadSwapped64Scaled;
    [Dest, A, B, Scale, Address] =>
        LoadU8Indexed LoadU16Indexed Load16Indexed Load32Indexed Load64Indexed
        LoadSwapped32Indexed LoadSwapped64Indexed;
    [Address, C] => Store8 Store16 Store32 Store64 StoreSwapped32 StoreSwapped64;
    [A, Scale, Address, C] =>
        Store8Scaled Store16Scaled Store32Scaled Store64Scaled StoreSwapped32Scaled StoreSwapped64Scaled;
    [A, B, Scale, Address, C] =>
        Store8Indexed Store16Indexed Store32Indexed Store64Indexed StoreSwapped32Indexed StoreSwapped64Indexed;
    // As the IR's operations on c bytes.
    [A, B, C] => CopyBytes FillBytes;
    [Dest, A, B, C] => CompareBytes;

    [Target] => Jump;
    // The conditional jumps stand together, in opposite pairs.
    [A, B, Target] =>
        JumpEq JumpNe JumpLt JumpGe JumpLe JumpGt JumpBelow JumpAboveEq JumpBelowEq JumpAbove
        JumpEqF32 JumpNeF32 JumpLtF32 JumpNotLtF32 JumpLeF32 JumpNotLeF32
        JumpEqF64 JumpNeF64 JumpLtF64 JumpNotLtF64 JumpLeF64 JumpNotLeF64;
    [A, X, Target] =>
        JumpEqImm JumpNeImm JumpLtImm JumpGeImm JumpLeImm JumpGtImm
        JumpBelowImm JumpAboveEqImm JumpBelowEqImm JumpAboveImm;
    [A, Target] => JumpFiniteF32 JumpNotFiniteF32 JumpFiniteF64 JumpNotFiniteF64;
    // x + 1 jumps follow. It takes the one that a numbers, or else the last.
    [A, X] => Switch;

    // Sets arguments x, x + 1 and x + 2 of the next call, for those that the call itself has no room for.
    [X, A, MaybeSource(1), MaybeSource(2)] => Pass;
    [MaybeDest, Callee, MaybeSource(0), MaybeSource(1), MaybeSource(2)] => Call;
    [MaybeDest, C, MaybeSource(0), MaybeSource(1)] => CallIndirect;
    [MaybeSource(0)] => Return;
    [] => Unreachable;
    // The body of primitive number x. The loader makes these, and no file may hold one.
    [X] => Native;
}

impl Opcode {
    /// Whether the next instruction can follow this one.
    pub fn falls_through(self) -> bool {
        !matches!(self, Opcode::Jump | Opcode::Switch | Opcode::Return | Opcode::Raise | Opcode::Unreachable)
    }
}

/// The name in snake case.
impl fmt::Display for Opcode {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut name = String::new();
        for letter in format!("{self:?}").chars() {
            if letter.is_ascii_uppercase() && !name.is_empty() {
                name.push('_');
            }
            name.push(letter.to_ascii_lowercase());
        }
        f.pad(&name)
    }
}
