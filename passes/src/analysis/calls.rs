//! Which function may call which.

use cranelift_entity::{EntityRef, SecondaryMap};
use oldiron_ir::{FuncId, Function, Linkage, Module, Op, Signature, Symbol, Terminator, ValueDef, symbols};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{has_references, indirect_signature};

/// Besides the module's functions, the graph has one more node, [`CallGraph::outside`]. It stands for code that
/// the module cannot see, which may call any function that is public or has its address taken.
///
/// An indirect call leads outside, unless the module has references. Then it is a whole program, and the call leads
/// to the functions of its signature whose addresses are taken.
pub struct CallGraph {
    /// The functions that each one names in a call or a check, each once.
    callees: SecondaryMap<FuncId, Vec<FuncId>>,
    calls_outside: SecondaryMap<FuncId, bool>,
    /// The functions that each one may call indirectly.
    targets: SecondaryMap<FuncId, Vec<FuncId>>,
    has_address: SecondaryMap<FuncId, bool>,
    /// The functions whose addresses are taken, if indirect calls reach no others.
    by_signature: Option<FxHashMap<Signature, Vec<FuncId>>>,
    never_returns: SecondaryMap<FuncId, bool>,
    sites: SecondaryMap<FuncId, u32>,
    exposed: SecondaryMap<FuncId, bool>,
    outside: FuncId,
    main: Option<FuncId>,
}

/// What one function says of the others.
#[derive(Default)]
struct Mentions {
    calls: Vec<FuncId>,
    fault_routines: Vec<FuncId>,
    addresses: Vec<FuncId>,
    coroutines: Vec<FuncId>,
    indirect: FxHashSet<Signature>,
    calls_outside: bool,
}

impl Mentions {
    fn of(func: &Function) -> Mentions {
        let Some(body) = &func.body else {
            return Mentions {
                calls_outside: !(func.attributes.closed || func.attributes.pure),
                ..Mentions::default()
            };
        };
        let mut found = Mentions { calls_outside: func.linkage == Linkage::Weak, ..Mentions::default() };
        for block in body.reachable() {
            let data = &body.blocks[block];
            // What a handler catches may have come from one of the run time's hooks.
            found.calls_outside |= matches!(data.terminator, Terminator::Try(_));
            for &inst in &data.insts {
                match body.insts[inst].op {
                    Op::Call(callee) => found.calls.push(callee),
                    Op::CallIndirect => {
                        found.indirect.insert(indirect_signature(body, &body.insts[inst]));
                    }
                    Op::Transfer => found.calls_outside = true,
                    Op::Entry(entered) => found.addresses.push(entered),
                    Op::Coroutine(started) => found.coroutines.push(started),
                    op => found.fault_routines.extend(op.fault().map(|fault| fault.routine)),
                }
            }
            for value in body.uses_in(block) {
                if let ValueDef::Function(named) = body.def(value) {
                    found.addresses.push(named);
                }
            }
        }
        found
    }
}

impl CallGraph {
    pub fn of(module: &Module) -> CallGraph {
        let mut graph = CallGraph {
            callees: SecondaryMap::new(),
            calls_outside: SecondaryMap::new(),
            targets: SecondaryMap::new(),
            has_address: SecondaryMap::new(),
            by_signature: None,
            never_returns: SecondaryMap::new(),
            sites: SecondaryMap::new(),
            exposed: SecondaryMap::new(),
            outside: module.functions.next_key(),
            main: None,
        };
        let mut mentions: Vec<Mentions> =
            module.functions.as_values_slice().par_iter().map(Mentions::of).collect();
        for (id, found) in module.functions.keys().zip(&mut mentions) {
            for &callee in &found.calls {
                graph.sites[callee] += 1;
            }
            found.addresses.iter().for_each(|&func| graph.has_address[func] = true);
            found.fault_routines.iter().for_each(|&func| graph.never_returns[func] = true);
            found.coroutines.iter().chain(&found.fault_routines).for_each(|&func| graph.exposed[func] = true);
            // A closed routine cannot matter to a function without a handler, since it does not return.
            found.fault_routines.retain(|&routine| !module.functions[routine].attributes.closed);
            found.calls.append(&mut found.fault_routines);
            found.calls.sort_unstable();
            found.calls.dedup();
            graph.callees[id] = std::mem::take(&mut found.calls);
            graph.calls_outside[id] = found.calls_outside;
        }
        for relocation in module.globals.values().flat_map(|global| &global.relocations) {
            if let Symbol::Function(func) = relocation.target {
                graph.has_address[func] = true;
            }
        }
        graph.resolve_indirect_calls(module, &mentions);
        for (id, func) in module.functions.iter() {
            graph.exposed[id] |= graph.has_address[id];
            graph.never_returns[id] |= func.attributes.no_return;
            if func.name == symbols::MAIN
                && func.attributes.once
                && graph.sites[id] == 0
                && !graph.exposed[id]
            {
                graph.main = Some(id);
            }
            graph.exposed[id] |= func.linkage != Linkage::Private;
        }
        let can_be_called_back = |&(id, func): &(FuncId, &Function)| {
            graph.exposed[id] && func.body.is_some() && graph.main != Some(id)
        };
        let entries = module.functions.iter().filter(can_be_called_back).map(|(id, _)| id).collect();
        graph.callees[graph.outside] = entries;
        graph
    }

