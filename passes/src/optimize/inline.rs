//! Inlines calls, bottom-up over the call graph.
//!
//! Functions whose callees are all finished are done in parallel. Each is cleaned up after its calls are inlined, so
//! that its own callers judge it by its real size. Calls within a cycle stay; see `unroll_recursion`.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Body, FuncId, Function, Linkage, Module, Op, Terminator, ValueDef, symbols};

use super::{constprop, dce, gvn, promote, simplify, simplify_cfg};
use crate::PassError;
use crate::analysis::{CallGraph, Effects, Shape, size_of};
use crate::edit::{self, CallSite, Renaming};
use crate::lower::stack::uses_data_stack;
use crate::runner::{Context, Remarks, for_bodies};

/// A callee of this size is no larger than a call.
const TINY: usize = 4;
/// The largest callee anywhere, the allowance for each constant argument, and the largest in a loop.
const SMALL: usize = 14;
const PER_CONSTANT: usize = 5;
const IN_LOOP: usize = 70;
/// The largest callee that has no other call, and so will vanish.
const ONLY_CALL: usize = 500;
/// A caller may double and grow by `GROWTH` more, and may take in functions that vanish until it is `LARGE`.
const GROWTH: usize = 300;
const LARGE: usize = 2000;
/// The bytes of slots that a caller may gain, and that a recursive one may.
const FRAME_GROWTH: u64 = 4096;
const RECURSIVE_FRAME_GROWTH: u64 = 64;

pub fn run(module: &mut Module, remarks: &mut Remarks) -> Result<(), PassError> {
    let (calls, effects) = (CallGraph::of(module), Effects::of(module));
    let mut inliner = Inliner {
        recursive: calls.recursive(),
        manages_stack: module
            .globals
            .values()
            .any(|global| [symbols::STACK_TOP, symbols::STACK_LIMIT].contains(&&*global.name)),
        callees: SecondaryMap::new(),
        calls,
    };
    for layer in layers(&inliner.calls) {
        for_bodies(module, &layer, &effects, remarks, |cx, body| inliner.inline_into(cx, body))?;
        for id in layer {
            inliner.callees[id] =
                module.functions[id].body.as_ref().and_then(|body| Callee::of(&module.functions[id], body));
        }
    }
    Ok(())
}

/// Groups the functions so that each calls only those of earlier groups, and of its own cycle.
fn layers(calls: &CallGraph) -> Vec<Vec<FuncId>> {
    let mut heights: SecondaryMap<FuncId, usize> = SecondaryMap::new();
    let mut layers: Vec<Vec<FuncId>> = Vec::new();
    for component in calls.direct_components() {
        let callees = component.iter().flat_map(|&func| calls.direct_callees(func));
        let layer = callees.map(|callee| heights[callee]).max().unwrap_or(0);
        component.iter().for_each(|&func| heights[func] = layer + 1);
        layers.resize(layers.len().max(layer + 1), Vec::new());
        layers[layer].extend(component);
    }
    layers
}

/// A function that can be inlined.
#[derive(Clone, Copy)]
pub struct Callee {
    pub size: usize,
    pub uses_data_stack: bool,
    frame_bytes: u64,
    /// How many `Try` blocks it would add under a handler.
    raising: usize,
}

impl Callee {
    pub fn of(func: &Function, body: &Body) -> Option<Callee> {
        let blocks = body.reachable();
        let is_nested = func.parent.is_some() || body.slots.values().any(|slot| slot.shared);
        let makes_closure = body.insts_in(&blocks).any(|inst| matches!(inst.op, Op::Entry(_) | Op::Link(_)));
        (func.linkage != Linkage::Weak && !func.attributes.no_return && !is_nested && !makes_closure).then(
            || Callee {
                // The record of earlier inlining is copied too, and must not grow without end.
                size: size_of(body, &blocks) + body.inlined.len() / 8,
                uses_data_stack: uses_data_stack(body, &blocks),
                frame_bytes: body.slots.values().map(|slot| u64::from(slot.size)).sum(),
                raising: body.insts_in(&blocks).filter(|inst| inst.op.may_raise()).count(),
            },
        )
    }
}

