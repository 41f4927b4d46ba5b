//! Hoists out of loops what is the same on every trip.
//!
//! Checks stay where they are, since a handler can see what happened before a fault. A division, or a load that may
//! fault, moves only if entering the loop was sure to reach it before anything else happened.

use oldiron_ir::{Block, Body, Inst, InstData, Op, Value};

use crate::analysis::{Aliases, Homes, Loop, Shape, Writes, has_cycle, is_pure_call, is_speculable, size_of};
use crate::edit;
use crate::runner::Context;

/// In a larger loop, what only some trips need is not worth a register.
const SMALL_LOOP: usize = 100;

pub fn run(cx: &mut Context, body: &mut Body) {
    if !has_cycle(body) {
        return;
    }
    let shape = edit::add_preheaders(body);
    let mut homes = Homes::of(body, shape.blocks());
    for (id, data) in shape.loops.iter().rev() {
        let Some(preheader) = shape.preheader(body, id) else { continue };
        let own = data.blocks.iter().copied().filter(|&block| shape.loop_of(block) == Some(id));
        own.for_each(|block| {
            Hoister { shape: &shape, homes: &mut homes, id, preheader }.reorder_addresses(body, block)
        });
    }

    let aliases = Aliases::of(cx, body, shape.blocks());
    for (id, data) in shape.loops.iter().rev() {
        let Some(preheader) = shape.preheader(body, id) else { continue };
        let writes = aliases.writes_in(body, &data.blocks);
        let is_small = size_of(body, &data.blocks) <= SMALL_LOOP;
        let mut hoister = Hoister { shape: &shape, homes: &mut homes, id, preheader };
        for &block in data.blocks.iter().filter(|&&block| shape.loop_of(block) == Some(id)) {
            if !edit::is_try(body, block) && (is_small || shape.is_on_every_trip(id, block)) {
                hoister.hoist(cx, body, &aliases, &writes, block);
            }
        }
    }
}

struct Hoister<'a> {
    shape: &'a Shape,
    homes: &'a mut Homes,
    id: Loop,
    preheader: Block,
}

impl Hoister<'_> {
    fn is_fixed(&self, body: &Body, value: Value) -> bool {
        !self.shape.contains(self.id, self.homes.get(body, value))
    }

    fn move_out(&mut self, body: &mut Body, inst: Inst) {
        body.blocks[self.preheader].insts.push(inst);
        self.homes.set(inst, self.preheader);
    }

    fn hoist(&mut self, cx: &mut Context, body: &mut Body, aliases: &Aliases, writes: &Writes, block: Block) {
        let mut is_certain = block == self.shape.loops[self.id].header;
        let mut insts = std::mem::take(&mut body.blocks[block].insts);
        insts.retain(|&inst| {
            let data = &body.insts[inst];
            let is_pure = data.op.is_pure() || is_pure_call(cx.module, data.op);
            let can_move = data.args.iter().all(|&arg| self.is_fixed(body, arg))
                && match data.op {
                    Op::Load(access) => aliases.cell(body, data).is_some_and(|cell| {
                        let cannot_fault = access.safe || aliases.is_inside_variable(body, &cell.location);
                        (is_certain || cannot_fault) && !aliases.may_change(writes, &cell.location)
                    }),
                    _ => is_pure && (is_certain || is_speculable(body, data)),
                };
            is_certain &= is_pure || matches!(data.op, Op::Load(_));
            if can_move {
                cx.remarks.add(data.pos, "hoisted");
                self.move_out(body, inst);
            }
            !can_move
        });
        body.blocks[block].insts = insts;
    }

    /// Turns `base[varying][fixed]` into `base[fixed][varying]`, and hoists the first half.
    fn reorder_addresses(&mut self, body: &mut Body, block: Block) {
        for index in 0..body.blocks[block].insts.len() {
            let inst = body.blocks[block].insts[index];
            let Some((outer, [row, fixed])) = indexed(&body.insts[inst]) else { continue };
            let Some((inner, [base, varying])) = body.def_inst(row).and_then(indexed) else { continue };
            if self.is_fixed(body, base) && self.is_fixed(body, fixed) && !self.is_fixed(body, varying) {
                let column = body.make_inst(outer, &[base, fixed], Some(body.ty(base)), body.insts[inst].pos);
                self.move_out(body, column);
                body.insts[inst].op = inner;
                body.insts[inst].args = body.insts[column].result.into_iter().chain([varying]).collect();
            }
        }
    }
}

fn indexed(inst: &InstData) -> Option<(Op, [Value; 2])> {
    matches!(inst.op, Op::Element { .. }).then_some(inst.op).zip(inst.args[..].try_into().ok())
}
