//! The call stack, which lies outside the program's store.
//!
//! A frame is a function's registers. Between it and the next frame lies one word, the *link*, which points to the
//! operation that the function is waiting at. No register number reaches a link that is in use, so links can be
//! trusted.

use oldiron_object_formats::bytecode::MAX_REGISTERS;

use crate::Error;
use crate::load::{Op, Program, Routine};
use crate::memory::Mapping;

/// No frame starts more than this many words up, except those of a hook.
const LIMIT: usize = 32 << 20;
/// The room that hooks have beyond the limit.
const RESERVE: usize = 1 << 20;
/// The last frame, and the arguments that it sets up for a call that will not be made.
const SLACK: usize = 2 * (MAX_REGISTERS as usize + 8);

/// A function that is running or waiting.
#[derive(Clone, Copy)]
pub struct Activation {
    /// Its place in [`Program::ops`].
    pub at: usize,
    /// The start of its frame, in words from the bottom of the stack.
    pub frame: usize,
}

pub struct Stack<'a> {
    program: &'a Program,
    words: Mapping,
    /// The function that is running.
    pub top: Activation,
}

impl<'a> Stack<'a> {
    pub fn new(program: &'a Program) -> Result<Stack<'a>, Error> {
        let words = Mapping::new((LIMIT + RESERVE + SLACK) * size_of::<u64>())?;
        Ok(Stack { program, words, top: Activation { at: program.start().start, frame: 0 } })
    }

    pub fn bottom(&self) -> *mut u64 {
        self.words.start()
    }

    /// The highest place at which a call may start a frame.
    pub fn limit(&self) -> usize {
        if self.top.frame > LIMIT { LIMIT + RESERVE } else { LIMIT }
    }

    /// The first three registers of the running function.
    pub fn arguments(&mut self) -> &mut [u64; 3] {
        // SAFETY: a frame starts at least `SLACK` words from the end.
        unsafe { &mut *self.bottom().add(self.top.frame).cast() }
    }

    /// Calls `routine` on top of the running function, if there is room.
    pub fn call_hook(&mut self, routine: &Routine, arguments: [i32; 2]) -> Option<()> {
        self.push(self.program.hook_caller())?;
        self.push(routine)?;
        self.arguments()[..2].copy_from_slice(&arguments.map(|argument| argument as u64));
        Some(())
    }

    fn push(&mut self, routine: &Routine) -> Option<()> {
        let frame = self.top.frame + self.frame_size(self.top.at);
        if frame > LIMIT + RESERVE {
            return None;
        }
        // SAFETY: the link lies below the new frame, which is inside the mapping.
        unsafe { self.link(frame).write(self.program.ops.as_ptr().add(self.top.at)) };
        self.top = Activation { at: routine.start, frame };
        Some(())
    }

    /// The running function and those that wait for it, innermost first.
    pub fn activations(&self) -> impl Iterator<Item = Activation> {
        std::iter::successors(Some(self.top), |callee| {
            (callee.frame != 0).then(|| {
                // SAFETY: every frame but the first has a link, which points into `ops`.
                let at =
                    unsafe { self.link(callee.frame).read().offset_from_unsigned(self.program.ops.as_ptr()) };
                Activation { at, frame: callee.frame - self.frame_size(at) }
            })
        })
    }

    fn link(&self, frame: usize) -> *mut *const Op {
        self.bottom().wrapping_add(frame - 1).cast()
    }

    /// With the link.
    fn frame_size(&self, at: usize) -> usize {
        self.program.source(at).0.function.registers as usize + 1
    }
}
