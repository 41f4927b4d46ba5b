//! Whether two accesses of one function may reach the same storage.
//!
//! They cannot if they name different regions, are at different offsets from one pointer or in the elements of one
//! array, are different fields of collected objects, point into different objects, or if one points into an object
//! whose address never escapes and the other may point anywhere.

use oldiron_ir::{Block, Body, InstData, Linkage, Module, Op, Region, Terminator, Type, Value, ValueDef};

use super::{Effects, Footprint, Object, Pointers, read_pointers, region_of, strip_offset, written_pointer};
use crate::runner::Context;

/// The storage that one access reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    pub root: Value,
    /// In bytes. Only a reference has one.
    pub index: Option<Value>,
    pub offset: i64,
    /// In bytes. Without it, the access may be anywhere in the object.
    pub size: Option<u32>,
    pub object: Object,
    pub region: Option<Region>,
    /// If the root is an element of an array variable: the stride, and the root's place in the variable modulo that.
    element: Option<(u32, u32)>,
    /// Whether the root is a reference, and so the start of its object.
    is_collected: bool,
}

impl Location {
    /// Whether the two offsets count from the same place, if they are in the same object at all.
    fn has_origin_of(&self, other: &Location) -> bool {
        self.index == other.index && (self.root == other.root || self.is_collected && other.is_collected)
    }

    /// Whether the two are different fields of the elements of an array, which must be the same for both.
    fn is_other_field(&self, other: &Location) -> Option<bool> {
        let ((stride, start), (other_stride, other_start)) = (self.element?, other.element?);
        let distance = other.offset + i64::from(other_start) - self.offset - i64::from(start);
        let gap = distance.rem_euclid(stride.into()) as u32;
        Some(stride == other_stride && gap >= self.size? && stride - gap >= other.size?)
    }
}

/// A location together with the way that a load or store reads its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    pub location: Location,
    pub ty: Type,
    pub pointer_ty: Type,
}

/// It knows the pointers that the body had when it was made, and must not be asked about newer ones.
pub struct Aliases<'a> {
    module: &'a Module,
    effects: &'a Effects,
    pointers: Pointers,
}

