//! Which object each pointer of a function points into, and which objects' addresses get away.
//!
//! A pointer keeps its object through `Element`, `Reorder`, `Select` and block parameters. An address escapes if it
//! is put to any other use than reaching memory, or meets a pointer into something else.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Block, Body, Conversion, GlobalId, InstData, Op, Slot, Value, ValueDef};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Object {
    Slot(Slot),
    Global(GlobalId),
    /// Any storage whose address has escaped.
    Unknown,
}

impl Object {
    pub fn as_global(self) -> Option<GlobalId> {
        if let Object::Global(global) = self { Some(global) } else { None }
    }
}

pub struct Pointers {
    /// `None` for a value that is no pointer, or is one that the analysis has yet to reach.
    objects: SecondaryMap<Value, Option<Object>>,
    escaped: FxHashSet<Object>,
}

impl Pointers {
    pub fn of(body: &Body, blocks: &[Block]) -> Pointers {
        let mut pointers = Pointers {
            objects: SecondaryMap::with_capacity(body.values.len()),
            escaped: FxHashSet::default(),
        };
        for (value, data) in body.values.iter().filter(|(_, data)| data.ty.as_ptr().is_some()) {
            pointers.objects[value] = match data.def {
                ValueDef::Slot(slot) => Some(Object::Slot(slot)),
                ValueDef::Global(global) => Some(Object::Global(global)),
                ValueDef::Param(block) if block != Body::ENTRY => None,
                ValueDef::Result(inst) if !sources(&body.insts[inst]).is_empty() => None,
                _ => Some(Object::Unknown),
            };
        }
        while pointers.propagate(body, blocks) {}
        pointers.find_escapes(body, blocks);
        pointers
    }

    pub fn object(&self, pointer: Value) -> Object {
        self.objects[pointer].unwrap_or(Object::Unknown)
    }

    /// Whether this function lets the object's address get away.
    pub fn escapes(&self, object: Object) -> bool {
        self.escaped.contains(&object)
    }

    pub fn escaped(&self) -> impl Iterator<Item = Object> + '_ {
        self.escaped.iter().copied()
    }

    /// Lets `to` point wherever `from` does, and tells whether that changed an earlier answer.
    fn flow(&mut self, from: Value, to: Value) -> bool {
        let Some(object) = self.objects[from] else { return false };
        let old = self.objects[to];
        let new = if old.is_none_or(|old| old == object) { object } else { Object::Unknown };
        self.objects[to] = Some(new);
        old.is_some_and(|old| old != new)
    }

    /// One sweep in reverse postorder, which meets every value's first source before its uses.
    fn propagate(&mut self, body: &Body, blocks: &[Block]) -> bool {
        let mut changed = false;
        for &block in blocks {
            let data = &body.blocks[block];
            for inst in data.insts.iter().map(|&inst| &body.insts[inst]) {
                let Some(result) = inst.result else { continue };
                for &source in sources(inst) {
                    changed |= self.flow(source, result);
                }
            }
            for edge in data.terminator.edges() {
                for (&arg, &param) in edge.args.iter().zip(&body.blocks[edge.block].params) {
                    changed |= self.flow(arg, param);
                }
            }
        }
        changed
    }

    fn find_escapes(&mut self, body: &Body, blocks: &[Block]) {
        let shared = body.slots.iter().filter(|(_, slot)| slot.shared);
        self.escaped.extend(shared.map(|(slot, _)| Object::Slot(slot)));
        for &block in blocks {
            let data = &body.blocks[block];
            for inst in data.insts.iter().map(|&inst| &body.insts[inst]) {
                match inst.op {
                    Op::Load(_) | Op::Move | Op::Fill | Op::CompareUnits | Op::Compare(_) => {}
                    Op::Store(_) => self.pass(inst.args[1], None),
                    _ => {
                        let heir = inst.result.filter(|_| !sources(inst).is_empty());
                        inst.args.iter().for_each(|&arg| self.pass(arg, heir));
                    }
                }
            }
            data.terminator.operand().into_iter().for_each(|value| self.pass(value, None));
            for edge in data.terminator.edges() {
                for (&arg, &param) in edge.args.iter().zip(&body.blocks[edge.block].params) {
                    self.pass(arg, Some(param));
                }
            }
        }
    }

    /// Notes an escape, unless `heir` goes on standing for the object of `value`.
    fn pass(&mut self, value: Value, heir: Option<Value>) {
        let object = self.object(value);
        if object != Object::Unknown && heir.is_none_or(|heir| self.object(heir) != object) {
            self.escaped.insert(object);
        }
    }
}

/// The arguments that an instruction's result points into the same object as.
fn sources(inst: &InstData) -> &[Value] {
    match inst.op {
        Op::Element { .. } | Op::Convert(Conversion::Reorder) => &inst.args[..1],
        Op::Select => &inst.args[1..],
        _ => &[],
    }
}

/// A pointer as another plus a constant.
pub fn strip_offset(body: &Body, mut pointer: Value) -> (Value, i64) {
    let mut total = 0i64;
    while let Some(inst) = body.def_inst(pointer) {
        let step = match (inst.op, &inst.args[..]) {
            (Op::Element { offset, .. }, [_]) => Some(offset),
            (Op::Element { scale, offset }, &[_, index]) => constant_offset(body, index, scale, offset),
            (Op::Convert(Conversion::Reorder), _) => Some(0),
            _ => None,
        };
        let Some(step) = step else { break };
        total += i64::from(step);
        pointer = inst.args[0];
    }
    (pointer, total)
}

/// `index * scale + offset`, if the index is a constant and the result is small enough to be an offset.
pub fn constant_offset(body: &Body, index: Value, scale: i32, offset: i32) -> Option<i32> {
    i32::try_from(i128::from(body.as_int(index)?) * i128::from(scale) + i128::from(offset)).ok()
}
