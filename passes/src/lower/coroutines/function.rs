//! Makes two versions of a function that may be suspended.
//!
//! The one that is called makes a frame only when it is suspended. The *continuation* takes that frame, has an entry
//! after each place of suspension, and uses the frame again. Where the function would have nothing more to do, it
//! needs neither frame nor entry.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{Block, Body, Builder, Cfg, Cond, Edge, FuncId, GlobalId, Op, Pos, Terminator, Type, Value};

use super::Lowering;
use super::frame::{self, ENTRY, HANDLER, NEXT};
use super::trace::{self, Waiting};
use crate::analysis::{Homes, Liveness, Reach};
use crate::edit::{self, Gap, Places, Redefinitions};

/// How many empty blocks may lie between a site and the return that makes it the last.
const MAX_JUMPS: usize = 8;

/// A transfer, or a call that may lead to one.
struct Site {
    gap: Gap,
    /// The way on from `gap.after`.
    onward: Edge,
    saved: Vec<Value>,
    /// The words for [`ENTRY`] and [`HANDLER`], unless the function is not to be continued.
    entries: Option<[i32; 2]>,
    /// Where a transfer goes.
    target: Option<Value>,
}

struct Plan {
    sites: Vec<Site>,
    places: Places,
    offsets: Vec<i32>,
    size: i32,
    /// The saved values that a continuation may compute anew. The others are in its frame for good.
    may_change: SecondaryMap<Value, bool>,
}

impl Plan {
    fn of(body: &mut Body, suspending: &Reach) -> (Plan, Redefinitions) {
        let gaps = Gap::open_all(body, |body, _, inst| {
            inst.op == Op::Transfer || suspending.includes_call(body, inst)
        });
        let cfg = Cfg::of(body);
        let liveness = Liveness::of(body, &cfg, |_| true);
        let saved: Vec<Vec<Value>> = gaps.iter().map(|gap| gap.crossing(body, &liveness)).collect();
        let places = Places::assign(body, &saved.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let (offsets, size) = frame::arrange(&places.types);

        let results: Vec<Value> = gaps.iter().filter_map(|gap| body.insts[gap.inst].result).collect();
        let (homes, continued) = (Homes::of(body, cfg.blocks()), blocks_after(&cfg, &gaps));
        let mut may_change = SecondaryMap::new();
        saved.iter().flatten().for_each(|&value| may_change[value] = continued[homes.get(body, value)]);
        results.iter().for_each(|&result| may_change[result] = true);

        let is_last: Vec<bool> = gaps.iter().map(|gap| is_last(body, gap)).collect();
        let values = Redefinitions::allow(body, saved.iter().flatten().copied().chain(results));
        let mut numbers = 0..;
        let site = |((gap, saved), is_last): ((Gap, Vec<Value>), bool)| {
            let entries = (!is_last).then(|| {
                [numbers.next(), gap.landing.and_then(|_| numbers.next())].map(|entry| entry.unwrap_or(0))
            });
            let inst = &body.insts[gap.inst];
            let target = (inst.op == Op::Transfer).then(|| inst.args[0]);
            if target.is_some() {
                let data = &mut body.blocks[gap.block];
                data.insts.retain(|&inst| inst != gap.inst);
                data.terminator = Terminator::Jump(gap.after.into());
            }
            Site { gap, onward: body.blocks[gap.after].terminator.edges()[0].clone(), saved, entries, target }
        };
        let sites = gaps.into_iter().zip(saved).zip(is_last).map(site).collect();
        (Plan { sites, places, offsets, size, may_change }, values)
    }

    fn offset_of(&self, value: Value) -> i32 {
        self.offsets[self.places.of(value)]
    }
}

/// Whether an instruction is not to be followed at all, or only by returning its result from a function that no
/// traceback would miss.
fn is_last(body: &Body, gap: &Gap) -> bool {
    let (mut block, mut result) = (gap.after, body.insts[gap.inst].result);
    for _ in 0..MAX_JUMPS {
        match &body.blocks[block].terminator {
            _ if gap.landing.is_some() || !body.blocks[block].insts.is_empty() => break,
            Terminator::Jump(edge) => {
                let mut passed = edge.args.iter().zip(&body.blocks[edge.block].params);
                result = passed.find(|&(&arg, _)| Some(arg) == result).map(|(_, &param)| param).or(result);
                block = edge.block;
            }
            Terminator::Return(returned) => {
                return *returned == result
                    && trace::visible(body, body.insts[gap.inst].pos).next().is_none();
            }
            other => return *other == Terminator::Unreachable,
        }
    }
    false
}

fn blocks_after(cfg: &Cfg, gaps: &[Gap]) -> SecondaryMap<Block, bool> {
    let mut is_after = SecondaryMap::new();
    let mut work: Vec<Block> = gaps.iter().flat_map(|gap| cfg.successors(gap.block)).collect();
    while let Some(block) = work.pop() {
        if !std::mem::replace(&mut is_after[block], true) {
            work.extend(cfg.successors(block));
        }
    }
    is_after
}

impl Lowering<'_> {
    pub(super) fn make_resumable(&mut self, id: FuncId, suspending: &Reach) {
        let func = &mut self.module.functions[id];
        let Some(mut body) = func.body.take() else { return };
        func.attributes = <_>::default();
        let result = func.signature.result;
        let (plan, values) = Plan::of(&mut body, suspending);
        let references = plan.places.types.iter().filter(|&&ty| ty == Type::Ref).count();
        let waiting = |site: &Site| {
            let pos = body.insts[site.gap.inst].pos;
            site.entries
                .map(|[entry, _]| Waiting::at(self.module, &self.module.functions[id], &body, pos, entry))
        };
        let calls: Vec<Waiting> = plan.sites.iter().filter_map(waiting).flatten().collect();
        let (continuation, layout) = self.declare_continuation(id, "continue", references, &calls);

        let mut copy = body.clone();
        let mut copied_values = values.clone();
        edit::append(&mut copy, Body::ENTRY, Pos::NONE, |b| self.continued(b, &plan, &mut copied_values));
        copied_values.finish(&mut copy);
        edit::compact(&mut copy, |value| value);
        self.module.functions[continuation].body = Some(copy);

        let mut values = values;
        edit::append(&mut body, Body::ENTRY, Pos::NONE, |b| {
            self.called(b, &plan, &mut values, layout, result)
        });
        values.finish(&mut body);
        self.module.functions[id].body = Some(body);
    }

