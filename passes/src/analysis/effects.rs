//! What storage each function may read and write, counting the functions that it calls.

use cranelift_entity::{EntityRef, SecondaryMap};
use fixedbitset::FixedBitSet;
use oldiron_ir::{
    Body, FuncId, Function, GlobalId, InstData, Linkage, Module, Op, Region, Signature, Symbol,
};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{CallGraph, Object, Pointers, indirect_signature};

/// A set of storage, apart from the slots that a function reaches by name.
#[derive(Clone, Default)]
pub struct Footprint {
    /// Globals that are reached by name, outside any region.
    globals: FixedBitSet,
    regions: FixedBitSet,
    /// Whatever a pointer of unknown origin may reach, outside any region.
    unknown: bool,
    /// Whether an unknown pointer may reach one of `globals`.
    has_escaped_global: bool,
}

impl Footprint {
    fn is_empty(&self) -> bool {
        !self.unknown && self.globals.is_clear() && self.regions.is_clear()
    }

    pub fn include(&mut self, other: &Footprint) {
        self.globals.union_with(&other.globals);
        self.regions.union_with(&other.regions);
        self.unknown |= other.unknown;
        self.has_escaped_global |= other.has_escaped_global;
    }

    pub fn add(&mut self, object: Object, region: Option<Region>, has_escaped: bool) {
        match (region, object) {
            (_, Object::Slot(_)) => {}
            (Some(region), _) => self.regions.grow_and_insert(region.index()),
            (None, Object::Unknown) => self.unknown = true,
            (None, Object::Global(global)) => {
                self.globals.grow_and_insert(global.index());
                self.has_escaped_global |= has_escaped;
            }
        }
    }

    pub fn may_include(&self, object: Object, region: Option<Region>, has_escaped: bool) -> bool {
        match (region, object) {
            (_, Object::Slot(_)) if !has_escaped => false,
            (Some(region), _) => self.regions.contains(region.index()),
            (None, Object::Slot(_)) => self.unknown,
            (None, Object::Unknown) => self.unknown || self.has_escaped_global,
            (None, Object::Global(global)) => {
                self.globals.contains(global.index()) || has_escaped && self.unknown
            }
        }
    }
}

/// What a call may do before it returns. A call that unwinds may have done anything.
#[derive(Clone, Default)]
pub struct Summary {
    pub reads: Footprint,
    pub writes: Footprint,
    /// Whether it may give a different reference each time.
    makes_objects: bool,
}

impl Summary {
    /// Whether the result depends on the arguments alone.
    pub fn is_repeatable(&self) -> bool {
        self.reads.is_empty() && self.writes.is_empty() && !self.makes_objects
    }

    fn include(&mut self, other: &Summary) {
        self.reads.include(&other.reads);
        self.writes.include(&other.writes);
        self.makes_objects |= other.makes_objects;
    }
}

pub struct Effects {
    escaped: SecondaryMap<GlobalId, bool>,
    summaries: SecondaryMap<FuncId, Summary>,
    outside: FuncId,
    /// What an indirect call of each signature may do, where that is less than the outside may.
    indirect: FxHashMap<Signature, Summary>,
    /// What may happen while a coroutine is suspended.
    everything: Summary,
}

