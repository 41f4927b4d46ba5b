//! Removes the parameters of private functions that are unused, or that every call gives the same constant or
//! fixed address. A parameter that is passed on, as a recursive function passes on an array, carries its constant
//! with it.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Body, FuncId, Module, Op, Value, ValueDef};
use rustc_hash::FxHashMap;

use crate::PassError;
use crate::analysis::CallGraph;
use crate::edit::Renaming;
use crate::runner::Remarks;

/// A function, and the number of one of its parameters.
type Param = (FuncId, usize);

/// For each parameter that some call has been seen to reach, its constant if it has one.
type Constants = FxHashMap<Param, Option<ValueDef>>;

pub fn run(module: &mut Module, _: &mut Remarks) -> Result<(), PassError> {
    let calls = CallGraph::of(module);
    let constants = solve(module, &calls);
    let mut kept: SecondaryMap<FuncId, Option<Vec<bool>>> = SecondaryMap::new();
    for (id, func) in module.functions.iter_mut().filter(|&(id, _)| !calls.is_exposed(id)) {
        let Some(body) = &mut func.body else { continue };
        let params = body.blocks[Body::ENTRY].params.clone();
        let mut renaming = Renaming::default();
        for (number, &param) in params.iter().enumerate() {
            if let Some(&Some(constant)) = constants.get(&(id, number)) {
                renaming.set(param, body.intern(body.ty(param), constant));
            }
        }
        renaming.apply(body);
        let mut is_used = vec![false; params.len()];
        for value in body.reachable().into_iter().flat_map(|block| body.uses_in(block)) {
            param_number(body, value).into_iter().for_each(|number| is_used[number] = true);
        }
        if is_used.contains(&false) {
            func.signature.params = select(&func.signature.params, &is_used);
            body.blocks[Body::ENTRY].params = select(&params, &is_used);
            kept[id] = Some(is_used);
        }
    }
    for body in module.functions.values_mut().filter_map(|func| func.body.as_mut()) {
        for inst in body.insts.values_mut() {
            if let Op::Call(callee) = inst.op
                && let Some(kept) = &kept[callee]
            {
                inst.args = select(&inst.args, kept).into();
            }
        }
    }
    Ok(())
}

fn select<T: Copy>(items: &[T], kept: &[bool]) -> Vec<T> {
    items.iter().zip(kept).filter(|&(_, &keep)| keep).map(|(&item, _)| item).collect()
}

fn param_number(body: &Body, value: Value) -> Option<usize> {
    let params = &body.blocks[Body::ENTRY].params;
    (body.def(value) == ValueDef::Param(Body::ENTRY))
        .then(|| params.iter().position(|&param| param == value))?
}

fn solve(module: &Module, calls: &CallGraph) -> Constants {
    let mut passed_on: FxHashMap<Param, Vec<Param>> = FxHashMap::default();
    let mut work: Vec<(Param, Option<ValueDef>)> = Vec::new();
    for (caller, body) in module.bodies() {
        for inst in body.insts_in(&body.reachable()) {
            let Op::Call(callee) = inst.op else { continue };
            for (number, &arg) in inst.args.iter().enumerate().filter(|_| !calls.is_exposed(callee)) {
                match (body.def(arg), param_number(body, arg)) {
                    (_, Some(own)) if !calls.is_exposed(caller) => {
                        passed_on.entry((caller, own)).or_default().push((callee, number))
                    }
                    (def @ (ValueDef::Const(_) | ValueDef::Global(_) | ValueDef::Function(_)), _) => {
                        work.push(((callee, number), Some(def)))
                    }
                    _ => work.push(((callee, number), None)),
                }
            }
        }
    }
    let mut constants = Constants::default();
    while let Some((param, given)) = work.pop() {
        let old = constants.get(&param).copied();
        let new = given.filter(|_| old.is_none_or(|old| old == given));
        if old != Some(new) {
            constants.insert(param, new);
            work.extend(passed_on.get(&param).into_iter().flatten().map(|&next| (next, new)));
        }
    }
    constants
}
