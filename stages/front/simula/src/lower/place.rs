//! Frames, and the variables in them.

use oldiron_ir::{self as ir, Access, Op, Region, SlotData, Space, Value};

use super::descriptor::Entry;
use super::unit::{Data, Storage};
use super::{Lowering, Parts};
use crate::tree::{Basic, Env, FrameId, FrameKind, Place, PlaceKind, VarId};

/// A variable or an element that has been found.
#[derive(Clone, Copy)]
pub struct Location {
    /// A reference, or the address of a slot or a global.
    pub base: Value,
    pub index: Option<Value>,
    pub access: Access,
}

/// What an assignment stores into.
pub enum Target {
    Location(Location),
    /// The parts that `thunk::PLACE` lists.
    Actual(Parts),
}

impl Location {
    pub fn within(base: Value, offset: i32, region: Region) -> Location {
        Location { base, index: None, access: Access { offset, region: Some(region), safe: false } }
    }

    pub fn plus(self, offset: i32) -> Location {
        Location { access: Access { offset: self.access.offset + offset, ..self.access }, ..self }
    }
}

impl Lowering<'_, '_> {
    pub fn new_frame(&mut self, frame: FrameId) -> Value {
        let size = (self.unit.layout(frame).size as u32).next_multiple_of(8);
        let size = self.b.body.int(ir::Type::I64, size.into());
        self.allocate(Data::Frame(frame), size)
    }

    pub fn set_link(&mut self, frame: FrameId, object: Value, link: Value) {
        if let Some(offset) = self.unit.layout(frame).link {
            let region = self.unit.region(Storage::Links);
            self.store(object, offset, region, link);
        }
    }

    /// Follows the static chain.
    pub fn frame_object(&mut self, target: FrameId) -> Value {
        match self.program.frames[target].kind {
            FrameKind::Static => return self.none(),
            FrameKind::StaticObject(_) => return self.get_static(Data::Object(target), ir::Type::Ref),
            _ => {}
        }
        let (mut frame, mut object) = (self.frame, self.object);
        while frame != target {
            object = match (self.link.filter(|_| frame == self.frame), self.unit.layout(frame).link) {
                (Some(link), _) => link,
                (None, offset) => {
                    let offset = offset.expect("a frame inside one that is not static has a link");
                    let access =
                        Access { offset, region: Some(self.unit.region(Storage::Links)), safe: true };
                    self.b.value(Op::Load(access), &[object], ir::Type::Ref)
                }
            };
            frame = self.program.frames[frame].parent;
        }
        object
    }

    pub fn env(&mut self, env: &Env) -> Value {
        match env {
            Env::Frame(frame) => self.frame_object(*frame),
            Env::Object(object) => self.scalar(object),
        }
    }

    pub fn variable(&mut self, id: VarId, env: &Env) -> Location {
        let var = &self.program.vars[id];
        let base = match (var.captured, var.frame == FrameId::STATIC) {
            (false, _) => self.slot(id),
            (true, true) if !var.addressed => self.address(Data::Var(id)),
            (true, is_static) => {
                let object = if is_static {
                    self.get_static(Data::Object(FrameId::STATIC), ir::Type::Ref)
                } else {
                    self.env(env)
                };
                let field = self.field(id, object);
                return Location {
                    access: Access { safe: matches!(env, Env::Frame(_)), ..field.access },
                    ..field
                };
            }
        };
        Location { base, index: None, access: Access::default() }
    }

    pub fn field(&mut self, id: VarId, object: Value) -> Location {
        let var = &self.program.vars[id];
        self.unit.layout(var.frame);
        let storage = if var.addressed { Storage::shared(var.ty) } else { Storage::Var(id) };
        Location::within(object, self.unit.offsets[id], self.unit.region(storage))
    }

    fn slot(&mut self, var: VarId) -> Value {
        if let Some(&slot) = self.slots.get(&var) {
            return slot;
        }
        let parts = self.unit.var_parts(var);
        let (name, size) = (self.program.vars[var].name.clone(), parts.iter().map(|part| part.bytes()).sum());
        let slot = self.b.body.slots.push(SlotData {
            name,
            space: Space::DATA,
            size,
            align: parts[0].bytes(),
            shared: false,
        });
        let (base, zeros) = (self.b.body.slot_address(slot), self.zeros(&parts));
        let block = std::mem::replace(&mut self.b.block, ir::Body::ENTRY);
        self.write(Location { base, index: None, access: Access::default() }, &zeros);
        self.b.block = block;
        *self.slots.entry(var).or_insert(base)
    }

    pub fn zeros(&mut self, parts: &[ir::Type]) -> Parts {
        parts.iter().map(|&part| self.b.body.constant(part, 0)).collect()
    }

    pub fn read(&mut self, mut location: Location, parts: &[ir::Type]) -> Parts {
        let args: Vec<_> = [location.base].into_iter().chain(location.index).collect();
        let load = |&ty: &ir::Type| {
            let part = self.b.value(Op::Load(location.access), &args, ty);
            location = location.plus(ty.bytes() as i32);
            part
        };
        parts.iter().map(load).collect()
    }

    pub fn write(&mut self, mut location: Location, parts: &[Value]) {
        for &part in parts {
            let args: Vec<_> = [location.base, part].into_iter().chain(location.index).collect();
            self.b.effect(Op::Store(location.access), &args);
            location = location.plus(self.b.body.ty(part).bytes() as i32);
        }
    }

    /// The parts that a variable itself holds.
    pub fn contents(&mut self, var: VarId, env: &Env) -> Parts {
        let location = self.variable(var, env);
        self.read(location, &self.unit.var_parts(var))
    }

    pub fn target(&mut self, place: &Place) -> Target {
        match &place.kind {
            PlaceKind::Var(var, env) => Target::Location(self.variable(*var, env)),
            PlaceKind::Element(array, subscripts) => Target::Location(self.element(array, subscripts)),
            PlaceKind::Virtual(id, env) => {
                let (object, region) = (self.env(env), self.unit.region(Storage::shared(place.ty)));
                let offset = self.virtual_entry(object, *id, Entry::Word, ir::Type::I32);
                let offset = self.b.convert(ir::Conversion::ZeroExtend, offset, ir::Type::I64);
                Target::Location(Location { index: Some(offset), ..Location::within(object, 0, region) })
            }
            PlaceKind::Actual(var, env) => {
                let thunk = self.contents(*var, env);
                Target::Actual(self.actual_place(&thunk, place.ty))
            }
        }
    }

    /// A name parameter has a location if it is a text, since all texts are alike.
    pub fn locate(&mut self, place: &Place) -> Location {
        match self.target(place) {
            Target::Location(location) => location,
            Target::Actual(place) => self.actual_location(&place, Basic::Text),
        }
    }

    pub fn load_place(&mut self, place: &Place) -> Parts {
        if let PlaceKind::Actual(var, env) = &place.kind {
            let thunk = self.contents(*var, env);
            return self.evaluate_thunk(&thunk, place.ty);
        }
        let location = self.locate(place);
        self.read(location, &self.unit.parts(place.ty))
    }
}
