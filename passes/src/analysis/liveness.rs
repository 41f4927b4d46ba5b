//! Which values are still needed at the start of each block.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Block, Body, Cfg, Value, ValueDef};

use super::Homes;

pub struct Liveness(SecondaryMap<Block, Vec<Value>>);

impl Liveness {
    /// Follows the parameters and results that `matters` accepts back from their uses to their definitions.
    pub fn of(body: &Body, cfg: &Cfg, matters: impl Fn(Value) -> bool) -> Liveness {
        let mut users: SecondaryMap<Value, Vec<Block>> = SecondaryMap::new();
        for &block in cfg.blocks() {
            let is_computed = |value| matches!(body.def(value), ValueDef::Param(_) | ValueDef::Result(_));
            for value in body.uses_in(block).filter(|&value| is_computed(value) && matters(value)) {
                users[value].push(block);
            }
        }
        let homes = Homes::of(body, cfg.blocks());
        let mut live: SecondaryMap<Block, Vec<Value>> = SecondaryMap::new();
        for (value, work) in users.iter_mut() {
            let home = homes.get(body, value);
            while let Some(block) = work.pop() {
                if block != home && live[block].last() != Some(&value) {
                    live[block].push(value);
                    work.extend(cfg.predecessors(block));
                }
            }
        }
        Liveness(live)
    }

    /// The values from elsewhere that are needed in `block` or after it, in order.
    pub fn at(&self, block: Block) -> &[Value] {
        &self.0[block]
    }
}
