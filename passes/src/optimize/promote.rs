//! Turns slots into SSA values.
//!
//! A slot qualifies if it is only loaded and stored, at constant offsets; each of its fields then becomes a variable
//! that starts as zero. Where accesses overlap, as when a record is copied whole and read by fields, they are first
//! cut into pieces that do not.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{
    Access, BinaryOp, Block, Body, Builder, ByteOrder, Conversion, Inst, IntType, Op, Slot, Space, Type,
    Value, ValueDef,
};
use rustc_hash::FxHashMap;

use crate::analysis::{accessed_type, strip_offset};
use crate::edit::{self, Outcome, Variables};
use crate::runner::Context;

pub fn run(_: &mut Context, body: &mut Body) {
    if body.slots.is_empty() {
        return;
    }
    let slot_of =
        |body: &Body, root| if let ValueDef::Slot(slot) = body.def(root) { Some(slot) } else { None };
    let mut uses = Uses::of(body, &body.reachable(), slot_of);
    let pieces: SecondaryMap<Slot, Option<Vec<Field>>> = plan(body, &uses);
    let is_whole = |&(_, slot, field): &(Inst, Slot, Field)| {
        pieces[slot].as_ref().is_none_or(|pieces| covering(pieces, field) == [field])
    };
    if !uses.accesses.iter().all(is_whole) {
        let cut: FxHashMap<Inst, (Slot, Field)> = uses
            .accesses
            .iter()
            .filter(|access| !is_whole(access))
            .map(|&(inst, slot, field)| (inst, (slot, field)))
            .collect();
        edit::rewrite(body, |b, inst| match cut.get(&inst) {
            Some(&(slot, field)) => {
                access_pieces(b, inst, slot, field, covering(pieces[slot].as_deref().unwrap_or(&[]), field))
            }
            None => Outcome::Keep,
        });
        uses = Uses::of(body, &body.reachable(), slot_of);
    }

    let mut variables = Variables::default();
    let mut declared = FxHashMap::default();
    for &(inst, slot, field) in uses.accesses.iter().filter(|&&(_, slot, _)| pieces[slot].is_some()) {
        let variable = *declared.entry((slot, field)).or_insert_with(|| variables.declare(field.ty));
        variables.bind(inst, variable);
    }
    variables.into_values(body);
}

/// The part of a variable that a load or store reaches.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Field {
    pub offset: i64,
    pub ty: Type,
    pub space: Space,
}

impl Field {
    pub fn end(self) -> i64 {
        self.offset + i64::from(self.ty.bits().div_ceil(self.space.unit.max(1)))
    }

    /// Whether its value is no more than its bytes.
    fn is_plain(self) -> bool {
        let is_whole_bytes = matches!(self.ty.bits(), 1 | 8 | 16 | 32 | 64) && self.space.unit == 8;
        is_whole_bytes
            && self.ty != Type::Ref
            && self.ty.as_int().is_none_or(|_| self.ty == edit::bits_type(self.ty))
    }
}

/// How a function uses the variables of one kind.
pub struct Uses<V> {
    /// Loads and stores at constant offsets, in reverse postorder.
    pub accesses: Vec<(Inst, V, Field)>,
    /// Variables that have other uses.
    pub others: Vec<V>,
}

impl<V: Copy> Uses<V> {
    pub fn of(body: &Body, blocks: &[Block], variable_at: impl Fn(&Body, Value) -> Option<V>) -> Uses<V> {
        let mut uses = Uses { accesses: Vec::new(), others: Vec::new() };
        let place = |value: Value| {
            let space = body.ty(value).as_ptr()?;
            let (root, offset) = strip_offset(body, value);
            Some((variable_at(body, root)?, offset, space))
        };
        for &block in blocks {
            for &inst in &body.blocks[block].insts {
                let data = &body.insts[inst];
                let mut others = &data.args[..];
                if let Op::Load(access) | Op::Store(access) = data.op {
                    others = &others[1..];
                    if let Some((variable, offset, space)) = place(data.args[0]) {
                        let offset = offset + i64::from(access.offset);
                        uses.accesses.push((
                            inst,
                            variable,
                            Field { offset, ty: accessed_type(body, data), space },
                        ));
                    }
                } else if data.result.and_then(place).is_some() {
                    continue;
                }
                uses.others.extend(others.iter().filter_map(|&arg| Some(place(arg)?.0)));
            }
            uses.others
                .extend(body.blocks[block].terminator.uses().filter_map(|value| Some(place(value)?.0)));
        }
        uses
    }
}

