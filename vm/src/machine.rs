//! Runs the interpreter, and deals with whatever stops it: faults, unwinding and calls of primitives.

use std::ffi::OsString;
use std::iter::successors;

use oldiron_object_formats::bytecode::{Entry, Position, Primitive, Scope};

use crate::Error;
use crate::interpret::{Stop, interpret};
use crate::load::{Program, Routine};
use crate::memory::Memory;
use crate::primitives::{Host, Outcome};
use crate::stack::Stack;

/// How many calls a trace remembers.
const TRACE_LENGTH: usize = 64;

pub struct Machine<'a> {
    program: &'a Program,
    memory: Memory,
    stack: Stack<'a>,
    host: Host<'a>,
}

impl<'a> Machine<'a> {
    pub fn new(program: &'a Program, memory: Memory, args: &'a [OsString]) -> Result<Machine<'a>, Error> {
        Ok(Machine { program, memory, stack: Stack::new(program)?, host: Host::new(args) })
    }

    pub fn run(mut self) -> Result<i32, Error> {
        loop {
            let stop = interpret(self.program, &mut self.stack, self.memory.store());
            let (_, instruction) = self.program.source(self.stack.top.at);
            match stop {
                Stop::Native => {
                    if let Some(status) = self.primitive(Primitive::ALL[instruction.x as usize])? {
                        return Ok(status);
                    }
                }
                Stop::Fault { info } => {
                    let fault = instruction.fault.expect("a check has a fault");
                    self.call(self.program.callee(fault.routine), [fault.code.into(), info])?;
                }
                Stop::AddressError => self.address_error()?,
                Stop::StackOverflow => self.hook(Entry::StackOverflow, "the stack is full")?,
                Stop::DivisionByZero => return Err(self.crash("an unchecked division by zero")),
                Stop::Unreachable => return Err(self.crash("it came to code that is marked as unreachable")),
            }
        }
    }

    /// Gives the exit status if the program has ended.
    fn primitive(&mut self, primitive: Primitive) -> Result<Option<i32>, Error> {
        let arguments = *self.stack.arguments();
        match self.host.call(primitive, arguments, &mut self.memory) {
            Some(Outcome::Value(result)) => self.finish_primitive(result),
            Some(Outcome::Exit(status)) => return Ok(Some(status)),
            Some(Outcome::Unwind) => self.unwind()?,
            Some(Outcome::Trace) => {
                self.host.trace = self.calls().take(TRACE_LENGTH).collect();
                self.finish_primitive(0);
            }
            None => self.address_error()?,
        }
        Ok(None)
    }

    fn finish_primitive(&mut self, result: i32) {
        self.stack.arguments()[0] = result as u64;
        self.stack.top.at += 1;
    }

    fn unwind(&mut self) -> Result<(), Error> {
        let handler = self.stack.activations().find_map(|mut activation| {
            let (routine, instruction) = self.program.source(activation.at);
            activation.at = routine.start + instruction.handler? as usize;
            Some(activation)
        });
        match handler {
            Some(handler) => self.stack.top = handler,
            None => self.hook(Entry::Uncaught, "unwinding found no handler")?,
        }
        Ok(())
    }

    /// The active calls that have a line in the source, inlined ones included, innermost first.
    fn calls(&self) -> impl Iterator<Item = (&'a Scope, u32)> {
        self.stack.activations().flat_map(|activation| {
            let (routine, instruction) = self.program.source(activation.at);
            let scope = |position: &Position| &routine.function.scopes[position.scope as usize];
            let positions = successors(instruction.position, move |position| scope(position).caller);
            positions
                .filter(|position| position.line != 0)
                .map(move |position| (scope(&position), position.line))
        })
    }

    fn address_error(&mut self) -> Result<(), Error> {
        self.hook(Entry::AddressError, "an address is outside the store")
    }

    fn hook(&mut self, hook: Entry, reason: &'static str) -> Result<(), Error> {
        let routine = self.program.entry(hook).ok_or_else(|| self.crash(reason))?;
        self.call(routine, [0, 0])
    }

    fn call(&mut self, routine: &Routine, arguments: [i32; 2]) -> Result<(), Error> {
        self.stack.call_hook(routine, arguments).ok_or_else(|| self.crash("faults have filled the stack"))
    }

    fn crash(&self, reason: &'static str) -> Error {
        Error::Crashed { function: self.program.source(self.stack.top.at).0.name.to_string(), reason }
    }
}
