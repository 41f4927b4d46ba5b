//! Turns the IR's source positions into the scopes and lines that tracebacks need.

use std::sync::Arc;

use oldiron_ir::{Body, FileId, Function, InlineId, Module, Pos};
use oldiron_object_formats::bytecode::{Position, Scope};
use rustc_hash::FxHashMap;

pub struct Scopes<'a> {
    module: &'a Module,
    func: &'a Function,
    body: &'a Body,
    scopes: Vec<Scope>,
    numbers: FxHashMap<(Option<InlineId>, FileId), u32>,
}

impl<'a> Scopes<'a> {
    pub fn new(module: &'a Module, func: &'a Function, body: &'a Body) -> Scopes<'a> {
        Scopes { module, func, body, scopes: Vec::new(), numbers: FxHashMap::default() }
    }

    /// Inlined code with no source of its own gets the position of its call, which is all that a traceback shows.
    pub fn position(&mut self, pos: Pos) -> Option<Position> {
        let call = |pos: &Pos| pos.inlined.map(|id| self.body.inlined[id].pos);
        let mut unnumbered = Vec::new();
        let mut position = None;
        for pos in std::iter::successors(Some(pos), call).filter(|pos| pos.is_known()) {
            match self.numbers.get(&(pos.inlined, pos.file)) {
                None => unnumbered.push(pos),
                Some(&scope) => {
                    position = Some(Position { scope, line: pos.line });
                    break;
                }
            }
        }
        for pos in unnumbered.into_iter().rev() {
            let procedure = pos.inlined.map_or(&self.func.source_name, |id| &self.body.inlined[id].callee);
            let (procedure, file) = (Arc::from(&**procedure), Arc::from(&*self.module.files[pos.file]));
            let scope = self.scopes.len() as u32;
            self.scopes.push(Scope { procedure, file, caller: position });
            self.numbers.insert((pos.inlined, pos.file), scope);
            position = Some(Position { scope, line: pos.line });
        }
        position
    }

    pub fn finish(self) -> Vec<Scope> {
        self.scopes
    }
}
