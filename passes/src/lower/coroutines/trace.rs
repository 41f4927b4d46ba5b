//! The part of a frame's layout that tells a traceback where its function is waiting.

use oldiron_ir::{Body, Function, Module, Pos};
use rustc_hash::FxHashMap;

/// The entry, the line, and the offsets of the names of the file and the procedure.
const ROW_SIZE: usize = 16;

/// A call that a traceback shows while a frame waits to take `entry`.
pub struct Waiting {
    entry: i32,
    line: u32,
    names: [String; 2],
}

/// The place and the calls that it was inlined by, innermost first, but for those that have no source.
pub fn visible(body: &Body, pos: Pos) -> impl Iterator<Item = Pos> + '_ {
    std::iter::successors(Some(pos), |pos| pos.inlined.map(|call| body.inlined[call].pos))
        .filter(|pos| pos.is_known())
}

impl Waiting {
    pub fn at(module: &Module, func: &Function, body: &Body, pos: Pos, entry: i32) -> Vec<Waiting> {
        let describe = |pos: Pos| {
            let procedure = pos.inlined.map_or(&func.source_name, |call| &body.inlined[call].callee);
            Waiting { entry, line: pos.line, names: [module.files[pos.file].clone(), procedure.clone()] }
        };
        visible(body, pos).map(describe).collect()
    }
}

/// Appends a row for each call, a row of zeros, and each name once as a length byte and the characters.
pub fn append(layout: &mut Vec<u8>, calls: &[Waiting]) {
    let names_start = layout.len() + ROW_SIZE * (calls.len() + 1);
    let (mut names, mut offsets) = (Vec::new(), FxHashMap::default());
    for call in calls {
        let [file, procedure] = call.names.each_ref().map(|name| {
            *offsets.entry(name).or_insert_with(|| {
                let (offset, text) = (names_start + names.len(), &name.as_bytes()[..name.len().min(255)]);
                names.push(text.len() as u8);
                names.extend(text);
                offset as u32
            })
        });
        layout.extend([call.entry as u32, call.line, file, procedure].into_iter().flat_map(u32::to_le_bytes));
    }
    layout.resize(names_start, 0);
    layout.extend(names);
}
