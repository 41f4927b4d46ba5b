//! Ways of changing a body that several passes share.

mod bits;
mod copy;
mod duplicate;
mod gaps;
mod rewrite;
mod splice;
mod variables;

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use oldiron_ir::{Block, Body, Builder, Edge, InstData, Pos, Terminator, Value};

pub use bits::{bits_type, from_bits, to_bits};
pub use copy::{compact, copy_into};
pub use duplicate::Duplicator;
pub use gaps::{Gap, Places, Redefinitions};
pub use rewrite::{Outcome, expand, guard, rewrite};
pub use splice::{CallSite, call_sites, splice};
pub use variables::{Variable, Variables};

use crate::analysis::Shape;

/// Values that are to stand for others.
#[derive(Default)]
pub struct Renaming {
    names: SecondaryMap<Value, PackedOption<Value>>,
    is_used: bool,
}

impl Renaming {
    pub fn set(&mut self, old: Value, new: Value) {
        let new = self.get(new);
        if new != old {
            self.names[old] = new.into();
            self.is_used = true;
        }
    }

    pub fn get(&self, mut value: Value) -> Value {
        while let Some(next) = self.names[value].expand() {
            value = next;
        }
        value
    }

    pub fn apply_to(&self, inst: &mut InstData) {
        for arg in &mut inst.args {
            *arg = self.get(*arg);
        }
    }

    pub fn apply(&self, body: &mut Body) {
        if self.is_used {
            for block in body.reachable() {
                map_uses_in(body, block, |value| self.get(value));
            }
        }
    }
}

/// Replaces every use of a value in a block.
pub fn map_uses_in(body: &mut Body, block: Block, mut map: impl FnMut(Value) -> Value) {
    let data = &mut body.blocks[block];
    for &inst in &data.insts {
        for arg in &mut body.insts[inst].args {
            *arg = map(*arg);
        }
    }
    data.terminator.map_uses(map);
}

/// Lends a body to a builder that appends to `block`.
pub fn append<T>(body: &mut Body, block: Block, pos: Pos, build: impl FnOnce(&mut Builder) -> T) -> T {
    let mut builder = Builder { body: std::mem::replace(body, Body::new(&[])), block, pos, handler: None };
    let built = build(&mut builder);
    *body = builder.body;
    built
}

/// Puts straight-line code at the start of the function, where no handler covers it.
pub fn prologue<T>(body: &mut Body, pos: Pos, build: impl FnOnce(&mut Builder) -> T) -> T {
    if is_try(body, Body::ENTRY) {
        split(body, Body::ENTRY, 0);
    }
    let rest = std::mem::take(&mut body.blocks[Body::ENTRY].insts);
    let built = append(body, Body::ENTRY, pos, build);
    body.blocks[Body::ENTRY].insts.extend(rest);
    built
}

pub fn is_try(body: &Body, block: Block) -> bool {
    matches!(body.blocks[block].terminator, Terminator::Try(_))
}

/// Moves the instructions from `index` on, and the terminator, to a new block that `block` jumps to.
pub fn split(body: &mut Body, block: Block, index: usize) -> Block {
    let rest = body.add_block();
    let data = &mut body.blocks[block];
    let insts = data.insts.split_off(index);
    let terminator = std::mem::replace(&mut data.terminator, Terminator::Jump(rest.into()));
    let pos = data.pos;
    let data = &mut body.blocks[rest];
    (data.insts, data.terminator, data.pos) = (insts, terminator, pos);
    rest
}

/// A new block that does nothing but take `edge`.
pub fn jump_block(body: &mut Body, edge: Edge, pos: Pos) -> Block {
    let block = body.add_block();
    (body.blocks[block].terminator, body.blocks[block].pos) = (Terminator::Jump(edge), pos);
    block
}

/// Drops the parameters that `keep` refuses, with the arguments that edges pass for them. The function's own
/// parameters stay.
pub fn retain_params(body: &mut Body, blocks: &[Block], keep: impl Fn(Value) -> bool) {
    for &block in blocks {
        let mut terminator = std::mem::take(&mut body.blocks[block].terminator);
        for edge in terminator.edges_mut() {
            let mut params = body.blocks[edge.block].params.iter();
            edge.args.retain(|_| params.next().is_some_and(|&param| keep(param)));
        }
        body.blocks[block].terminator = terminator;
    }
    for &block in blocks.iter().filter(|&&block| block != Body::ENTRY) {
        body.blocks[block].params.retain(|&param| keep(param));
    }
}

/// Leads the edges from `source` to `old` to `new` instead.
pub fn redirect(body: &mut Body, source: Block, old: Block, new: Block) {
    for edge in body.blocks[source].terminator.edges_mut().iter_mut().filter(|edge| edge.block == old) {
        edge.block = new;
    }
}

/// Gives every loop a preheader, and returns the shape that the body then has.
pub fn add_preheaders(body: &mut Body) -> Shape {
    let shape = Shape::of(body);
    let old_count = body.blocks.len();
    for (id, data) in shape.loops.iter() {
        if shape.preheader(body, id).is_some() {
            continue;
        }
        let preheader = jump_block(body, data.header.into(), body.blocks[data.header].pos);
        let params = body.blocks[data.header].params.clone();
        let args = params.iter().map(|&param| body.add_param(preheader, body.ty(param))).collect();
        body.blocks[preheader].terminator = Terminator::Jump(Edge { block: data.header, args });
        shape.entries(id).for_each(|entry| redirect(body, entry, data.header, preheader));
    }
    if body.blocks.len() == old_count { shape } else { Shape::of(body) }
}
