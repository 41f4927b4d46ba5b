//! Keeps references on the shadow stack while the collector may run.
//!
//! While a function's own code runs, the top of the stack is where the function found it. For each call that may
//! collect, it fills places above that with the references that it will need again, zeroes any places between them,
//! and raises the top over just those. What it left there for one call is still there for the next, and is not
//! stored again.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{
    BinaryOp, Block, Body, Builder, Cond, Conversion, Fault, FuncId, Module, Op, Pos, Type, Value, symbols,
};

use super::heap::is_movable;
use crate::analysis::{Liveness, Reach, Shape};
use crate::edit::{self, Gap, Places, Redefinitions};
use crate::lower::statics::{Static, stack_overflow};

const PLACE_SIZE: usize = 8;

/// What each place is known to hold.
type Contents = Vec<Option<Value>>;

/// References that are put in their places at the end of a block.
struct Spill {
    block: Block,
    values: Vec<Value>,
    /// The call that needs them there. Without one, they are stored ahead of a loop that has such calls.
    gap: Option<Gap>,
    /// Whether the call is the slow path of an allocation.
    is_rare: bool,
}

impl Spill {
    /// What the first places must hold afterwards.
    fn contents(&self, places: &Places, none: Value) -> Contents {
        let mut contents = places.occupants(&self.values);
        contents.truncate(contents.iter().rposition(Option::is_some).map_or(0, |last| last + 1));
        if self.gap.is_some() {
            contents.iter_mut().for_each(|content| *content = content.or(Some(none)));
        }
        contents
    }

    fn needs_top(&self) -> bool {
        !self.values.is_empty() || self.gap.is_some_and(|gap| gap.landing.is_some())
    }
}

/// The run time's symbols.
pub struct ShadowStack {
    top: Static,
    limit: Static,
    overflow: Fault,
}

impl ShadowStack {
    pub fn import(module: &mut Module) -> ShadowStack {
        let [top, limit] =
            [symbols::ROOT_TOP, symbols::ROOT_LIMIT].map(|name| Static::import(module, name, Type::I32));
        ShadowStack { top, limit, overflow: stack_overflow(module) }
    }

    /// Whatever has a handler counts as collecting, since it may raise from anywhere.
    pub fn keep_roots(&self, body: &mut Body, collecting: &Reach, allocate: FuncId) {
        let gaps = Gap::open_all(body, |body, block, inst| {
            inst.op == Op::Call(allocate) || edit::is_try(body, block) || collecting.includes_call(body, inst)
        });
        if gaps.is_empty() {
            return;
        }
        let shape = edit::add_preheaders(body);
        let spills = plan(body, &shape, &gaps, allocate);
        let places = Places::assign(body, &spills.iter().map(|spill| &spill.values[..]).collect::<Vec<_>>());
        let none = body.constant(Type::Ref, 0);
        let wanted: Vec<Contents> = spills.iter().map(|spill| spill.contents(&places, none)).collect();
        let known = known_contents(&shape, &spills, &wanted);

        let usual = || spills.iter().zip(&wanted).filter(|(spill, _)| !spill.is_rare && spill.needs_top());
        let home = common_home(body, &shape, usual().map(|(spill, _)| spill.block));
        let mut values = Redefinitions::allow(body, spills.iter().flat_map(|spill| &spill.values).copied());
        edit::append(body, Body::ENTRY, Pos::NONE, |b| {
            let shared_base = home.map(|home| {
                (b.block, b.pos) = (home, b.body.blocks[home].pos);
                self.reserve(b, usual().map(|(_, wanted)| wanted.len()).max().unwrap_or(0))
            });
            for (spill, wanted) in spills.iter().zip(&wanted).filter(|(spill, _)| spill.needs_top()) {
                (b.block, b.pos) = (spill.block, b.body.blocks[spill.block].pos);
                let base =
                    shared_base.filter(|_| !spill.is_rare).unwrap_or_else(|| self.reserve(b, wanted.len()));
                let first_place = b.convert(Conversion::IntToPtr, base, Type::PTR);
                for (place, &content) in wanted.iter().enumerate() {
                    if let Some(value) = content.filter(|_| known[spill.block].get(place) != Some(&content)) {
                        let value = values.current(&mut b.body, b.block, value);
                        b.store(first_place, (place * PLACE_SIZE) as i32, value);
                    }
                }
                let Some(gap) = spill.gap else { continue };
                if !wanted.is_empty() {
                    let top = b.binary_with(BinaryOp::Add, base, (wanted.len() * PLACE_SIZE) as i64);
                    self.top.write(b, top);
                }
                for exit in gap.landing.into_iter().chain((!wanted.is_empty()).then_some(gap.after)) {
                    b.block = exit;
                    self.top.write(b, base);
                    let first_place = b.convert(Conversion::IntToPtr, base, Type::PTR);
                    for &value in &spill.values {
                        let moved = b.load(Type::Ref, first_place, (places.of(value) * PLACE_SIZE) as i32);
                        values.set(&mut b.body, exit, value, moved);
                    }
                }
            }
        });
        values.finish(body);
    }