    fn resolve_indirect_calls(&mut self, module: &Module, mentions: &[Mentions]) {
        self.by_signature = has_references(module).then(|| {
            let mut by_signature: FxHashMap<Signature, Vec<FuncId>> = FxHashMap::default();
            for (id, func) in module.functions.iter().filter(|&(id, _)| self.has_address[id]) {
                by_signature.entry(func.signature.clone()).or_default().push(id);
            }
            by_signature
        });
        for (id, found) in
            module.functions.keys().zip(mentions).filter(|(_, found)| !found.indirect.is_empty())
        {
            match &self.by_signature {
                Some(functions) => {
                    self.targets[id] = found
                        .indirect
                        .iter()
                        .filter_map(|called| functions.get(called))
                        .flatten()
                        .copied()
                        .collect();
                }
                None => self.calls_outside[id] = true,
            }
        }
    }

    /// What an indirect call of each signature may reach, if that is known.
    pub fn by_signature(&self) -> Option<&FxHashMap<Signature, Vec<FuncId>>> {
        self.by_signature.as_ref()
    }

    pub fn has_address(&self, func: FuncId) -> bool {
        self.has_address[func]
    }

    pub fn outside(&self) -> FuncId {
        self.outside
    }

    /// The main program, if nothing but the start-up code calls it. It runs just once.
    pub fn main(&self) -> Option<FuncId> {
        self.main
    }

    /// How many `Call` instructions name the function.
    pub fn sites(&self, func: FuncId) -> u32 {
        self.sites[func]
    }

    /// Whether anything other than this module's `Call` instructions may call the function.
    pub fn is_exposed(&self, func: FuncId) -> bool {
        self.exposed[func]
    }

    pub fn direct_callees(&self, func: FuncId) -> impl Iterator<Item = FuncId> + '_ {
        self.callees[func].iter().copied()
    }

    /// The callees of every kind, and the outside if the function may reach it.
    pub fn callees(&self, func: FuncId) -> impl Iterator<Item = FuncId> + '_ {
        let indirect = self.targets[func].iter().copied();
        self.direct_callees(func).chain(indirect).chain(self.calls_outside[func].then_some(self.outside))
    }

    /// The callees that may have run when the function returns. One that never returns itself matters only to a
    /// handler, and so counts as part of the outside.
    pub fn completed_callees(&self, func: FuncId) -> impl Iterator<Item = FuncId> + '_ {
        let is_outside = func == self.outside;
        let unwinders = self.never_returns.iter().take(if is_outside { usize::MAX } else { 0 });
        let unwinders = unwinders.filter(|&(_, &never)| never).map(|(callee, _)| callee);
        self.callees(func).filter(|&callee| !self.never_returns[callee]).chain(unwinders)
    }

    /// The strongly connected components, callees first.
    fn components(&self) -> Vec<Vec<FuncId>> {
        components(self.outside.index() + 1, |func| self.callees(func))
    }

    /// The same, of [`CallGraph::completed_callees`].
    pub fn completed_components(&self) -> Vec<Vec<FuncId>> {
        components(self.outside.index() + 1, |func| self.completed_callees(func))
    }

    /// The same, of direct calls alone.
    pub fn direct_components(&self) -> Vec<Vec<FuncId>> {
        components(self.outside.index(), |func| self.direct_callees(func))
    }

    /// Which functions may be called while they are active.
    pub fn recursive(&self) -> SecondaryMap<FuncId, bool> {
        let mut recursive = SecondaryMap::new();
        for component in self.components() {
            for &func in &component {
                recursive[func] = component.len() > 1 || self.callees(func).any(|callee| callee == func);
            }
        }
        recursive
    }
}

fn components<I: Iterator<Item = FuncId>>(count: usize, callees: impl Fn(FuncId) -> I) -> Vec<Vec<FuncId>> {
    let mut graph: DiGraph<FuncId, ()> = DiGraph::new();
    let nodes: Vec<NodeIndex> = (0..count).map(|index| graph.add_node(FuncId::new(index))).collect();
    for &node in &nodes {
        for callee in callees(graph[node]) {
            graph.add_edge(node, nodes[callee.index()], ());
        }
    }
    kosaraju_scc(&graph)
        .into_iter()
        .map(|nodes| nodes.into_iter().map(|node| graph[node]).collect())
        .collect()
}
