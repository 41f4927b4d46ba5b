//! Turns nested functions into plain ones.
//!
//! A function that never has two activations at a time keeps its shared slots in private globals. Any other
//! gathers them in one slot, its frame, which nested functions reach by a static link: an extra, last parameter
//! that only those that need it take. A variable in a frame whose address never escapes gets a region of its own,
//! so that it is as free of aliases as it was before.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{
    Access, Body, Builder, ByteOrder, Conversion, FuncId, Function, Global, GlobalId, Inst, Linkage, Module,
    Op, Region, RegionData, Slot, SlotData, Space, Terminator, Type, Value, ValueDef,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::layout::Layout;
use super::links::Links;
use super::names::Names;
use crate::PassError;
use crate::analysis::{CallGraph, strip_offset};
use crate::edit::{self, Outcome, Renaming};
use crate::runner::Remarks;

/// The main program's slots above this size are static even if they are not shared, which spares the data stack.
const LARGE_SLOT: u32 = 256;

/// A slot of a particular function.
type Variable = (FuncId, Slot);

#[derive(Clone, Copy)]
enum Home {
    Static(GlobalId),
    Frame { offset: i32, size: u32, region: Option<Region> },
}

struct Plan {
    homes: FxHashMap<Variable, Home>,
    /// The slot that is each function's frame. If it holds a link, that comes first.
    frames: SecondaryMap<FuncId, Option<Slot>>,
    links: Links,
    link_region: Option<Region>,
    /// For a function that takes no link but is used as a procedure value, an entry that ignores one.
    thunks: SecondaryMap<FuncId, Option<FuncId>>,
}

pub fn run(module: &mut Module, _: &mut Remarks) -> Result<(), PassError> {
    let plan = Plan::make(module)?;
    for (id, func) in module.functions.iter_mut() {
        func.parent = None;
        if plan.links.target(id).is_some() {
            func.signature.params.push(Type::PTR);
        }
        if let Some(body) = &mut func.body {
            plan.lower(id, body);
        }
    }
    Ok(())
}

impl Plan {
    fn make(module: &mut Module) -> Result<Plan, PassError> {
        let recursive = CallGraph::of(module).recursive();
        let has_frame = |module: &Module, id: FuncId| recursive[id] && !module.functions[id].attributes.once;
        let links = Links::of(module, |id| has_frame(module, id));
        let mut plan = Plan {
            homes: FxHashMap::default(),
            frames: SecondaryMap::new(),
            links,
            link_region: None,
            thunks: SecondaryMap::new(),
        };
        let mut names = Names::of(module);
        let aliased = aliased_variables(module);
        for id in module.functions.keys() {
            if has_frame(module, id) {
                plan.make_frame(module, &mut names, id, &aliased)?;
            } else {
                plan.make_static(module, &mut names, id);
            }
        }
        for id in entered_functions(module) {
            if plan.links.target(id).is_none() && plan.thunks[id].is_none() {
                let thunk = thunk(module, id, names.fresh(format!("{}.entry", module.functions[id].name)));
                plan.thunks[id] = Some(module.functions.push(thunk));
            }
        }
        Ok(plan)
    }

    fn make_static(&mut self, module: &mut Module, names: &mut Names, id: FuncId) {
        let func = &module.functions[id];
        for (slot, data) in func.body.iter().flat_map(|body| &body.slots) {
            if data.shared || func.attributes.once && data.size > LARGE_SLOT {
                let name = names.of_variable(func, slot, data);
                let global = Global { space: data.space, ..Global::zeroed(&name, data.size, data.align) };
                self.homes.insert((id, slot), Home::Static(module.globals.push(global)));
            }
        }
    }

