//! Copies the code of one body into another.

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use oldiron_ir::{Block, Body, InlineId, InlinedCall, Pos, Slot, Type, Value, ValueData, ValueDef};
use smallvec::SmallVec;

/// Rebuilds a body without its litter, its blocks in reverse postorder. `translate` may change the type of any
/// value, and which symbol an address names.
pub fn compact(body: &mut Body, translate: impl Fn(ValueData) -> ValueData) {
    let mut fresh = Body::new(&[]);
    copy_into(body, &mut fresh, Body::ENTRY, translate, None);
    *body = fresh;
}

/// Copies the blocks that can be reached, with the slots and inlined calls that they use. The empty block `entry`
/// becomes the copy of the entry block, and the code counts as inlined by `call`, if there is one.
/// Returns the copies, in reverse postorder.
pub fn copy_into(
    from: &Body,
    to: &mut Body,
    entry: Block,
    translate: impl Fn(ValueData) -> ValueData,
    call: Option<InlineId>,
) -> Vec<Block> {
    let order = from.reachable();
    let mut copier = Copier {
        from,
        to,
        translate,
        values: SecondaryMap::new(),
        slots: SecondaryMap::new(),
        calls: SecondaryMap::new(),
        call,
    };
    // Nested functions name shared slots by number.
    if from.slots.values().any(|slot| slot.shared) {
        for slot in from.slots.keys() {
            copier.slot(slot);
        }
    }
    let mut blocks = SecondaryMap::with_default(entry);
    for &block in &order[1..] {
        blocks[block] = copier.to.add_block();
    }
    for &block in &order {
        let (data, copy) = (&from.blocks[block], blocks[block]);
        for &param in &data.params {
            let ty = copier.ty(param);
            copier.values[param] = copier.to.add_param(copy, ty).into();
        }
        copier.to.blocks[copy].insts.reserve(data.insts.len());
        for &inst in &data.insts {
            let inst = &from.insts[inst];
            let args: SmallVec<[Value; 4]> = inst.args.iter().map(|&arg| copier.value(arg)).collect();
            let ty = inst.result.map(|result| copier.ty(result));
            let pos = copier.pos(inst.pos);
            let made = copier.to.make_inst(inst.op, &args, ty, pos);
            copier.to.blocks[copy].insts.push(made);
            if let Some(result) = inst.result {
                copier.values[result] = copier.to.insts[made].result.into();
            }
        }
        let mut terminator = data.terminator.clone();
        terminator.map_uses(|value| copier.value(value));
        for edge in terminator.edges_mut() {
            edge.block = blocks[edge.block];
        }
        (copier.to.blocks[copy].terminator, copier.to.blocks[copy].pos) = (terminator, copier.pos(data.pos));
    }
    order.iter().map(|&block| blocks[block]).collect()
}

struct Copier<'a, F> {
    from: &'a Body,
    to: &'a mut Body,
    translate: F,
    values: SecondaryMap<Value, PackedOption<Value>>,
    slots: SecondaryMap<Slot, PackedOption<Slot>>,
    calls: SecondaryMap<InlineId, PackedOption<InlineId>>,
    call: Option<InlineId>,
}

impl<F: Fn(ValueData) -> ValueData> Copier<'_, F> {
    fn ty(&self, value: Value) -> Type {
        (self.translate)(self.from.values[value]).ty
    }

    fn pos(&mut self, pos: Pos) -> Pos {
        let chain = std::iter::successors(pos.inlined, |&call| self.from.inlined[call].pos.inlined);
        let uncopied: Vec<InlineId> = chain.take_while(|&call| self.calls[call].is_none()).collect();
        for call in uncopied.into_iter().rev() {
            let InlinedCall { callee, pos } = self.from.inlined[call].clone();
            let pos = self.pos(pos);
            self.calls[call] = self.to.inlined.push(InlinedCall { callee, pos }).into();
        }
        Pos { inlined: pos.inlined.map_or(self.call, |call| self.calls[call].expand()), ..pos }
    }

    fn slot(&mut self, slot: Slot) -> Slot {
        let copy =
            self.slots[slot].expand().unwrap_or_else(|| self.to.slots.push(self.from.slots[slot].clone()));
        self.slots[slot] = copy.into();
        copy
    }

    /// Definitions are copied before their uses, so a value that has no copy yet is a constant or an address.
    fn value(&mut self, value: Value) -> Value {
        if let Some(copy) = self.values[value].expand() {
            return copy;
        }
        let ValueData { ty, def } = (self.translate)(self.from.values[value]);
        let def = if let ValueDef::Slot(slot) = def { ValueDef::Slot(self.slot(slot)) } else { def };
        let copy = self.to.intern(ty, def);
        self.values[value] = copy.into();
        copy
    }
}