/// For each slot that qualifies, the disjoint fields that it will have, in order.
fn plan(body: &Body, uses: &Uses<Slot>) -> SecondaryMap<Slot, Option<Vec<Field>>> {
    let mut plan: SecondaryMap<Slot, Option<Vec<Field>>> = SecondaryMap::new();
    for &(_, slot, field) in uses.accesses.iter().filter(|&&(_, slot, _)| !body.slots[slot].shared) {
        plan[slot].get_or_insert_default().push(field);
    }
    uses.others.iter().for_each(|&slot| plan[slot] = None);
    for (slot, fields) in plan.iter_mut() {
        *fields = fields.take().and_then(|fields| disjoint_fields(fields, body.slots[slot].size));
    }
    plan
}

fn disjoint_fields(mut fields: Vec<Field>, size: u32) -> Option<Vec<Field>> {
    fields.sort_unstable();
    fields.dedup();
    if fields.iter().any(|field| field.offset < 0 || field.end() > size.into()) {
        return None;
    }
    let mut end = 0;
    let overlaps = |a: &Field, b: &Field| {
        end = a.end().max(end);
        b.offset < end
    };
    let mut disjoint = Vec::new();
    for cluster in fields.chunk_by(overlaps) {
        match cluster {
            [only] => disjoint.push(*only),
            _ if cluster.iter().all(|field| field.is_plain() && field.space == cluster[0].space) => {
                cut(cluster, &mut disjoint)
            }
            _ => return None,
        }
    }
    Some(disjoint)
}

/// Cuts overlapping fields wherever one of them starts or ends.
fn cut(cluster: &[Field], pieces: &mut Vec<Field>) {
    let mut edges: Vec<i64> = cluster.iter().flat_map(|field| [field.offset, field.end()]).collect();
    edges.sort_unstable();
    let mut offset = edges[0];
    for edge in edges {
        while offset < edge {
            let bytes = 1u8 << (edge - offset).ilog2();
            let integer = Field { offset, ty: Type::Int(IntType::twos(8 * bytes)), space: cluster[0].space };
            // A real or a pointer is best held as what it is.
            let fits = |field: &&Field| field.offset == offset && field.ty.bits() == 8 * bytes;
            pieces.push(*cluster.iter().filter(fits).max().unwrap_or(&integer));
            offset += i64::from(bytes);
        }
    }
}

fn covering(pieces: &[Field], field: Field) -> &[Field] {
    let place = |offset| pieces.partition_point(|piece| piece.offset < offset);
    &pieces[place(field.offset)..place(field.end())]
}

/// Replaces an access to `field` by one to each of its pieces.
fn access_pieces(b: &mut Builder, inst: Inst, slot: Slot, field: Field, pieces: &[Field]) -> Outcome {
    let address = b.body.slot_address(slot);
    let address = b.convert(Conversion::Reorder, address, Type::Ptr(field.space));
    let whole = edit::bits_type(field.ty);
    let shift = |piece: &Field| match field.space.order {
        ByteOrder::Little => 8 * (piece.offset - field.offset),
        ByteOrder::Big => 8 * (field.end() - piece.end()),
    };
    if let [_, stored] = b.body.insts[inst].args[..] {
        let bits = edit::to_bits(b, stored);
        for piece in pieces {
            let low = b.binary_with(BinaryOp::Shr, bits, shift(piece));
            let part = b.convert(Conversion::Truncate, low, edit::bits_type(piece.ty));
            let part = edit::from_bits(b, part, piece.ty);
            b.store(address, piece.offset as i32, part);
        }
        return Outcome::Remove;
    }
    let mut bits = b.body.int(whole, 0);
    for piece in pieces {
        let part = b.value(Op::Load(Access::at(piece.offset as i32)), &[address], piece.ty);
        let part = edit::to_bits(b, part);
        let part = b.convert(Conversion::ZeroExtend, part, whole);
        let part = b.binary_with(BinaryOp::Shl, part, shift(piece));
        bits = b.binary(BinaryOp::Or, bits, part);
    }
    Outcome::Replace(edit::from_bits(b, bits, field.ty))
}
