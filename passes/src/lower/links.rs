//! Decides which nested functions take a static link, and to whose frame.
//!
//! A link skips the enclosing functions whose frames are not needed: it points to the innermost one that is. That
//! frame holds its function's own link, if anything has to go further out.

use cranelift_entity::SecondaryMap;
use oldiron_ir::{FuncId, Module, Op};

pub struct Links {
    /// The enclosing functions whose frames each function must be able to find, innermost first.
    needs: SecondaryMap<FuncId, Vec<FuncId>>,
    is_chained: SecondaryMap<FuncId, bool>,
    depths: SecondaryMap<FuncId, usize>,
}

impl Links {
    /// `has_frame` tells whether a function keeps its shared slots in a frame.
    pub fn of(module: &Module, has_frame: impl Fn(FuncId) -> bool) -> Links {
        let mut links = Links {
            needs: SecondaryMap::new(),
            is_chained: SecondaryMap::new(),
            depths: SecondaryMap::new(),
        };
        let mut callers: SecondaryMap<FuncId, Vec<FuncId>> = SecondaryMap::new();
        let mut work = Vec::new();
        for (id, func) in module.functions.iter() {
            links.depths[id] =
                std::iter::successors(func.parent, |&outer| module.functions[outer].parent).count();
            let Some(body) = &func.body else { continue };
            for inst in body.insts_in(&body.reachable()) {
                match inst.op {
                    Op::Outer { func: owner, .. } if has_frame(owner) => work.push((id, owner)),
                    Op::Call(callee) | Op::Link(callee) if callers[callee].last() != Some(&id) => {
                        callers[callee].push(id);
                    }
                    _ => {}
                }
            }
        }
        while let Some((func, owner)) = work.pop() {
            if func == owner || links.needs[func].contains(&owner) {
                continue;
            }
            work.extend(callers[func].iter().map(|&caller| (caller, owner)));
            // The way to the outer of two frames leads through the inner.
            for index in 0..links.needs[func].len() {
                let other = links.needs[func][index];
                let (inner, outer) =
                    if links.depths[other] > links.depths[owner] { (other, owner) } else { (owner, other) };
                links.is_chained[inner] = true;
                work.push((inner, outer));
            }
            let place = links.needs[func].partition_point(|&other| links.depths[other] > links.depths[owner]);
            links.needs[func].insert(place, owner);
        }
        links
    }

    /// The function whose frame the link of `func` points to, if it takes a link.
    pub fn target(&self, func: FuncId) -> Option<FuncId> {
        self.needs[func].first().copied()
    }

    /// Whether the function's frame must hold its link.
    pub fn is_chained(&self, func: FuncId) -> bool {
        self.is_chained[func]
    }
}
