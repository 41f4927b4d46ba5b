//! The operations. Each one's comment lists its arguments, in order.

use crate::{FuncId, Region, Slot};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// `x`. The result has its type.
    Unary(UnaryOp),
    /// `a, b`, of the result's type. Integers wrap.
    Binary(BinaryOp),
    /// `a, b`: `Add`, `Sub`, `Mul` or `Div`, which faults if the exact result is out of the type's range.
    /// For reals that are not IEEE, underflow is out of range too. IEEE reals use `Binary` and a `Check`.
    Checked(BinaryOp, Fault),
    /// `a, b`, of one type. The result is a `Bool`.
    Compare(Cond),
    /// `x`, to the result's type.
    Convert(Conversion),
    /// `condition, if_true, if_false`.
    Select,

    /// `pointer` or `pointer, index`: `pointer + index * scale + offset`, the index being a signed integer of any
    /// width. The result may lie outside its object, or outside its space, provided that it is only used to
    /// compute an address inside the object.
    Element { scale: i32, offset: i32 },
    /// `base`: a pointer or a reference. A reference may be followed by a signed index in bytes.
    Load(Access),
    /// `base, value`, with an index at the end as for `Load`. Storing a reference through a reference implies
    /// the collector's barrier.
    Store(Access),
    /// `to, from, count`: copies `count` (`i32`, not negative) units as if through a temporary.
    Move,
    /// `to, byte, count`: the byte is an `i8`.
    Fill,
    /// `a, b, count`: -1, 0 or 1 (`i32`), as the first units that differ compare without sign.
    CompareUnits,

    /// The function's parameters. A nested function gets its static link implicitly.
    Call(FuncId),
    /// `code`, then the parameters.
    CallIndirect,
    /// `condition, info`: faults unless the condition holds.
    Check(Fault),
    /// `x, low, high`: faults unless `low <= x <= high`, with `x` as the info. All are `i32`, and `low <= high`
    /// wherever the check is reached.
    CheckRange(Fault),

    /// The address of a shared slot in the activation of an enclosing function.
    Outer { func: FuncId, slot: Slot },
    /// The code half of a procedure value: an entry to the function that takes a link as an extra, last
    /// parameter.
    Entry(FuncId),
    /// The link half of a procedure value, of type `Type::PTR`.
    Link(FuncId),

    /// `size` (`i32`, unsigned): that many bytes of the data stack, on an 8-byte boundary. They last until a
    /// `StackRestore` or the function's return. Raises if there is no room.
    StackAlloc,
    /// The top of the data stack, as an `i32`. It lies above the slots of this activation.
    StackSave,
    /// `top`. Unwinding does not cut the data stack back, so a handler starts with one of these.
    StackRestore,

    /// `layout, size`: a new collected object, zero but for its header. The size is an `i64`, in bytes, header
    /// included, and a multiple of 8. Like a call, it lets the collector run.
    Alloc,

    /// `argument`, a reference: a new coroutine, which calls the function with the argument when it is first
    /// transferred to. The function never returns.
    Coroutine(FuncId),
    /// The running coroutine. The main program is one.
    Running,
    /// `coroutine`: suspends the running coroutine and continues that one, unless they are the same.
    Transfer,
}

impl Op {
    /// Whether control may leave for a handler.
    pub fn may_raise(self) -> bool {
        self.fault().is_some()
            || matches!(
                self,
                Op::Call(_) | Op::CallIndirect | Op::StackAlloc | Op::Alloc | Op::Coroutine(_) | Op::Transfer
            )
    }

    pub fn fault(self) -> Option<Fault> {
        match self {
            Op::Checked(_, fault) | Op::Check(fault) | Op::CheckRange(fault) => Some(fault),
            _ => None,
        }
    }

    /// Whether the result depends on the arguments alone, and nothing else happens.
    pub fn is_pure(self) -> bool {
        matches!(
            self,
            Op::Unary(_)
                | Op::Binary(_)
                | Op::Compare(_)
                | Op::Convert(_)
                | Op::Select
                | Op::Element { .. }
                | Op::Outer { .. }
                | Op::Entry(_)
                | Op::Link(_)
        )
    }

