//! Which function may call which.

use cranelift_entity::{EntityRef, SecondaryMap};
use oldiron_ir::{FuncId, Function, Linkage, Module, Op, Symbol, Terminator, ValueDef, symbols};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rayon::prelude::*;

/// Besides the module's functions, the graph has one more node, [`CallGraph::outside`]. It stands for code that
/// the module cannot see, which may call any function that is public or has its address taken.
pub struct CallGraph {
    /// The functions that each one names in a call or a check, each once.
    callees: SecondaryMap<FuncId, Vec<FuncId>>,
    calls_outside: SecondaryMap<FuncId, bool>,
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
                    Op::CallIndirect | Op::Transfer => found.calls_outside = true,
                    Op::Entry(entered) | Op::Coroutine(entered) => found.addresses.push(entered),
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
            sites: SecondaryMap::new(),
            exposed: SecondaryMap::new(),
            outside: module.functions.next_key(),
            main: None,
        };
        let mentions: Vec<Mentions> =
            module.functions.as_values_slice().par_iter().map(Mentions::of).collect();
        for (id, mut found) in module.functions.keys().zip(mentions) {
            for &callee in &found.calls {
                graph.sites[callee] += 1;
            }
            for &func in found.addresses.iter().chain(&found.fault_routines) {
                graph.exposed[func] = true;
            }
            // A closed routine cannot matter to a function without a handler, since it does not return.
            found.fault_routines.retain(|&routine| !module.functions[routine].attributes.closed);
            found.calls.append(&mut found.fault_routines);
            found.calls.sort_unstable();
            found.calls.dedup();
            graph.callees[id] = found.calls;
            graph.calls_outside[id] = found.calls_outside;
        }
        for relocation in module.globals.values().flat_map(|global| &global.relocations) {
            if let Symbol::Function(func) = relocation.target {
                graph.exposed[func] = true;
            }
        }
        for (id, func) in module.functions.iter() {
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

    /// The direct callees, and the outside if the function may reach it.
    pub fn callees(&self, func: FuncId) -> impl Iterator<Item = FuncId> + '_ {
        self.direct_callees(func).chain(self.calls_outside[func].then_some(self.outside))
    }

    /// The strongly connected components, callees first.
    pub fn components(&self) -> Vec<Vec<FuncId>> {
        components(self.outside.index() + 1, |func| self.callees(func))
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
                recursive[func] = component.len() > 1 || self.callees[func].contains(&func);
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
