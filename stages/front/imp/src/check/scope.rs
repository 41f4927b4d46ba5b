//! Blocks, and the names and labels declared in them.

use oldiron_source::Span;
use rustc_hash::FxHashMap;

use super::{Checked, Checker, Reported};
use crate::ast::{self, LabelKey, Name};
use crate::fault::Fault;
use crate::library::{Intrinsic, Predeclared, predeclared};
use crate::tree::{Block, LabelId, Linkage, ProcId, Storage, SwitchId, VarId};
use crate::types::FormatId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    Var(VarId),
    Proc(ProcId),
    Format(FormatId),
    Switch(SwitchId),
    Intrinsic(Intrinsic),
    /// Its declaration, or its lack of one, has been faulted.
    Faulty,
}

#[derive(Default)]
pub struct Scope {
    /// The procedure whose activation holds the block's variables. The file's own scope has none.
    pub owner: Option<ProcId>,
    pub names: FxHashMap<String, (Symbol, Span)>,
    pub vars: Vec<VarId>,
    /// The procedures specified here.
    pub specs: Vec<ProcId>,
    pub traps: Vec<LabelId>,
    /// The first label, jump or `%FAULT`, after which 1974 allows no storage to be declared.
    pub first_branch: Option<Span>,
    pub open_cycles: u32,
    /// How many `%start` and `%cycle` groups are open.
    pub open_groups: u32,
    pub labels_set: u32,
    labels: FxHashMap<LabelKey, LabelUse>,
}

struct LabelUse {
    id: LabelId,
    first: Span,
    set: Option<Span>,
}

impl Scope {
    pub fn new(owner: Option<ProcId>) -> Scope {
        Scope { owner, ..Scope::default() }
    }
}

impl Checker<'_> {
    pub fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("the file's scope is always open")
    }

    /// Checks the statements of a block whose scope is open, and closes it.
    pub fn block(&mut self, block: &ast::Block) -> Block {
        let checked = self.checks;
        let statements = self.statements(&block.statements);
        let Scope { vars, traps, .. } = self.close_scope();
        Block { vars, statements, traps, checked, end: block.end }
    }

    pub fn close_scope(&mut self) -> Scope {
        let scope = self.scopes.pop().expect("scopes are opened before they are closed");
        let mut unset: Vec<_> = scope.labels.values().filter(|l| l.set.is_none()).map(|l| l.first).collect();
        unset.sort();
        for span in unset {
            let message = format!("the label `{}` is not set in this block", self.text(span));
            self.diagnostics.push(Fault::LabelNotSet.at(span, message));
        }
        for &spec in &scope.specs {
            let proc = &self.program.procs[spec];
            if proc.linkage == Linkage::Internal && proc.body.is_none() {
                let message = format!("`{}` is specified, but has no body in this block", proc.name);
                self.diagnostics.push(Fault::BodyMissing.at(proc.span, message));
            }
        }
        scope
    }

    /// What the name means in the innermost block alone.
    pub fn local(&mut self, name: &Name) -> Option<Symbol> {
        self.scope().names.get(&name.key).map(|&(symbol, _)| symbol)
    }

    pub fn declare(&mut self, name: &Name, symbol: Symbol) {
        match self.scope().names.insert(name.key.clone(), (symbol, name.span)) {
            None | Some((Symbol::Faulty, _)) => {}
            Some((_, first)) => self.declared_twice(name.span, first),
        }
    }

    pub fn declared_twice(&mut self, again: Span, first: Span) {
        let error = Fault::NameTwice.at(again, format!("`{}` is declared twice", self.text(again)));
        self.diagnostics.push(error.secondary(first, "first declared here"));
    }

    pub fn predeclared(&self, key: &str) -> Option<Symbol> {
        Some(match predeclared(key, self.program.layout.dialect, self.is_runtime)? {
            Predeclared::Specified(name) => self.library[name].0,
            Predeclared::Intrinsic(intrinsic) => Symbol::Intrinsic(intrinsic),
        })
    }

    pub fn find(&self, key: &str) -> Option<Symbol> {
        let declared = self.scopes.iter().rev().find_map(|scope| scope.names.get(key));
        declared.map(|&(symbol, _)| symbol).or_else(|| self.predeclared(key))
    }

    /// Finds a name that is being used.
    pub fn lookup(&mut self, key: &str, span: Span) -> Checked<Symbol> {
        match self.find(key) {
            Some(Symbol::Faulty) => Err(Reported),
            Some(Symbol::Var(var)) => {
                let user = self.scope().owner;
                let data = &mut self.program.vars[var];
                data.captured |= matches!(data.storage, Storage::Stack(owner) if Some(owner) != user);
                Ok(Symbol::Var(var))
            }
            Some(symbol) => Ok(symbol),
            None => {
                self.scope().names.insert(key.to_owned(), (Symbol::Faulty, span));
                self.fault_in(Fault::NameNotSet, span, "has not been declared")
            }
        }
    }

    pub fn new_label(&mut self) -> LabelId {
        self.label_count += 1;
        LabelId::from_u32(self.label_count)
    }

    pub fn note_branch(&mut self, span: Span) {
        self.scope().first_branch.get_or_insert(span);
    }

    /// Labels are apart from other names, and unknown in inner blocks (SS21.4).
    pub fn label(&mut self, label: &ast::Label) -> Checked<LabelId> {
        self.note_branch(label.span);
        if matches!(label.key, LabelKey::Number(number) if !(1..=16383).contains(&number)) {
            return self.fault(Fault::BadLabel, label.span, "a numeric label must be from 1 to 16383");
        }
        let fresh = LabelUse { id: self.new_label(), first: label.span, set: None };
        Ok(self.scope().labels.entry(label.key.clone()).or_insert(fresh).id)
    }

    pub fn set_label(&mut self, label: &ast::Label) -> Checked<LabelId> {
        let id = self.label(label)?;
        self.scope().labels_set += 1;
        match self.scope().labels.get_mut(&label.key).and_then(|known| known.set.replace(label.span)) {
            None => Ok(id),
            Some(first) => {
                let message = format!("the label `{}` is set twice", self.text(label.span));
                self.report(Fault::BadLabel.at(label.span, message).secondary(first, "first set here"))
            }
        }
    }
}
