//! Finds private globals that need not be variables in store.
//!
//! Of those whose address never escapes, one that is never written is constant, and one that is never read needs no
//! writes. One that a single function uses becomes a slot, for `promote` to finish with, if no value has to last
//! from one call to the next: either the function is the main program, or it is not recursive and writes before it
//! reads.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{
    Body, Cfg, Conversion, Dominators, FuncId, GlobalId, Inst, Module, Pos, SlotData, Type, ValueDef,
};
use rustc_hash::FxHashMap;

use super::promote::{Field, Uses};
use crate::analysis::{CallGraph, Homes, Object, Pointers, escaped_globals, read_pointers, written_pointer};
use crate::edit::{self, Renaming};
use crate::runner::Remarks;
use crate::{PassError, fold};

/// A larger global would weigh on the data stack if `promote` had to leave it there.
const MAX_SLOT: u32 = 256;

#[derive(Clone, Default)]
struct Usage {
    users: Vec<FuncId>,
    is_read: bool,
    writes: Vec<(FuncId, Inst)>,
}

pub fn run(module: &mut Module, _: &mut Remarks) -> Result<(), PassError> {
    let (usage, escaped) = survey(module);
    let calls = CallGraph::of(module);
    let recursive = calls.recursive();
    let mut candidates: SecondaryMap<FuncId, Vec<GlobalId>> = SecondaryMap::new();
    let mut needless: SecondaryMap<FuncId, Vec<Inst>> = SecondaryMap::new();
    for (id, global) in module.globals.iter_mut().filter(|&(id, _)| !escaped[id]) {
        match usage[id].users[..] {
            _ if usage[id].writes.is_empty() => global.constant = true,
            _ if !usage[id].is_read => {
                usage[id].writes.iter().for_each(|&(func, inst)| needless[func].push(inst))
            }
            [user] if global.size <= MAX_SLOT && !recursive[user] => candidates[user].push(id),
            _ => {}
        }
    }
    for id in module.functions.keys() {
        let Some(mut body) = module.functions[id].body.take() else { continue };
        if !needless[id].is_empty() {
            needless[id].sort_unstable();
            for block in body.blocks.values_mut() {
                block.insts.retain(|inst| needless[id].binary_search(inst).is_err());
            }
        }
        if !candidates[id].is_empty() {
            localize(module, &mut body, &candidates[id], calls.main() == Some(id));
        }
        module.functions[id].body = Some(body);
    }
    Ok(())
}

fn survey(module: &Module) -> (SecondaryMap<GlobalId, Usage>, SecondaryMap<GlobalId, bool>) {
    let mut usage: SecondaryMap<GlobalId, Usage> = SecondaryMap::new();
    let mut escapes = Vec::new();
    for (id, body) in module.bodies() {
        let blocks = body.reachable();
        let pointers = Pointers::of(body, &blocks);
        escapes.extend(pointers.escaped().filter_map(Object::as_global));
        for &block in &blocks {
            for &inst in &body.blocks[block].insts {
                let data = &body.insts[inst];
                for global in
                    read_pointers(data).iter().filter_map(|&pointer| pointers.object(pointer).as_global())
                {
                    usage[global].is_read = true;
                }
                if let Some(global) =
                    written_pointer(data).and_then(|pointer| pointers.object(pointer).as_global())
                {
                    usage[global].writes.push((id, inst));
                }
            }
            for value in body.uses_in(block) {
                if let ValueDef::Global(global) = body.def(value)
                    && usage[global].users.last() != Some(&id)
                {
                    usage[global].users.push(id);
                }
            }
        }
    }
    (usage, escaped_globals(module, escapes))
}

/// Makes slots of those `candidates`, which are in order, that qualify.
fn localize(module: &Module, body: &mut Body, candidates: &[GlobalId], runs_once: bool) {
    let cfg = Cfg::of(body);
    let (dominators, homes) = (Dominators::of(&cfg), Homes::of(body, cfg.blocks()));
    let uses = Uses::of(body, cfg.blocks(), |body, root| match body.def(root) {
        ValueDef::Global(global) => candidates.binary_search(&global).is_ok().then_some(global),
        _ => None,
    });

    // The fields whose first values may be read, of each global that still qualifies.
    let mut inherited: SecondaryMap<GlobalId, Option<Vec<(Field, ValueDef)>>> = SecondaryMap::new();
    candidates.iter().for_each(|&global| inherited[global] = Some(Vec::new()));
    uses.others.iter().for_each(|&global| inherited[global] = None);
    let mut first_writes = FxHashMap::default();
    for &(inst, global, field) in &uses.accesses {
        let block = homes.of_inst(inst);
        if field.offset < 0 || field.end() > module.globals[global].size.into() {
            inherited[global] = None;
        } else if body.insts[inst].result.is_none() {
            first_writes.entry((global, field)).or_insert(block);
        } else if !first_writes.get(&(global, field)).is_some_and(|&write| dominators.dominates(write, block))
        {
            let value = fold::initial_value(module, global, field.offset, field.ty, field.space)
                .filter(|_| runs_once);
            match (value, &mut inherited[global]) {
                (Some(value), Some(fields)) => fields.push((field, value)),
                (_, fields) => *fields = None,
            }
            first_writes.insert((global, field), Body::ENTRY);
        }
    }

    let mut renaming = Renaming::default();
    edit::prologue(body, Pos::NONE, |b| {
        for (id, fields) in inherited.iter().filter_map(|(id, fields)| Some((id, fields.as_ref()?))) {
            let global = &module.globals[id];
            let (space, size, align) = (global.space, global.size, global.align.min(8));
            let slot =
                b.body.slots.push(SlotData { name: global.name.clone(), space, size, align, shared: false });
            let address = b.body.slot_address(slot);
            renaming.set(b.body.intern(Type::Ptr(space), ValueDef::Global(id)), address);
            for &(field, value) in fields {
                let address = b.convert(Conversion::Reorder, address, Type::Ptr(field.space));
                let value = b.body.intern(field.ty, value);
                b.store(address, field.offset as i32, value);
            }
        }
    });
    renaming.apply(body);
}