    /// Goes on, after a call, in a block that runs only if the callee was suspended, and gives the callee's frame.
    fn if_suspended(&self, b: &mut Builder, site: &Site) -> Value {
        let last = self.last.read(b);
        let (has_returned, saving) = (b.compare_with(Cond::Eq, last, 0), b.new_block());
        b.terminate(Terminator::Branch(has_returned, [site.onward.clone(), saving.into()]), saving);
        last
    }

    /// The sites share the code that makes a frame. It takes the entries, and then what each place is to hold.
    fn called(
        &self,
        b: &mut Builder,
        plan: &Plan,
        values: &mut Redefinitions,
        layout: GlobalId,
        result: Option<Type>,
    ) {
        let save = b.new_block();
        b.block = save;
        let types = [Type::I32; 2].iter().chain(&plan.places.types);
        let params: Vec<Value> = types.map(|&ty| b.body.add_param(save, ty)).collect();
        let frame = frame::allocate(b, layout, plan.size);
        for (&offset, param) in [ENTRY, HANDLER].iter().chain(&plan.offsets).zip(params) {
            b.store(frame, offset, param);
        }
        let last = self.last.read(b);
        b.store(last, NEXT, frame);
        self.last.write(b, frame);
        let unused = result.map(|ty| b.body.constant(ty, 0));
        b.leave(Terminator::Return(unused));

        for site in &plan.sites {
            (b.block, b.pos) = (site.gap.after, b.body.insts[site.gap.inst].pos);
            if let Some(target) = site.target {
                let suspended = self.running.read(b);
                self.last.write(b, suspended);
                self.running.write(b, target);
            } else if site.entries.is_some() {
                self.if_suspended(b, site);
            }
            let Some(entries) = site.entries else {
                let passed_on =
                    b.body.insts[site.gap.inst].result.filter(|&value| Some(b.body.ty(value)) == result);
                let returned = passed_on.map(|value| values.current(&mut b.body, b.block, value));
                b.leave(Terminator::Return(returned.or(unused)));
                continue;
            };
            let mut args = entries.map(|entry| b.i32(entry)).to_vec();
            for (occupant, &ty) in plan.places.occupants(&site.saved).into_iter().zip(&plan.places.types) {
                let value = occupant.unwrap_or_else(|| b.body.constant(ty, 0));
                args.push(values.current(&mut b.body, b.block, value));
            }
            b.jump(Edge { block: save, args });
        }
    }

