//! How coroutines and their frames are laid out in the heap.

use std::cmp::Reverse;

use oldiron_ir::{Builder, FuncId, GlobalId, Module, Op, Symbol, Type, Value};

use super::trace::{self, Waiting};
use crate::lower::names::Names;
use crate::lower::statics::{address_of, table};

/// In a coroutine, its innermost frame. In a frame, its caller's.
pub const NEXT: i32 = 8;
/// An `i32`: the number of the entry by which the function is to continue.
pub const ENTRY: i32 = 16;
/// An `i32`: the entry to take instead if the call that it waits for raises, or 0 if that has no handler.
pub const HANDLER: i32 = 20;
/// The saved values, references first.
pub const VALUES: i32 = 24;
/// In the layout of a frame, the function that continues it.
pub const CONTINUATION: i32 = 16;

const COROUTINE_SIZE: i32 = 16;

/// The offsets of places of some types, and the size of the frame.
pub fn arrange(types: &[Type]) -> (Vec<i32>, i32) {
    let mut order: Vec<usize> = (0..types.len()).collect();
    order.sort_by_key(|&place| (types[place] != Type::Ref, Reverse(types[place].bytes())));
    let (mut offsets, mut end) = (vec![0; types.len()], VALUES as u32);
    for place in order {
        offsets[place] = end as i32;
        end += types[place].bytes();
    }
    (offsets, end.next_multiple_of(8) as i32)
}

pub fn allocate(b: &mut Builder, layout: GlobalId, size: i32) -> Value {
    let args = [address_of(b, layout), b.body.int(Type::I64, size.into())];
    b.value(Op::Alloc, &args, Type::Ref)
}

pub struct Layouts {
    /// The offsets of the references in the largest frame. Every layout uses as many of them as it needs.
    offsets: GlobalId,
    coroutine: GlobalId,
}

impl Layouts {
    pub fn new(module: &mut Module, names: &mut Names) -> Layouts {
        let offsets =
            module.globals.push(table(&names.fresh("coroutine.offsets".to_owned()), &[NEXT as u32], []));
        let layout =
            table(&names.fresh("coroutine.layout".to_owned()), &[1, 0, 0, 0], [(4, Symbol::Global(offsets))]);
        Layouts { offsets, coroutine: module.globals.push(layout) }
    }

    /// The layout of a frame that saves so many references.
    pub fn of_frame(
        &self,
        module: &mut Module,
        name: &str,
        references: usize,
        continuation: FuncId,
        calls: &[Waiting],
    ) -> GlobalId {
        let offsets: Vec<u32> =
            [NEXT as u32].into_iter().chain((VALUES as u32..).step_by(8).take(references)).collect();
        let list = &mut module.globals[self.offsets];
        if list.size < 4 * offsets.len() as u32 {
            *list = table(&list.name, &offsets, []);
        }
        let addresses =
            [(4, Symbol::Global(self.offsets)), (CONTINUATION as u32, Symbol::Function(continuation))];
        let mut layout = table(name, &[offsets.len() as u32, 0, 0, 0, 0, 0], addresses);
        let contents = layout.contents.get_or_insert_default();
        trace::append(contents, calls);
        layout.size = contents.len() as u32;
        module.globals.push(layout)
    }

    pub fn new_coroutine(&self, b: &mut Builder) -> Value {
        allocate(b, self.coroutine, COROUTINE_SIZE)
    }
}
