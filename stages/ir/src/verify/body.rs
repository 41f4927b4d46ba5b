//! The rules about the shape of a body: its edges, its definitions and what it may name.

use std::iter::successors;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

use super::{Check, address_type, function, position, require, types, well_formed};
use crate::{
    Block, Body, Cfg, Dominators, FuncId, InstData, Module, Op, Symbol, Terminator, Type, Value, ValueData,
    ValueDef,
};

pub fn verify(module: &Module, func: FuncId, body: &Body) -> Check {
    tables(module, body)?;
    edges_lead_somewhere(body)?;
    let cfg = Cfg::of(body);
    let dominators = Dominators::of(&cfg);
    let (homes, interned) = Default::default();
    let mut verifier = Verifier { module, func, body, cfg: &cfg, dominators, homes, interned };
    let mut listed = EntitySet::new();
    // In reverse postorder, a definition that dominates a use has been met before it.
    for (number, &block) in cfg.blocks().iter().enumerate() {
        let data = &body.blocks[block];
        let params = data.params.iter().try_for_each(|&p| verifier.define(p, ValueDef::Param(block), block));
        params.map_err(|rule| format!("b{number}: {rule}"))?;
        for (index, &inst) in data.insts.iter().enumerate() {
            require!(body.insts.is_valid(inst), "b{number}: {inst} does not exist");
            let blame = |rule| {
                format!("b{number}, instruction {} (`{}`): {rule}", index + 1, body.insts[inst].op.name())
            };
            verifier.instruction(&body.insts[inst], block).map_err(blame)?;
            if !listed.insert(inst) {
                return Err(blame("it is listed twice".to_owned()));
            }
            let home = if let Terminator::Try([next, _]) = &data.terminator { next.block } else { block };
            if let Some(result) = body.insts[inst].result {
                verifier.define(result, ValueDef::Result(inst), home).map_err(blame)?;
            }
        }
    }
    for (number, &block) in cfg.blocks().iter().enumerate() {
        verifier.terminator(block).map_err(|rule| format!("b{number}, terminator: {rule}"))?;
    }
    let params = body.blocks[Body::ENTRY].params.iter().map(|&param| body.ty(param));
    let wanted = module.functions[func].signature.params.iter().copied();
    require!(params.eq(wanted), "the entry block's parameters are not those of the signature");
    Ok(())
}

fn tables(module: &Module, body: &Body) -> Check {
    for slot in body.slots.values() {
        well_formed(Type::Ptr(slot.space))?;
        require!(matches!(slot.align, 1 | 2 | 4 | 8), "a slot's alignment must be 1, 2, 4 or 8");
    }
    body.inlined.values().enumerate().try_for_each(|(earlier, call)| position(module, call.pos, earlier))
}

/// What [`Cfg::of`] needs.
fn edges_lead_somewhere(body: &Body) -> Check {
    let (mut seen, mut pending) = (EntitySet::new(), vec![Body::ENTRY]);
    while let Some(block) = pending.pop() {
        require!(body.blocks.is_valid(block), "an edge leads to {block}, which does not exist");
        if seen.insert(block) {
            pending.extend(body.blocks[block].terminator.edges().iter().map(|edge| edge.block));
        }
    }
    Ok(())
}

struct Verifier<'a> {
    module: &'a Module,
    func: FuncId,
    body: &'a Body,
    cfg: &'a Cfg,
    dominators: Dominators,
    /// For each value that has been defined so far, the first block in which it exists.
    homes: SecondaryMap<Value, Option<Block>>,
    interned: FxHashMap<ValueData, Value>,
}