    /// Gives the top, having checked that there is room for so many places above it.
    fn reserve(&self, b: &mut Builder, places: usize) -> Value {
        let base = self.top.read(b);
        if places > 0 {
            let (end, limit) =
                (b.binary_with(BinaryOp::Add, base, (places * PLACE_SIZE) as i64), self.limit.read(b));
            let fits = b.compare(Cond::BelowEq, end, limit);
            b.check(fits, self.overflow);
        }
        base
    }
}

/// The rare spills come last, so that the others get the first places.
fn plan(body: &Body, shape: &Shape, gaps: &[Gap], allocate: FuncId) -> Vec<Spill> {
    let liveness = Liveness::of(body, &shape.cfg, |value| is_movable(body, value));
    let for_call = |&gap: &Gap| Spill {
        block: gap.before,
        values: gap.crossing(body, &liveness),
        gap: Some(gap),
        is_rare: body.insts[gap.inst].op == Op::Call(allocate),
    };
    let mut spills: Vec<Spill> = gaps.iter().map(for_call).collect();
    let mut calls_often: SecondaryMap<Block, bool> = SecondaryMap::new();
    for spill in spills.iter().filter(|spill| !spill.is_rare) {
        let Some(id) = shape.loop_of(spill.block).filter(|&id| shape.is_on_every_trip(id, spill.block))
        else {
            continue;
        };
        calls_often[shape.loops[id].header] = true;
    }
    let mut is_taken: SecondaryMap<Block, bool> = SecondaryMap::new();
    gaps.iter()
        .flat_map(|gap| [gap.before, gap.block, gap.after].into_iter().chain(gap.landing))
        .for_each(|block| is_taken[block] = true);
    for (id, data) in shape.loops.iter().filter(|(_, data)| calls_often[data.header]) {
        if let Some(block) = shape.preheader(body, id).filter(|&block| !is_taken[block]) {
            spills.push(Spill {
                block,
                values: liveness.at(data.header).to_vec(),
                gap: None,
                is_rare: false,
            });
        }
    }
    spills.sort_by_key(|spill| spill.is_rare);
    spills
}

/// What the places hold at the start of each block, on every path.
fn known_contents(shape: &Shape, spills: &[Spill], wanted: &[Contents]) -> SecondaryMap<Block, Contents> {
    let mut spill_in: SecondaryMap<Block, Option<usize>> = SecondaryMap::new();
    spills.iter().enumerate().for_each(|(number, spill)| spill_in[spill.block] = Some(number));
    let mut known: SecondaryMap<Block, Contents> = SecondaryMap::new();
    let mut is_reached: SecondaryMap<Block, bool> = SecondaryMap::new();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &block in shape.blocks() {
            let leaving = spill_in[block].map_or(&known[block], |number| &wanted[number]).clone();
            for next in shape.cfg.successors(block) {
                if !std::mem::replace(&mut is_reached[next], true) {
                    known[next] = leaving.clone();
                }
                for (place, content) in known[next].iter_mut().enumerate() {
                    changed |= content.take_if(|held| leaving.get(place) != Some(&Some(*held))).is_some();
                }
            }
        }
    }
    known
}

/// The last block outside any loop that dominates all of `blocks`, and that code can be added to.
fn common_home(body: &Body, shape: &Shape, blocks: impl Iterator<Item = Block>) -> Option<Block> {
    let ancestors = |block| std::iter::successors(Some(block), |&inner| shape.dominators.parent(inner));
    let common = blocks.reduce(|a, b| {
        ancestors(a).find(|&above| shape.dominators.dominates(above, b)).unwrap_or(Body::ENTRY)
    })?;
    ancestors(common).find(|&block| shape.depth(block) == 0 && !edit::is_try(body, block))
}