    fn make_frame(
        &mut self,
        module: &mut Module,
        names: &mut Names,
        id: FuncId,
        aliased: &FxHashSet<Variable>,
    ) -> Result<(), PassError> {
        let func = &module.functions[id];
        let Some(body) = func.body.as_ref().filter(|body| body.slots.values().any(|slot| slot.shared)) else {
            return Ok(());
        };
        let mut new_region = |name| module.regions.push(RegionData { name, public: false });
        let frame =
            |size| SlotData { name: String::new(), space: Space::DATA, size, align: 8, shared: false };
        let mut layout = Layout::default();
        if self.links.is_chained(id) {
            layout.place(func, &frame(Type::PTR.bytes()))?;
            self.link_region.get_or_insert_with(|| new_region(names.fresh("links".to_owned())));
        }
        for (slot, data) in body.slots.iter().filter(|(_, data)| data.shared) {
            let region =
                (!aliased.contains(&(id, slot))).then(|| new_region(names.of_variable(func, slot, data)));
            self.homes.insert(
                (id, slot),
                Home::Frame { offset: layout.place(func, data)?, size: data.size, region },
            );
        }
        self.frames[id] =
            module.functions[id].body.as_mut().map(|body| body.slots.push(frame(layout.size())));
        Ok(())
    }

    fn lower(&self, id: FuncId, body: &mut Body) {
        self.mark_accesses(id, body);
        let link = self.links.target(id).map(|_| body.add_param(Body::ENTRY, Type::PTR));
        let frame = self.frames[id].map(|slot| body.slot_address(slot));
        let here = Activation { plan: self, id, link, frame };

        let mut renaming = Renaming::default();
        edit::prologue(body, oldiron_ir::Pos::NONE, |b| {
            if let (true, Some(frame), Some(link)) = (self.links.is_chained(id), frame, link) {
                b.effect(Op::Store(self.link_access()), &[frame, link]);
            }
            for slot in b.body.slots.keys().filter(|&slot| self.homes.contains_key(&(id, slot))) {
                let old = b.body.slot_address(slot);
                renaming.set(old, here.address(b, (id, slot), b.body.ty(old)));
                b.body.slots[slot].shared = false;
            }
        });
        renaming.apply(body);
        edit::rewrite(body, |b, inst| here.lower(b, inst));
        edit::compact(body, |value| value);
    }

    fn link_access(&self) -> Access {
        Access { offset: 0, region: self.link_region, safe: true }
    }

    /// Records in loads and stores of frame variables what will be hard to see once they go through a link.
    fn mark_accesses(&self, id: FuncId, body: &mut Body) {
        for block in body.reachable() {
            for &inst in &body.blocks[block].insts {
                let data = &body.insts[inst];
                let (Op::Load(old) | Op::Store(old)) = data.op else { continue };
                let home =
                    variable_under(body, id, data.args[0]).and_then(|variable| self.homes.get(&variable));
                let Some(&Home::Frame { size, region, .. }) = home else { continue };
                let (root, offset) = strip_offset(body, data.args[0]);
                let start = offset + i64::from(old.offset);
                let end = start + i64::from(body.ty(data.result.unwrap_or_else(|| data.args[1])).bytes());
                let is_inside = variable_at(body, id, root).is_some() && start >= 0 && end <= size.into();
                if let Op::Load(access) | Op::Store(access) = &mut body.insts[inst].op {
                    access.region = old.region.or(region);
                    access.safe |= is_inside;
                }
            }
        }
    }
}

/// The function that is being lowered.
struct Activation<'a> {
    plan: &'a Plan,
    id: FuncId,
    link: Option<Value>,
    frame: Option<Value>,
}