impl Verifier<'_> {
    fn define(&mut self, value: Value, def: ValueDef, home: Block) -> Check {
        require!(
            self.body.values.get(value).is_some_and(|data| data.def == def),
            "{value} belongs elsewhere"
        );
        require!(self.homes[value].replace(home).is_none(), "{value} is defined twice");
        well_formed(self.body.ty(value))
    }

    fn operand(&mut self, value: Value, block: Block) -> Check {
        require!(self.body.values.is_valid(value), "{value} does not exist");
        let data @ ValueData { ty, def } = self.body.values[value];
        let proper = match def {
            ValueDef::Param(_) | ValueDef::Result(_) => {
                let dominated = self.homes[value].is_some_and(|home| self.dominators.dominates(home, block));
                require!(dominated, "an operand's definition does not dominate its use");
                return Ok(());
            }
            ValueDef::Const(bits) => {
                well_formed(ty)?;
                require!(bits <= ty.mask(), "the constant {bits:#x} does not fit in {ty}");
                require!(ty != Type::Ref || bits == 0, "the only constant reference is 0");
                ty
            }
            ValueDef::Slot(slot) => {
                Type::Ptr(self.body.slots.get(slot).ok_or("a slot does not exist")?.space)
            }
            ValueDef::Global(id) => address_type(self.module, Symbol::Global(id))?,
            ValueDef::Function(id) => address_type(self.module, Symbol::Function(id))?,
        };
        require!(ty == proper, "an address has type {ty}, but what it names needs {proper}");
        require!(*self.interned.entry(data).or_insert(value) == value, "two values stand for one constant");
        Ok(())
    }

    fn instruction(&mut self, inst: &InstData, block: Block) -> Check {
        position(self.module, inst.pos, self.body.inlined.len())?;
        inst.args.iter().try_for_each(|&arg| self.operand(arg, block))?;
        require!(
            inst.result.is_none_or(|value| self.body.values.is_valid(value)),
            "its result does not exist"
        );
        self.names(inst.op)?;
        types::verify(self.module, self.body, inst)
    }

    /// Checks the function, slot or region that an operation names.
    fn names(&self, op: Op) -> Check {
        if let Op::Load(access) | Op::Store(access) = op {
            require!(
                access.region.is_none_or(|id| self.module.regions.is_valid(id)),
                "its region does not exist"
            );
        }
        let Some(id) = op.function() else { return Ok(()) };
        let named = function(self.module, id)?;
        let name = &named.name;
        let mut scopes = successors(Some(self.func), |&inner| self.module.functions[inner].parent);
        if let Op::Outer { slot, .. } = op {
            require!(scopes.skip(1).any(|scope| scope == id), "`{name}` does not enclose this function");
            let slot = named.body.as_ref().and_then(|body| body.slots.get(slot));
            require!(slot.is_some_and(|slot| slot.shared), "it names no shared slot of `{name}`");
        } else if op.fault().is_some() {
            let takes_two = named.signature.params == [Type::I32; 2] && named.signature.result.is_none();
            require!(takes_two, "the fault routine `{name}` must take two i32 and have no result");
            require!(named.parent.is_none(), "the fault routine `{name}` is nested");
        } else if let Some(parent) = named.parent {
            require!(scopes.any(|scope| scope == parent), "`{name}` is named outside its parent");
        }
        Ok(())
    }

    fn terminator(&mut self, block: Block) -> Check {
        let (body, data) = (self.body, &self.body.blocks[block]);
        position(self.module, data.pos, body.inlined.len())?;
        data.terminator.uses().try_for_each(|value| self.operand(value, block))?;
        let type_of = |&value: &Value| body.ty(value);
        for edge in data.terminator.edges() {
            require!(edge.block != Body::ENTRY, "an edge leads to the entry block");
            let matched =
                edge.args.iter().map(type_of).eq(body.blocks[edge.block].params.iter().map(type_of));
            require!(matched, "an edge's arguments do not match its block's parameters");
        }
        let operand = data.terminator.operand().map(|value| body.ty(value));
        match &data.terminator {
            Terminator::Jump(_) | Terminator::Unreachable => {}
            Terminator::Branch(..) => require!(operand == Some(Type::Bool), "a branch tests a bool"),
            Terminator::Switch(_, edges) => {
                require!(
                    operand == Some(Type::I32) && !edges.is_empty(),
                    "a switch needs an i32 and an edge"
                );
            }
            Terminator::Return(_) => {
                let wanted = self.module.functions[self.func].signature.result;
                require!(operand == wanted, "what is returned does not match the signature");
            }
            Terminator::Try([next, handler]) => {
                require!(data.insts.len() <= 1, "a try block has at most one instruction");
                require!(next.args.is_empty(), "the first edge of a try has no arguments");
                let only_way = next.block != handler.block && self.cfg.predecessors(next.block).count() == 1;
                require!(only_way, "the first edge of a try must be the only way into its block");
            }
        }
        Ok(())
    }
}