struct Inliner {
    calls: CallGraph,
    recursive: SecondaryMap<FuncId, bool>,
    /// Whether the module is the part of a run time that sets up the data stack. There, when a frame is made matters.
    manages_stack: bool,
    /// The functions that are finished, and can be inlined.
    callees: SecondaryMap<FuncId, Option<Callee>>,
}

impl Inliner {
    fn inline_into(&self, cx: &mut Context, body: &mut Body) {
        let mut sites = edit::call_sites(body, &body.reachable());
        let has_children =
            |id| self.calls.direct_callees(id).any(|callee| cx.module.functions[callee].parent == Some(id));
        sites.retain(|site| self.callees[site.callee].is_some() && !has_children(site.callee));
        if sites.is_empty() {
            return;
        }
        let mut sites = self.choose(cx.func, body, sites);
        if sites.is_empty() {
            return;
        }
        sites.sort_by_key(|site| (site.block, site.index));
        let mut renaming = Renaming::default();
        for site in sites.into_iter().rev() {
            let callee = &cx.module.functions[site.callee];
            let Some(code) = &callee.body else { continue };
            cx.remarks.add(body.insts[site.inst].pos, format_args!("inlined `{}`", callee.source_name));
            edit::splice(body, site, code, &callee.source_name, &mut renaming);
        }
        renaming.apply(body);
        clean_up(cx, body);
    }

    /// Spends the caller's allowance on the most deeply nested calls first, and none on calls that are made only once.
    fn choose(&self, caller: FuncId, body: &Body, mut sites: Vec<CallSite>) -> Vec<CallSite> {
        let shape = Shape::of(body);
        let mut size = size_of(body, shape.blocks());
        let mut allowance = size + GROWTH;
        let mut frame_allowance = if self.recursive[caller] { RECURSIVE_FRAME_GROWTH } else { FRAME_GROWTH };
        sites.sort_by_key(|site| std::cmp::Reverse(shape.depth(site.block)));
        sites.retain(|site| {
            let Some(callee) = self.callees[site.callee] else { return false };
            let will_vanish = self.calls.sites(site.callee) == 1 && !self.calls.is_exposed(site.callee);
            let is_wanted = match will_vanish {
                _ if callee.size <= TINY => true,
                true => callee.size <= ONLY_CALL && size + callee.size <= LARGE,
                false if self.calls.main() == Some(caller) && shape.depth(site.block) == 0 => false,
                false => callee.size <= size_limit(body, &shape, site).min(allowance),
            };
            let is_too_guarded = edit::is_try(body, site.block) && callee.raising > SMALL;
            if !is_wanted
                || is_too_guarded
                || callee.frame_bytes > frame_allowance
                || callee.uses_data_stack && self.manages_stack
            {
                return false;
            }
            size += callee.size;
            frame_allowance -= callee.frame_bytes;
            allowance = allowance.saturating_sub(if will_vanish { 0 } else { callee.size });
            true
        });
        sites
    }
}

fn size_limit(body: &Body, shape: &Shape, site: &CallSite) -> usize {
    if body.blocks[site.block].terminator == Terminator::Unreachable {
        return TINY;
    }
    let is_fixed = |&&arg: &&_| !matches!(body.def(arg), ValueDef::Param(_) | ValueDef::Result(_));
    let constants = body.insts[site.inst].args.iter().filter(is_fixed).count();
    PER_CONSTANT * constants + if shape.depth(site.block) > 0 { IN_LOOP } else { SMALL }
}

/// Makes the most of what inlining has brought together.
pub fn clean_up(cx: &mut Context, body: &mut Body) {
    simplify_cfg::run(cx, body);
    simplify::run(cx, body);
    if !body.slots.is_empty() {
        dce::run(cx, body);
        promote::run(cx, body);
    }
    constprop::run(cx, body);
    gvn::run(cx, body);
    dce::run(cx, body);
    simplify_cfg::run(cx, body);
}