impl Effects {
    pub fn of(module: &Module) -> Effects {
        let calls = CallGraph::of(module);
        let scans: Vec<Scan> = module.functions.as_values_slice().par_iter().map(Scan::of).collect();
        let escaped = escaped_globals(module, scans.iter().flat_map(|scan| &scan.escapes).copied());

        let mut public = Footprint { unknown: true, ..Footprint::default() };
        for (region, _) in module.regions.iter().filter(|(_, region)| region.public) {
            public.regions.grow_and_insert(region.index());
        }
        let foreign = Summary { reads: public.clone(), writes: public, makes_objects: true };

        let all = Footprint {
            globals: (0..module.globals.len()).collect(),
            regions: (0..module.regions.len()).collect(),
            unknown: true,
            has_escaped_global: true,
        };
        let everything = Summary { reads: all.clone(), writes: all, makes_objects: true };

        let mut summaries: SecondaryMap<FuncId, Summary> = SecondaryMap::new();
        for component in calls.completed_components() {
            let mut summary = Summary::default();
            for &id in &component {
                match module.functions.get(id) {
                    Some(func) if func.attributes.pure => continue,
                    Some(_) if scans[id.index()].transfers => summary.include(&everything),
                    Some(func) if func.body.is_some() => {
                        scans[id.index()].add_to(&mut summary, module, &escaped)
                    }
                    _ => summary.include(&foreign),
                }
                calls.completed_callees(id).for_each(|callee| summary.include(&summaries[callee]));
            }
            for &id in &component {
                if !module.functions.get(id).is_some_and(|func| func.attributes.pure) {
                    summaries[id] = summary.clone();
                }
            }
        }
        let mut indirect: FxHashMap<Signature, Summary> = FxHashMap::default();
        for (signature, targets) in calls.by_signature().into_iter().flatten() {
            let summary = indirect.entry(signature.clone()).or_default();
            targets.iter().for_each(|&target| summary.include(&summaries[target]));
        }
        Effects { escaped, summaries, outside: calls.outside(), indirect, everything }
    }

    /// Whether a pointer of unknown origin may point into the global.
    pub fn has_escaped(&self, global: GlobalId) -> bool {
        self.escaped[global]
    }

    /// What an instruction does by running other code, if it runs any.
    pub fn of_call(&self, body: &Body, inst: &InstData) -> Option<&Summary> {
        match inst.op {
            Op::Call(callee) => Some(&self.summaries[callee]),
            Op::CallIndirect => {
                self.indirect.get(&indirect_signature(body, inst)).or(Some(self.of_outside()))
            }
            Op::Transfer => Some(&self.everything),
            _ => None,
        }
    }

    /// What code outside the module may do, with the functions that it can call.
    pub fn of_outside(&self) -> &Summary {
        &self.summaries[self.outside]
    }
}

/// Which globals a pointer of unknown origin may point into, given those that escape in code.
pub fn escaped_globals(
    module: &Module,
    escapes: impl IntoIterator<Item = GlobalId>,
) -> SecondaryMap<GlobalId, bool> {
    let mut escaped = SecondaryMap::new();
    for (id, global) in module.globals.iter() {
        escaped[id] |= global.linkage != Linkage::Private;
        for relocation in &global.relocations {
            if let Symbol::Global(target) = relocation.target {
                escaped[target] = true;
            }
        }
    }
    for global in escapes {
        escaped[global] = true;
    }
    escaped
}

/// What the instructions of one function do by themselves.
#[derive(Default)]
struct Scan {
    reads: Vec<(Object, Option<Region>)>,
    writes: Vec<(Object, Option<Region>)>,
    escapes: Vec<GlobalId>,
    transfers: bool,
    makes_objects: bool,
}

impl Scan {
    fn of(func: &Function) -> Scan {
        func.body.as_ref().map(Scan::of_body).unwrap_or_default()
    }

    fn of_body(body: &Body) -> Scan {
        let blocks = body.reachable();
        let pointers = Pointers::of(body, &blocks);
        let mut scan = Scan::default();
        for inst in body.insts_in(&blocks) {
            scan.transfers |= inst.op == Op::Transfer;
            scan.makes_objects |= matches!(inst.op, Op::Alloc | Op::Coroutine(_) | Op::Running);
            let place = |pointer| (pointers.object(pointer), super::region_of(inst.op));
            scan.reads.extend(super::read_pointers(inst).iter().copied().map(place));
            scan.writes.extend(super::written_pointer(inst).map(place));
        }
        scan.escapes.extend(pointers.escaped().filter_map(Object::as_global));
        scan
    }

    fn add_to(&self, summary: &mut Summary, module: &Module, escaped: &SecondaryMap<GlobalId, bool>) {
        summary.makes_objects |= self.makes_objects;
        for (places, footprint) in [(&self.reads, &mut summary.reads), (&self.writes, &mut summary.writes)] {
            for &(object, region) in places {
                match object {
                    Object::Global(global) if module.globals[global].constant => {}
                    Object::Global(global) => footprint.add(object, region, escaped[global]),
                    _ => footprint.add(object, region, true),
                }
            }
        }
    }
}
