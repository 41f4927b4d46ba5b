//! Opens the code around instructions that values cannot stay in registers across, so that a pass can put the
//! values away before each and fetch them afterwards.

use cranelift_entity::SecondaryMap;
use fixedbitset::FixedBitSet;
use oldiron_ir::{Block, Body, Inst, InstData, Terminator, Type, Value};
use rustc_hash::FxHashMap;

use super::{Variable, Variables, jump_block, split};
use crate::analysis::Liveness;

/// An instruction with a block to itself, and room for code on each side.
#[derive(Clone, Copy)]
pub struct Gap {
    pub inst: Inst,
    /// It ends by jumping to `block`.
    pub before: Block,
    pub block: Block,
    /// Where control goes next, and where it goes if the instruction raises. Both are empty and end in a jump.
    pub after: Block,
    pub landing: Option<Block>,
}

impl Gap {
    /// Opens a gap at each instruction that `is_chosen`, which is told its block.
    pub fn open_all(body: &mut Body, is_chosen: impl Fn(&Body, Block, &InstData) -> bool) -> Vec<Gap> {
        let mut gaps = Vec::new();
        for block in body.reachable() {
            let insts = body.blocks[block].insts.iter().copied().enumerate();
            let chosen: Vec<_> =
                insts.filter(|&(_, inst)| is_chosen(body, block, &body.insts[inst])).collect();
            let first = gaps.len();
            for &(index, inst) in chosen.iter().rev() {
                let pos = body.insts[inst].pos;
                let (next, handler) = match body.blocks[block].terminator.clone() {
                    Terminator::Try([next, handler]) => (next, Some(handler)),
                    _ => (split(body, block, index + 1).into(), None),
                };
                if let (Some(later), None) = (gaps[first..].last_mut(), &handler) {
                    let later: &mut Gap = later;
                    later.before = next.block;
                }
                let after = jump_block(body, next, pos);
                let landing = handler.map(|handler| jump_block(body, handler, pos));
                let own = split(body, block, index);
                body.blocks[own].terminator = match landing {
                    Some(landing) => Terminator::Try([after.into(), landing.into()]),
                    None => Terminator::Jump(after.into()),
                };
                (body.blocks[block].pos, body.blocks[own].pos) = (pos, pos);
                gaps.push(Gap { inst, before: block, block: own, after, landing });
            }
            gaps[first..].reverse();
        }
        gaps
    }

    /// The values from before the instruction that are needed after it, in order.
    pub fn crossing(&self, body: &Body, liveness: &Liveness) -> Vec<Value> {
        let exits = self.landing.into_iter().chain([self.after]);
        let mut values: Vec<Value> = exits.flat_map(|block| liveness.at(block)).copied().collect();
        values.retain(|&value| Some(value) != body.insts[self.inst].result);
        values.sort_unstable();
        values.dedup();
        values
    }
}

/// Numbered places for values to wait in. A value always has the same one, and shares it only with values of its
/// type that never wait at the same time.
#[derive(Default)]
pub struct Places {
    pub types: Vec<Type>,
    numbers: FxHashMap<Value, usize>,
}

impl Places {
    /// Each set holds values that wait together. Those of the first sets get the lowest numbers.
    pub fn assign(body: &Body, sets: &[&[Value]]) -> Places {
        let mut times: SecondaryMap<Value, FixedBitSet> = SecondaryMap::new();
        for (time, set) in sets.iter().enumerate() {
            set.iter().for_each(|&value| times[value].grow_and_insert(time));
        }
        let mut places = Places::default();
        let mut busy: Vec<FixedBitSet> = Vec::new();
        for &value in sets.iter().copied().flatten() {
            places.numbers.entry(value).or_insert_with(|| {
                let ty = body.ty(value);
                let is_free =
                    |&number: &usize| places.types[number] == ty && busy[number].is_disjoint(&times[value]);
                let number = (0..busy.len()).find(is_free).unwrap_or(busy.len());
                if number == busy.len() {
                    places.types.push(ty);
                    busy.push(FixedBitSet::new());
                }
                busy[number].union_with(&times[value]);
                number
            });
        }
        places
    }

    pub fn of(&self, value: Value) -> usize {
        self.numbers[&value]
    }

    /// What each place holds while `values` wait.
    pub fn occupants(&self, values: &[Value]) -> Vec<Option<Value>> {
        let mut occupants = vec![None; self.types.len()];
        values.iter().for_each(|&value| occupants[self.of(value)] = Some(value));
        occupants
    }
}

/// Lets values be defined again, by making variables of them for a while.
#[derive(Clone, Default)]
pub struct Redefinitions {
    variables: Variables,
    holders: FxHashMap<Value, Variable>,
}

impl Redefinitions {
    /// Until [`Redefinitions::finish`], new code must reach `values` through [`Redefinitions::current`].
    pub fn allow(body: &mut Body, values: impl IntoIterator<Item = Value>) -> Redefinitions {
        let mut this = Redefinitions::default();
        for value in values {
            this.holders.entry(value).or_insert_with(|| this.variables.declare(body.ty(value)));
        }
        for block in body.reachable() {
            let insts = std::mem::take(&mut body.blocks[block].insts);
            for param in body.blocks[block].params.clone() {
                this.set(body, block, param, param);
            }
            for inst in insts {
                for index in 0..body.insts[inst].args.len() {
                    body.insts[inst].args[index] = this.current(body, block, body.insts[inst].args[index]);
                }
                body.blocks[block].insts.push(inst);
                if let Some(result) = body.insts[inst].result {
                    this.set(body, block, result, result);
                }
            }
            // What is added to this block later must come before its terminator's reads.
            let mut terminator = std::mem::take(&mut body.blocks[block].terminator);
            if let Terminator::Jump(edge) = &terminator
                && edge.args.iter().any(|arg| this.holders.contains_key(arg))
            {
                let mut edge = edge.clone();
                let onward = body.add_block();
                edge.args.iter_mut().for_each(|arg| *arg = this.current(body, onward, *arg));
                (body.blocks[onward].terminator, body.blocks[onward].pos) =
                    (Terminator::Jump(edge), body.blocks[block].pos);
                terminator = Terminator::Jump(onward.into());
            }
            terminator.map_uses(|value| this.current(body, block, value));
            body.blocks[block].terminator = terminator;
        }
        this
    }

    /// What stands for `value` at the end of `block`.
    pub fn current(&mut self, body: &mut Body, block: Block, value: Value) -> Value {
        let Some(&variable) = self.holders.get(&value) else { return value };
        let (read, current) = self.variables.read(body, variable);
        body.blocks[block].insts.push(read);
        current
    }

    /// From the end of `block` on, `new` stands for `value`.
    pub fn set(&mut self, body: &mut Body, block: Block, value: Value, new: Value) {
        if let Some(&variable) = self.holders.get(&value) {
            self.variables.write(body, block, variable, new);
        }
    }

    pub fn finish(self, body: &mut Body) {
        self.variables.into_values(body);
    }
}
