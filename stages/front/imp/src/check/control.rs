//! Conditionals, loops, jumps, and the trapping of faults and events.

use oldiron_source::Span;

use super::scope::Symbol;
use super::{Checked, Checker, Reported};
use crate::ast::{self, Name, StatementKind as Syntax};
use crate::fault::{Fault, is_trappable, syntax};
use crate::library::Support;
use crate::tree::{Counted, Expr, LabelId, Linkage, Loop, LoopHead, Statement, StatementKind, SwitchId};
use crate::types::INTEGER;

impl Checker<'_> {
    pub fn control(&mut self, kind: &Syntax, span: Span) -> Checked<StatementKind> {
        Ok(match kind {
            Syntax::If { arms, otherwise } => {
                let arms: Vec<_> =
                    arms.iter().map(|(cond, body)| (self.cond(cond), self.group_body(body))).collect();
                let otherwise = self.group_body(otherwise);
                let arms = arms.into_iter().map(|(cond, body)| Ok((cond?, body))).collect::<Checked<_>>()?;
                StatementKind::If { arms, otherwise }
            }
            Syntax::Loop { head, body, until, end } => {
                let head = self.loop_head(head);
                let labels_before = self.scope().labels_set;
                self.scope().open_cycles += 1;
                let body = self.group_body(body);
                self.scope().open_cycles -= 1;
                let until = until.as_ref().map(|cond| self.cond(cond)).transpose()?;
                let has_labels = self.scope().labels_set > labels_before;
                StatementKind::Loop(Box::new(Loop { head: head?, body, until, has_labels, end: *end }))
            }
            Syntax::Exit | Syntax::Continue if self.scope().open_cycles == 0 => {
                return self.fault_in(Fault::ExitContext, span, "is not inside a cycle of this block");
            }
            Syntax::Exit => StatementKind::Exit,
            Syntax::Continue => StatementKind::Continue,
            Syntax::Label(label) => StatementKind::Label(self.set_label(label)?),
            Syntax::Jump(label) => StatementKind::Jump(self.label(label)?),
            Syntax::SwitchLabel { name, index } => {
                StatementKind::Label(self.switch_label(name, index.as_ref(), span)?)
            }
            Syntax::SwitchJump { name, index } => {
                StatementKind::SwitchJump(self.switch(name)?, self.integer(index)?)
            }
            Syntax::On { events, body } => self.on(events, body, span)?,
            Syntax::Signal(parts) => {
                let mut args = [Expr::integer(self.event(&parts[0])?), Expr::integer(0), Expr::integer(0)];
                for (arg, part) in args.iter_mut().zip(parts).skip(1) {
                    *arg = self.integer(part)?;
                }
                StatementKind::Call(self.support_call(Support::SignalEvent, args))
            }
            _ => unreachable!("`statement` and `executable` deal with the other statements"),
        })
    }

    fn group_body(&mut self, body: &[ast::Statement]) -> Vec<Statement> {
        self.scope().open_groups += 1;
        let body = self.statements(body);
        self.scope().open_groups -= 1;
        body
    }

    fn loop_head(&mut self, head: &ast::LoopHead) -> Checked<LoopHead> {
        let [variable, first, step, last] = match head {
            ast::LoopHead::Forever => return Ok(LoopHead::Forever),
            ast::LoopHead::While(cond) => return self.cond(cond).map(Box::new).map(LoopHead::While),
            ast::LoopHead::Counted(parts) => &**parts,
        };
        let place = self.destination(variable, Fault::CycleVariable)?;
        if place.ty != INTEGER {
            return self.fault_in(
                Fault::CycleVariable,
                variable.span,
                "controls a cycle, so it must be an `%integer`",
            );
        }
        let (first, step, last) = (self.integer(first)?, self.integer(step)?, self.integer(last)?);
        Ok(LoopHead::Counted(Box::new(Counted { variable: place, first, step, last })))
    }

    fn switch(&mut self, name: &Name) -> Checked<SwitchId> {
        self.note_branch(name.span);
        match self.local(name) {
            Some(Symbol::Switch(switch)) => Ok(switch),
            Some(Symbol::Faulty) => Err(Reported),
            _ => self.fault_in(Fault::NotASwitch, name.span, "is not a switch of this block"),
        }
    }

    fn switch_label(&mut self, name: &Name, index: Option<&ast::Expr>, span: Span) -> Checked<LabelId> {
        let switch = self.switch(name)?;
        let index = index.map(|index| self.constant_integer(index)).transpose()?;
        let label = self.new_label();
        self.scope().labels_set += 1;
        let switch = &mut self.program.switches[switch];
        let (low, high) = (switch.low, switch.high);
        let earlier = match index {
            None => switch.default.replace(label),
            Some(index) if (low..=high).contains(&index) => switch.labels.insert(index, label),
            Some(_) => {
                return self.fault_in(
                    Fault::SwitchLabelRange,
                    span,
                    format!("is outside the bounds {low}:{high}"),
                );
            }
        };
        if earlier.is_some() {
            self.fault_in(Fault::SwitchLabelTwice, span, "is set twice")
        } else {
            Ok(label)
        }
    }

    fn event(&mut self, expr: &ast::Expr) -> Checked<i32> {
        match self.constant_integer(expr)? {
            event @ 0..=15 => Ok(event),
            _ => self.fault(Fault::Untrappable, expr.span, "events are numbered from 0 to 15"),
        }
    }

    fn on(&mut self, events: &[ast::Expr], body: &[ast::Statement], span: Span) -> Checked<StatementKind> {
        let body = self.group_body(body);
        if self.scope().open_groups > 0 {
            return self.report(syntax(span, "`%on` must stand in a block, not inside `%start` or `%cycle`"));
        }
        // `*` leaves out event 0, which is how a program ends itself.
        let mut mask = if events.is_empty() { !1 } else { 0 };
        for event in events {
            mask |= 1 << self.event(event)?;
        }
        Ok(StatementKind::On { events: mask, body })
    }

    /// `%FAULT`
    pub fn traps(
        &mut self,
        traps: &[(Vec<ast::Expr>, ast::Label)],
        span: Span,
    ) -> Checked<Vec<StatementKind>> {
        let owner = self.scope().owner;
        if self.scopes.len() != 2
            || owner.is_none_or(|owner| self.program.procs[owner].linkage != Linkage::Program)
        {
            return self.fault(
                Fault::TrapInInnerBlock,
                span,
                "`%fault` may stand only in the program's outermost block",
            );
        }
        let mut calls = Vec::new();
        for (numbers, label) in traps {
            let label = self.label(label)?;
            let index = self.scope().traps.len() as i32;
            self.scope().traps.push(label);
            for number in numbers {
                let fault = self.constant_integer(number)?;
                if !is_trappable(fault) {
                    return self.fault_in(
                        Fault::Untrappable,
                        number.span,
                        "is not a fault that can be trapped",
                    );
                }
                calls.push(StatementKind::Call(
                    self.support_call(Support::SetTrap, [fault, index].map(Expr::integer)),
                ));
            }
        }
        Ok(calls)
    }
}