    /// The function that the operation names, its fault routine included.
    pub fn function_mut(&mut self) -> Option<&mut FuncId> {
        match self {
            Op::Checked(_, fault) | Op::Check(fault) | Op::CheckRange(fault) => Some(&mut fault.routine),
            Op::Call(func)
            | Op::Coroutine(func)
            | Op::Entry(func)
            | Op::Link(func)
            | Op::Outer { func, .. } => Some(func),
            _ => None,
        }
    }

    pub fn function(mut self) -> Option<FuncId> {
        self.function_mut().copied()
    }
}

/// What a failed check does: it calls `routine(code, info)`, both `i32`, on top of the faulting code. The routine
/// does not return; it unwinds or ends the program. The info of a `Checked` operation is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fault {
    pub routine: FuncId,
    pub code: u16,
}

/// How a load or store reaches memory. Addresses need no alignment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Access {
    /// Added to the base.
    pub offset: i32,
    /// Storage in a region is reached only by accesses that name that region.
    pub region: Option<Region>,
    /// The address is valid wherever the base is available, so a load may be moved ahead of its guards.
    pub safe: bool,
}

impl Access {
    pub fn at(offset: i32) -> Access {
        Access { offset, ..Access::default() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    /// Integers (wrapping) and reals.
    Neg,
    /// Integers (wrapping) and reals.
    Abs,
    /// Integers and `Bool`.
    Not,
    /// Integers of 16, 32 or 64 bits.
    ByteSwap,
    /// Integers. Zero gives the width.
    LeadingZeros,
    /// Reals that are not negative.
    Sqrt,
    /// Reals.
    Floor,
}

/// `Add` to `Div` take integers or reals; `And`, `Or` and `Xor` integers or `Bool`; the rest integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Sub,
    Mul,
    /// Integer division truncates toward zero, and the most negative number over -1 wraps. No division may be
    /// reached with a zero divisor, unless it is of IEEE reals.
    Div,
    /// Has the sign of the dividend.
    Rem,
    UnsignedDiv,
    UnsignedRem,
    /// The high half of the unsigned product.
    UnsignedMulHigh,
    And,
    Or,
    Xor,
    /// Shift counts are taken modulo the width.
    Shl,
    /// Fills with zeros.
    Shr,
    /// Fills with the sign.
    Sar,
}

impl BinaryOp {
    pub fn is_commutative(self) -> bool {
        use BinaryOp::*;
        matches!(self, Add | Mul | UnsignedMulHigh | And | Or | Xor)
    }

    pub fn is_division(self) -> bool {
        use BinaryOp::*;
        matches!(self, Div | Rem | UnsignedDiv | UnsignedRem)
    }
}

/// `Eq` and `Ne` take any type; `Lt` to `Ge` signed integers and reals; the rest unsigned integers.
/// Only `Ne` holds of a NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cond {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    Below,
    BelowEq,
    Above,
    AboveEq,
}

impl Cond {
    /// The condition that holds of `b, a` when this one holds of `a, b`.
    pub fn swapped(self) -> Cond {
        use Cond::*;
        match self {
            Eq | Ne => self,
            Lt => Gt,
            Le => Ge,
            Gt => Lt,
            Ge => Le,
            Below => Above,
            BelowEq => AboveEq,
            Above => Below,
            AboveEq => BelowEq,
        }
    }

    /// The opposite condition, NaNs aside.
    pub fn negated(self) -> Cond {
        use Cond::*;
        match self {
            Eq => Ne,
            Ne => Eq,
            Lt => Ge,
            Le => Gt,
            Gt => Le,
            Ge => Lt,
            Below => AboveEq,
            BelowEq => Above,
            Above => BelowEq,
            AboveEq => Below,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Conversion {
    /// An integer to a wider one of the same value.
    SignExtend,
    /// An integer or a `Bool` to a wider integer.
    ZeroExtend,
    /// An integer to a narrower one.
    Truncate,
    /// A signed `i32` or `i64` to a real, rounded as the format's own arithmetic rounds.
    IntToReal,
    /// A real to an `i32` or `i64`, toward zero. Out of range, the result is unspecified.
    RealToInt,
    /// Between the two lengths of one family of reals.
    Resize,
    /// The same bits: between an integer and a real, or `Code`, of its width.
    Bits,
    /// A pointer to an integer of its width.
    PtrToInt,
    /// An unsigned integer to a pointer of its width.
    IntToPtr,
    /// The same address in a space that differs only in byte order.
    Reorder,
    /// The address of a static object, which has a header and holds no references, to a reference.
    StaticRef,
}
