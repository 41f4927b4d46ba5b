//! Which calls may lead to some event, such as a collection, before they return.
//!
//! An indirect call may reach any function of its signature whose address the module takes.

use oldiron_ir::{Body, FuncId, InstData, Module, Op, Signature};
use rustc_hash::{FxHashMap, FxHashSet};

use super::CallGraph;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Callee {
    Direct(FuncId),
    Indirect(Signature),
}

impl Callee {
    fn of(body: &Body, inst: &InstData) -> Option<Callee> {
        match inst.op {
            Op::Call(callee) => Some(Callee::Direct(callee)),
            Op::CallIndirect => Some(Callee::Indirect(super::indirect_signature(body, inst))),
            _ => None,
        }
    }
}

pub struct Reach(FxHashSet<Callee>);

impl Reach {
    /// The event happens in the functions that `is_source` accepts. A call of one that `is_exempt` does not count.
    pub fn of(
        module: &Module,
        is_source: impl Fn(FuncId) -> bool,
        is_exempt: impl Fn(FuncId) -> bool,
    ) -> Reach {
        let mut callers: FxHashMap<Callee, Vec<FuncId>> = FxHashMap::default();
        for (id, body) in module.bodies() {
            let blocks = body.reachable();
            for callee in body.insts_in(&blocks).filter_map(|inst| Callee::of(body, inst)) {
                callers.entry(callee).or_default().push(id);
            }
        }
        let calls = CallGraph::of(module);

        let mut reaching = FxHashSet::default();
        let mut work: Vec<FuncId> = module.functions.keys().filter(|&func| is_source(func)).collect();
        while let Some(func) = work.pop() {
            if is_exempt(func) {
                continue;
            }
            let indirect = || Callee::Indirect(module.functions[func].signature.clone());
            for callee in calls.has_address(func).then(indirect).into_iter().chain([Callee::Direct(func)]) {
                work.extend(callers.remove(&callee).into_iter().flatten());
                reaching.insert(callee);
            }
        }
        Reach(reaching)
    }

    pub fn includes(&self, func: FuncId) -> bool {
        self.0.contains(&Callee::Direct(func))
    }

    /// Whether an instruction is a call that may lead to the event.
    pub fn includes_call(&self, body: &Body, inst: &InstData) -> bool {
        Callee::of(body, inst).is_some_and(|callee| self.0.contains(&callee))
    }
}
