//! Places variables side by side in a frame.

use oldiron_ir::{Function, SlotData, Space};

use crate::PassError;

/// The size of a frame so far.
#[derive(Default)]
pub struct Layout {
    size: u64,
}

impl Layout {
    /// Makes room for a slot of `func`, and returns its offset.
    pub fn place(&mut self, func: &Function, slot: &SlotData) -> Result<i32, PassError> {
        let refuse = |why: &str| Err(PassError::new(func.pos, format!("`{}` {why}", func.source_name)));
        if slot.space != Space::bytes(Space::DATA.bits, slot.space.order) {
            return refuse(
                "has a variable outside the 32-bit byte-addressed store, which a host's frames cannot hold",
            );
        }
        let offset = self.size.next_multiple_of(slot.align.max(1).into());
        self.size = offset + u64::from(slot.size);
        if self.size > i32::MAX as u64 - 8 {
            return refuse("has more than 2 GiB of local variables");
        }
        Ok(offset as i32)
    }

    /// A multiple of 8, and not 0, so that variables of different activations have different addresses.
    pub fn size(&self) -> u32 {
        self.size.max(1).next_multiple_of(8) as u32
    }
}
