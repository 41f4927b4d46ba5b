//! Finds where each register is live, by walking back from each use to the one definition.
//!
//! Points are numbered through [`Code::order`]. A block has one for its parameters, two for each instruction (it
//! reads at the first and writes at the second), and one for the arguments of its edges.

use cranelift_entity::SecondaryMap;
use oldiron_object_formats::bytecode::Register;

use crate::code::{Code, Exit, Label};

/// The first and last points of stretches that are in order and apart.
#[derive(Clone, Default)]
pub struct Life(Vec<(u32, u32)>);

impl Life {
    fn new(mut stretches: Vec<(u32, u32)>) -> Life {
        stretches.sort();
        stretches.dedup_by(|next, kept| {
            let touch = next.0 <= kept.1 + 1;
            kept.1 = if touch { kept.1.max(next.1) } else { kept.1 };
            touch
        });
        Life(stretches)
    }

    /// The first point and the last.
    pub fn hull(&self) -> Option<(u32, u32)> {
        Some((self.0.first()?.0, self.0.last()?.1))
    }

    pub fn overlaps(&self, other: &Life) -> bool {
        let (few, many) = if self.0.len() < other.0.len() { (self, other) } else { (other, self) };
        few.0.iter().any(|&(first, last)| {
            let next = many.0.partition_point(|stretch| stretch.1 < first);
            many.0.get(next).is_some_and(|stretch| stretch.0 <= last)
        })
    }

    pub fn join(self, other: Life) -> Life {
        Life::new([self.0, other.0].concat())
    }
}

#[derive(Clone, Copy)]
struct Point {
    block: Label,
    number: u32,
}

/// The life of each register, by its number. One that nothing defines has none.
pub fn lives(code: &Code) -> Vec<Life> {
    let mut extents: SecondaryMap<Label, (u32, u32)> = SecondaryMap::new();
    let mut predecessors: SecondaryMap<Label, Vec<Label>> = SecondaryMap::new();
    let mut next = 0;
    for &label in &code.order {
        let last = next + 2 * code.blocks[label].instructions.len() as u32 + 1;
        extents[label] = (next, last);
        next = last + 1;
        code.blocks[label].exit.edges().iter().for_each(|edge| predecessors[edge.to].push(label));
    }

    let mut definitions = vec![None; code.registers as usize];
    let mut uses = vec![Vec::new(); code.registers as usize];
    for &block in &code.order {
        let (data, (first, last)) = (&code.blocks[block], extents[block]);
        let mut define =
            |register: Register, block, number| definitions[register.index()] = Some(Point { block, number });
        let mut read = |register: Register, number| uses[register.index()].push(Point { block, number });
        data.params.iter().for_each(|&param| define(param, block, first));
        for (instruction, number) in data.instructions.iter().zip((first + 1..).step_by(2)) {
            instruction.sources.iter().flatten().for_each(|&source| read(source, number));
            match (instruction.dest, &data.exit) {
                // An instruction that raises writes nothing, so its result need not avoid what the handler needs.
                (Some(dest), Exit::Try([next, _])) if number + 2 == last => {
                    define(dest, next.to, extents[next.to].0)
                }
                (Some(dest), _) => define(dest, block, number + 1),
                (None, _) => {}
            }
        }
        let args = data.exit.edges().iter().flat_map(|edge| &edge.args);
        args.filter_map(|arg| arg.register()).for_each(|arg| read(arg, last));
    }

    let mut entered: SecondaryMap<Label, Option<usize>> = SecondaryMap::new();
    let life = |(register, (definition, mut pending)): (usize, (Option<Point>, Vec<Point>))| {
        let Some(definition) = definition else { return Life::default() };
        let mut stretches = vec![(definition.number, definition.number)];
        while let Some(Point { block, number }) = pending.pop() {
            if block == definition.block {
                stretches.push((definition.number, number));
                continue;
            }
            stretches.push((extents[block].0, number));
            if entered[block].replace(register) != Some(register) {
                pending.extend(
                    predecessors[block].iter().map(|&block| Point { block, number: extents[block].1 }),
                );
            }
        }
        Life::new(stretches)
    };
    definitions.into_iter().zip(uses).enumerate().map(life).collect()
}