impl Activation<'_> {
    fn lower(&self, b: &mut Builder, inst: Inst) -> Outcome {
        let data = &b.body.insts[inst];
        match (data.op, data.result) {
            (Op::Outer { func, slot }, Some(result)) => {
                Outcome::Replace(self.address(b, (func, slot), b.body.ty(result)))
            }
            (Op::Entry(func), _) => Outcome::Replace(
                b.body.intern(Type::Code, ValueDef::Function(self.plan.thunks[func].unwrap_or(func))),
            ),
            (Op::Link(func), _) => {
                Outcome::Replace(self.link_for(b, func).unwrap_or_else(|| b.body.int(Type::PTR, 0)))
            }
            (Op::Call(func), _) => {
                let link = self.link_for(b, func);
                b.body.insts[inst].args.extend(link);
                Outcome::Keep
            }
            _ => Outcome::Keep,
        }
    }

    fn link_for(&self, b: &mut Builder, func: FuncId) -> Option<Value> {
        self.plan.links.target(func).map(|owner| self.frame_of(b, owner))
    }

    fn frame_of(&self, b: &mut Builder, owner: FuncId) -> Value {
        if owner == self.id {
            return self.frame.expect("a function whose frame is needed has one");
        }
        let mut frame = self.link.expect("a function that needs an outer frame has a link");
        let chain =
            std::iter::successors(self.plan.links.target(self.id), |&func| self.plan.links.target(func));
        for _ in chain.take_while(|&func| func != owner) {
            frame = b.value(Op::Load(self.plan.link_access()), &[frame], Type::PTR);
        }
        frame
    }

    fn address(&self, b: &mut Builder, variable: Variable, ty: Type) -> Value {
        match self.plan.homes[&variable] {
            Home::Static(global) => b.body.intern(ty, ValueDef::Global(global)),
            Home::Frame { offset, .. } => {
                let frame = self.frame_of(b, variable.0);
                let is_big = ty.as_ptr().is_some_and(|space| space.order == ByteOrder::Big);
                let frame = if is_big { b.convert(Conversion::Reorder, frame, ty) } else { frame };
                b.offset(frame, offset)
            }
        }
    }
}

/// The variable that `pointer` is the address of, in the body of function `id`.
fn variable_at(body: &Body, id: FuncId, pointer: Value) -> Option<Variable> {
    match (body.def(pointer), body.def_inst(pointer).map(|inst| inst.op)) {
        (ValueDef::Slot(slot), _) if body.slots[slot].shared => Some((id, slot)),
        (_, Some(Op::Outer { func, slot })) => Some((func, slot)),
        _ => None,
    }
}

/// The variable that `pointer` plainly points into.
fn variable_under(body: &Body, id: FuncId, mut pointer: Value) -> Option<Variable> {
    while let Some(inst) = body.def_inst(pointer).filter(|inst| derives_pointer(inst.op)) {
        pointer = inst.args[0];
    }
    variable_at(body, id, pointer)
}

fn derives_pointer(op: Op) -> bool {
    matches!(op, Op::Element { .. } | Op::Convert(Conversion::Reorder))
}

/// The shared variables that are reached otherwise than by loads and stores that plainly name them.
fn aliased_variables(module: &Module) -> FxHashSet<Variable> {
    let mut aliased = FxHashSet::default();
    for (id, body) in module.bodies() {
        for block in body.reachable() {
            let data = &body.blocks[block];
            let other_uses = data.insts.iter().map(|&inst| &body.insts[inst]).flat_map(|inst| {
                let is_plain = matches!(inst.op, Op::Load(_) | Op::Store(_)) || derives_pointer(inst.op);
                inst.args[usize::from(is_plain)..].iter().copied()
            });
            aliased.extend(
                other_uses.chain(data.terminator.uses()).filter_map(|value| variable_under(body, id, value)),
            );
        }
    }
    aliased
}

fn entered_functions(module: &Module) -> Vec<FuncId> {
    let mut entered = Vec::new();
    for (_, body) in module.bodies() {
        for inst in body.insts_in(&body.reachable()) {
            if let Op::Entry(func) = inst.op {
                entered.push(func);
            }
        }
    }
    entered
}

/// A function that takes a link, ignores it and calls `id`. Having no positions, it stays out of tracebacks.
fn thunk(module: &Module, id: FuncId, name: String) -> Function {
    let mut signature = module.functions[id].signature.clone();
    let count = signature.params.len();
    signature.params.push(Type::PTR);
    let mut b = Builder::new(&signature.params);
    let args = b.params()[..count].to_vec();
    let result = b.inst(Op::Call(id), &args, signature.result);
    b.leave(Terminator::Return(result));
    Function { body: Some(b.body), ..Function::new(&name, Linkage::Private, signature) }
}
