//! Lets a pass think in variables that are assigned many times, and then makes SSA values of them.
//!
//! This is the construction of Cytron and others: a variable gets a parameter in each block of the iterated
//! dominance frontier of its writes where it is live, and a walk of the dominator tree finds the value of each read.

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use oldiron_ir::{Access, Block, Body, Cfg, Dominators, Inst, Op, Pos, Type, Value};

use super::Renaming;
use crate::analysis::{Step, walk};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Variable(u32);
entity_impl!(Variable, "variable");

/// Reads and writes are loads and stores that are bound to a variable. Their addresses mean nothing.
#[derive(Clone, Default)]
pub struct Variables {
    types: PrimaryMap<Variable, Type>,
    bindings: SecondaryMap<Inst, PackedOption<Variable>>,
}

/// The blocks that write a variable, and those that read it before any write.
#[derive(Clone, Default)]
struct Sites {
    writes: Vec<Block>,
    reads: Vec<Block>,
}

impl Variables {
    /// A variable that starts as zero.
    pub fn declare(&mut self, ty: Type) -> Variable {
        self.types.push(ty)
    }

    pub fn bind(&mut self, access: Inst, variable: Variable) {
        self.bindings[access] = variable.into();
    }

    pub fn binding(&self, inst: Inst) -> Option<Variable> {
        self.bindings[inst].expand()
    }

    /// A read that no block lists yet, and its value.
    pub fn read(&mut self, body: &mut Body, variable: Variable) -> (Inst, Value) {
        let nowhere = body.int(Type::PTR, 0);
        let inst =
            body.make_inst(Op::Load(Access::default()), &[nowhere], Some(self.types[variable]), Pos::NONE);
        self.bind(inst, variable);
        (inst, body.insts[inst].result.expect("a load has a result"))
    }

    /// Writes a variable at the end of `block`.
    pub fn write(&mut self, body: &mut Body, block: Block, variable: Variable, value: Value) {
        let nowhere = body.int(Type::PTR, 0);
        let inst = body.make_inst(Op::Store(Access::default()), &[nowhere, value], None, Pos::NONE);
        self.bind(inst, variable);
        body.blocks[block].insts.push(inst);
    }

    /// Removes every read and write.
    pub fn into_values(self, body: &mut Body) {
        if self.types.is_empty() {
            return;
        }
        let cfg = Cfg::of(body);
        let dominators = Dominators::of(&cfg);
        let params = self.place_params(body, &cfg, &dominators);
        self.rename(body, &dominators, &params);
    }

    fn sites(&self, body: &Body, cfg: &Cfg) -> SecondaryMap<Variable, Sites> {
        let mut sites: SecondaryMap<Variable, Sites> = SecondaryMap::new();
        for &block in cfg.blocks() {
            for &inst in &body.blocks[block].insts {
                let Some(variable) = self.binding(inst) else { continue };
                let Sites { writes, reads } = &mut sites[variable];
                if writes.last() != Some(&block) {
                    if body.insts[inst].result.is_some() { reads } else { writes }.push(block);
                }
            }
        }
        sites
    }

    fn place_params(
        &self,
        body: &mut Body,
        cfg: &Cfg,
        dominators: &Dominators,
    ) -> SecondaryMap<Block, Vec<(Variable, Value)>> {
        let frontiers = frontiers(cfg, dominators);
        let mut params: SecondaryMap<Block, Vec<(Variable, Value)>> = SecondaryMap::new();
        // A block is in one of these sets if its entry is the variable at hand.
        let [mut merges, mut writes, mut live] =
            [(); 3].map(|()| SecondaryMap::<Block, PackedOption<Variable>>::new());
        for (variable, sites) in self.sites(body, cfg).iter_mut().filter(|(_, sites)| !sites.reads.is_empty())
        {
            let mark = PackedOption::from(variable);
            sites.writes.iter().for_each(|&block| writes[block] = mark);
            let mut candidates = Vec::new();
            while let Some(block) = sites.writes.pop() {
                for &merge in &frontiers[block] {
                    if std::mem::replace(&mut merges[merge], mark) != mark {
                        candidates.push(merge);
                        sites.writes.push(merge);
                    }
                }
            }
            while let Some(block) = sites.reads.pop().filter(|_| !candidates.is_empty()) {
                if std::mem::replace(&mut live[block], mark) != mark {
                    sites.reads.extend(cfg.predecessors(block).filter(|&pred| writes[pred] != mark));
                }
            }
            for block in candidates.into_iter().filter(|&block| live[block] == mark) {
                params[block].push((variable, body.add_param(block, self.types[variable])));
            }
        }
        params
    }

    fn rename(
        &self,
        body: &mut Body,
        dominators: &Dominators,
        params: &SecondaryMap<Block, Vec<(Variable, Value)>>,
    ) {
        let mut current: PrimaryMap<Variable, Value> =
            self.types.values().map(|&ty| body.constant(ty, 0)).collect();
        let mut renaming = Renaming::default();
        let (mut overwritten, mut scopes) = (Vec::new(), Vec::new());
        for step in walk(dominators) {
            let Step::Enter(block) = step else {
                for (variable, value) in overwritten.drain(scopes.pop().unwrap_or(0)..).rev() {
                    current[variable] = value;
                }
                continue;
            };
            scopes.push(overwritten.len());
            for &(variable, param) in &params[block] {
                overwritten.push((variable, std::mem::replace(&mut current[variable], param)));
            }
            let data = &mut body.blocks[block];
            data.insts.retain(|&inst| {
                let access = &mut body.insts[inst];
                renaming.apply_to(access);
                let Some(variable) = self.binding(inst) else { return true };
                match access.result {
                    Some(result) => renaming.set(result, current[variable]),
                    None => overwritten
                        .push((variable, std::mem::replace(&mut current[variable], access.args[1]))),
                }
                false
            });
            data.terminator.map_uses(|value| renaming.get(value));
            for edge in data.terminator.edges_mut() {
                edge.args.extend(params[edge.block].iter().map(|&(variable, _)| current[variable]));
            }
        }
    }
}

/// For each block, the blocks where its dominance ends.
fn frontiers(cfg: &Cfg, dominators: &Dominators) -> SecondaryMap<Block, Vec<Block>> {
    let mut frontiers: SecondaryMap<Block, Vec<Block>> = SecondaryMap::new();
    for &block in cfg.blocks() {
        for pred in cfg.predecessors(block) {
            for runner in std::iter::successors(Some(pred), |&runner| dominators.parent(runner)) {
                if Some(runner) == dominators.parent(block) || frontiers[runner].last() == Some(&block) {
                    break;
                }
                frontiers[runner].push(block);
            }
        }
    }
    frontiers
}