impl<'a> Aliases<'a> {
    pub fn of(cx: &Context<'a>, body: &Body, blocks: &[Block]) -> Aliases<'a> {
        Aliases { module: cx.module, effects: cx.effects, pointers: Pointers::of(body, blocks) }
    }

    /// What an instruction reaches through `pointer`, which is one of its arguments.
    pub fn location(&self, body: &Body, inst: &InstData, pointer: Value) -> Location {
        let (root, mut offset) = strip_offset(body, pointer);
        let size = match inst.op {
            Op::Load(access) | Op::Store(access) => {
                offset += i64::from(access.offset);
                Some(super::accessed_type(body, inst).bytes())
            }
            _ => body.as_const(inst.args[2]).map(|count| count as u32),
        };
        let is_collected = body.ty(pointer) == Type::Ref;
        let counts_bytes = is_collected || body.ty(pointer).as_ptr().is_some_and(|space| space.unit == 8);
        let (object, region) = (self.pointers.object(pointer), region_of(inst.op));
        Location {
            root,
            index: super::index_of(inst),
            is_collected,
            offset,
            size: size.filter(|_| counts_bytes),
            object,
            region,
            element: element_of(body, root),
        }
    }

    /// What a load or a store reaches, if that is known exactly.
    pub fn cell(&self, body: &Body, inst: &InstData) -> Option<Cell> {
        let (Op::Load(_) | Op::Store(_)) = inst.op else { return None };
        let location = self.location(body, inst, inst.args[0]);
        location.size.map(|_| Cell {
            location,
            ty: super::accessed_type(body, inst),
            pointer_ty: body.ty(inst.args[0]),
        })
    }

    pub fn written(&self, body: &Body, inst: &InstData) -> Option<Location> {
        written_pointer(inst).map(|pointer| self.location(body, inst, pointer))
    }

    pub fn read<'b>(&'b self, body: &'b Body, inst: &'b InstData) -> impl Iterator<Item = Location> + 'b {
        read_pointers(inst).iter().map(|&pointer| self.location(body, inst, pointer))
    }

    fn has_escaped(&self, object: Object) -> bool {
        match object {
            Object::Slot(_) => self.pointers.escapes(object),
            Object::Global(global) => self.effects.has_escaped(global),
            Object::Unknown => true,
        }
    }

    fn is_constant(&self, object: Object) -> bool {
        matches!(object, Object::Global(global) if self.module.globals[global].constant)
    }

    /// Whether a write to one location may change the other. A root or an index that they share must have one value for both.
    pub fn may_overlap(&self, a: &Location, b: &Location) -> bool {
        if a.region != b.region {
            return false;
        }
        if let (true, Some(a_size), Some(b_size)) = (a.has_origin_of(b), a.size, b.size) {
            return a.offset < b.offset + i64::from(b_size) && b.offset < a.offset + i64::from(a_size);
        }
        match (a.object, b.object) {
            (Object::Unknown, other) | (other, Object::Unknown) => {
                self.has_escaped(other) && !self.is_constant(other)
            }
            _ => a.object == b.object && a.is_other_field(b) != Some(true),
        }
    }

    pub fn may_be_in(&self, location: &Location, footprint: &Footprint) -> bool {
        let Location { object, region, .. } = *location;
        !self.is_constant(object) && footprint.may_include(object, region, self.has_escaped(object))
    }

    /// Whether the location is plainly inside a variable, so that no access to it can fault.
    pub fn is_inside_variable(&self, body: &Body, location: &Location) -> bool {
        let extent = match body.def(location.root) {
            ValueDef::Slot(slot) => body.slots[slot].size,
            ValueDef::Global(id) if self.module.globals[id].linkage != Linkage::Weak => {
                self.module.globals[id].size
            }
            _ => return false,
        };
        location
            .size
            .is_some_and(|size| location.offset >= 0 && location.offset + i64::from(size) <= extent.into())
    }

    /// Everything that may be written while control stays in `blocks`.
    pub fn writes_in(&self, body: &Body, blocks: &[Block]) -> Writes {
        let mut writes = Writes::default();
        for &block in blocks {
            if let Terminator::Try(_) = body.blocks[block].terminator {
                writes.others.include(&self.effects.of_outside().writes);
            }
        }
        for inst in body.insts_in(blocks) {
            if let Some(summary) = self.effects.of_call(body, inst) {
                writes.others.include(&summary.writes);
            }
            match self.written(body, inst) {
                Some(location) if writes.locations.contains(&location) => {}
                Some(location) if writes.locations.len() < Writes::DETAILED => {
                    writes.locations.push(location)
                }
                Some(Location { object: Object::Slot(_), .. }) => writes.has_more_slots = true,
                Some(Location { object, region, .. }) => {
                    writes.others.add(object, region, self.has_escaped(object))
                }
                None => {}
            }
        }
        writes
    }

    /// Whether the writes may change a location whose root is fixed while they happen.
    pub fn may_change(&self, writes: &Writes, location: &Location) -> bool {
        writes.locations.iter().any(|written| self.may_overlap(written, location))
            || self.may_be_in(location, &writes.others)
            || writes.has_more_slots && !matches!(location.object, Object::Global(_))
    }
}

fn element_of(body: &Body, pointer: Value) -> Option<(u32, u32)> {
    let inst = body.def_inst(pointer)?;
    let Op::Element { scale: scale @ 1.., offset } = inst.op else { return None };
    let is_variable = matches!(body.def(inst.args[0]), ValueDef::Slot(_) | ValueDef::Global(_));
    is_variable.then(|| (scale as u32, offset.rem_euclid(scale) as u32))
}

/// What a part of a function writes: the first locations in detail, and the rest in outline.
#[derive(Default)]
pub struct Writes {
    locations: Vec<Location>,
    others: Footprint,
    has_more_slots: bool,
}

impl Writes {
    const DETAILED: usize = 32;
}
