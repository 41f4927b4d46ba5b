//! The symbols that compiled code and the run time agree on. `docs/runtime.md` describes each.

/// `()`: the program.
pub const MAIN: &str = "oi_main";
/// `()`: unwinds to the nearest `Try`. It never returns.
pub const UNWIND: &str = "oi_unwind";
/// `(code: i32, info: i32)`: the fault routine for a full stack.
pub const STACK_OVERFLOW: &str = "oi_stack_overflow";
/// An `i32` variable: the first free address of the data stack, which grows upwards.
pub const STACK_TOP: &str = "oi_stack_top";
/// An `i32` variable: the end of the data stack.
pub const STACK_LIMIT: &str = "oi_stack_limit";
/// `(to, from, count)`: what `Op::Move` becomes on a target that lacks it.
pub const MOVE: &str = "oi_move";
/// `(to, byte: i32, count)`: what `Op::Fill` becomes on a target that lacks it.
pub const FILL: &str = "oi_fill";
/// `(a, b, count) -> i32`: what `Op::CompareUnits` becomes on a target that lacks it.
pub const COMPARE: &str = "oi_compare";