    fn continued(&mut self, b: &mut Builder, plan: &Plan, values: &mut Redefinitions) {
        let blocks: Vec<Block> = b.body.blocks.keys().skip(1).collect();
        let entry = &mut b.body.blocks[Body::ENTRY];
        (entry.params, entry.insts) = <_>::default();
        let frame = b.body.add_param(Body::ENTRY, Type::Ref);
        let number = b.load(Type::I32, frame, ENTRY);

        for block in blocks {
            if let Terminator::Return(result) = b.body.blocks[block].terminator {
                (b.block, b.pos) = (block, b.body.blocks[block].pos);
                self.return_to_caller(b, frame, result);
            }
        }
        let mut entries = Vec::new();
        for site in &plan.sites {
            (b.block, b.pos) = (site.gap.after, b.body.insts[site.gap.inst].pos);
            let Some(numbers) = site.entries else {
                self.drop_frame(b, site, frame);
                continue;
            };
            self.suspend_again(b, site, frame);
            save_again(b, plan, values, (site, numbers), frame);
            let ways_on = [Some(site.onward.clone()), site.gap.landing.map(Edge::from)];
            for (way_on, result) in
                ways_on.into_iter().flatten().zip([b.body.insts[site.gap.inst].result, None])
            {
                b.block = b.new_block();
                entries.push(b.block.into());
                for &value in &site.saved {
                    let saved = b.load(b.body.ty(value), frame, plan.offset_of(value));
                    values.set(&mut b.body, b.block, value, saved);
                }
                if let Some(result) = result {
                    let passed = self.take_result(b, b.body.ty(result));
                    values.set(&mut b.body, b.block, result, passed);
                }
                b.jump(way_on);
            }
        }
        (b.block, b.pos) = (Body::ENTRY, Pos::NONE);
        b.leave(if entries.is_empty() {
            Terminator::Unreachable
        } else {
            Terminator::Switch(number, entries)
        });
    }

    /// The frame is still the first of its coroutine's chain, and still leads to its callers.
    fn suspend_again(&self, b: &mut Builder, site: &Site, frame: Value) {
        if let Some(target) = site.target {
            self.running.write(b, target);
        } else {
            let last = self.if_suspended(b, site);
            b.store(last, NEXT, frame);
        }
    }

    /// At a last site, the frames of the callers take this one's place in the chain.
    fn drop_frame(&self, b: &mut Builder, site: &Site, frame: Value) {
        let link = if site.target.is_some() { self.running.read(b) } else { self.if_suspended(b, site) };
        let caller = b.load(Type::Ref, frame, NEXT);
        b.store(link, NEXT, caller);
        site.target.into_iter().for_each(|target| self.running.write(b, target));
        b.leave(Terminator::Return(None));
    }

    fn return_to_caller(&mut self, b: &mut Builder, frame: Value, result: Option<Value>) {
        if let Some(result) = result {
            self.result(b.body.ty(result)).write(b, result);
        }
        let (running, caller) = (self.running.read(b), b.load(Type::Ref, frame, NEXT));
        b.store(running, NEXT, caller);
        b.leave(Terminator::Return(None));
    }

    fn take_result(&mut self, b: &mut Builder, ty: Type) -> Value {
        let variable = self.result(ty);
        let result = variable.read(b);
        if ty == Type::Ref {
            variable.clear(b);
        }
        result
    }
}

fn save_again(
    b: &mut Builder,
    plan: &Plan,
    values: &mut Redefinitions,
    (site, entries): (&Site, [i32; 2]),
    frame: Value,
) {
    for (offset, entry) in [ENTRY, HANDLER].into_iter().zip(entries) {
        let entry = b.i32(entry);
        b.store(frame, offset, entry);
    }
    for (place, occupant) in plan.places.occupants(&site.saved).into_iter().enumerate() {
        let value = match occupant {
            Some(value) if plan.may_change[value] => values.current(&mut b.body, b.block, value),
            None if plan.places.types[place] == Type::Ref => b.body.constant(Type::Ref, 0),
            _ => continue,
        };
        b.store(frame, plan.offsets[place], value);
    }
    b.leave(Terminator::Return(None));
}
