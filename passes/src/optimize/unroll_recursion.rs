//! Inlines a small recursive function into itself a few times.
//!
//! Most calls of such a function end at once in a base case. With the test for it inlined they are never made.

use oldiron_ir::Body;

use super::inline::{Callee, clean_up};
use crate::edit::{self, Renaming};
use crate::runner::Context;

const MAX_FUNCTION: usize = 40;
const MAX_RESULT: usize = 120;
const MAX_LEVELS: usize = 4;

pub fn run(cx: &mut Context, body: &mut Body) {
    let (id, func) = (cx.func, &cx.module.functions[cx.func]);
    let own_calls = |body: &Body| {
        let mut sites = edit::call_sites(body, &body.reachable());
        sites.retain(|site| site.callee == id);
        sites
    };
    let mut sites = own_calls(body);
    let is_suitable =
        |callee: &Callee| !sites.is_empty() && callee.size <= MAX_FUNCTION && !callee.uses_data_stack;
    let Some(Callee { size, .. }) = Callee::of(func, body).filter(is_suitable) else { return };

    let original = body.clone();
    let mut total = size;
    for _ in 0..MAX_LEVELS {
        total += size * sites.len();
        if total > MAX_RESULT {
            break;
        }
        let mut renaming = Renaming::default();
        for site in sites.into_iter().rev() {
            cx.remarks.add(body.insts[site.inst].pos, "inlined into itself");
            edit::splice(body, site, &original, &func.source_name, &mut renaming);
        }
        renaming.apply(body);
        sites = own_calls(body);
    }
    clean_up(cx, body);
}
