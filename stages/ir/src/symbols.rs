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

// The collector's interface, which `docs/heap.md` describes.

/// An `i64` variable: where the next object goes.
pub const HEAP_TOP: &str = "oi_heap_top";
/// An `i64` variable: how far compiled code may move the top.
pub const HEAP_LIMIT: &str = "oi_heap_limit";
/// `(layout: i32, size: i64) -> i64`: makes an object that does not fit below the limit. It may collect.
pub const HEAP_ALLOCATE: &str = "oi_heap_allocate";
/// `(place: i64)`: notes that a place outside the nursery refers into it.
pub const HEAP_REMEMBER: &str = "oi_heap_remember";
/// `(roots: i32, count: i32)`: takes the addresses of the static references, before any other use of the heap.
pub const HEAP_START: &str = "oi_heap_start";
/// An `i64` variable: the address of the nursery.
pub const YOUNG_START: &str = "oi_young_start";
/// An `i64` variable: the size of the nursery.
pub const YOUNG_SIZE: &str = "oi_young_size";
/// An `i32` variable: the first free address of the shadow stack, which grows upwards.
pub const ROOT_TOP: &str = "oi_root_top";
/// An `i32` variable: the end of the shadow stack.
pub const ROOT_LIMIT: &str = "oi_root_limit";
/// An `i32` variable: the address of the variable that holds the running coroutine, for tracebacks.
pub const RUNNING: &str = "oi_running";
