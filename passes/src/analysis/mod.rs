//! Facts about functions and modules that several passes need. Each is a snapshot.

mod calls;
mod effects;
mod pointers;

use oldiron_ir::{InstData, Op, Region, Value};

pub use calls::CallGraph;
pub use effects::{Effects, Footprint};
pub use pointers::{Object, Pointers, constant_offset, strip_offset};

/// The pointers that an instruction itself reads through.
pub fn read_pointers(inst: &InstData) -> &[Value] {
    match inst.op {
        Op::Load(_) => &inst.args[..1],
        Op::Move => &inst.args[1..2],
        Op::CompareUnits => &inst.args[..2],
        _ => &[],
    }
}

/// The pointer that an instruction itself writes through.
pub fn written_pointer(inst: &InstData) -> Option<Value> {
    matches!(inst.op, Op::Store(_) | Op::Move | Op::Fill).then(|| inst.args[0])
}

fn region_of(op: Op) -> Option<Region> {
    if let Op::Load(access) | Op::Store(access) = op { access.region } else { None }
}
