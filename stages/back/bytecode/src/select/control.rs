//! Selects terminators, calls and checks.

use oldiron_ir::{self as ir, BinaryOp, BlockData, Cond, FuncId, Op, Terminator, Type, UnaryOp, Value};
use oldiron_object_formats::bytecode::Instruction;
use oldiron_object_formats::bytecode::Opcode::{self, *};

use super::Selector;
use super::arithmetic::{by_width, without_greater};
use crate::code::{Arg, Block, Edge, Exit, Heat, Label};

/// How many levels of `and`, `or` and `not` in a condition become jumps.
const CONDITION_DEPTH: u32 = 4;

impl Selector<'_> {
    pub(super) fn terminator(&mut self, block: &BlockData) {
        // Nothing that a terminator becomes can fail, so it may as well share a position.
        self.position = self.scopes.position(block.pos).or(self.position);
        let exit = match &block.terminator {
            Terminator::Jump(edge) => Exit::Jump(self.edge(edge)),
            Terminator::Branch(condition, [yes, no]) => {
                return self.branch(*condition, [self.edge(yes), self.edge(no)], CONDITION_DEPTH);
            }
            Terminator::Switch(index, edges) => {
                let switch = self.make(Switch, &[self.arg(*index)]);
                self.emit(Instruction { x: edges.len() as i32 - 1, ..switch });
                Exit::Switch(edges.iter().map(|edge| self.edge(edge)).collect())
            }
            Terminator::Try([next, handler]) => {
                match block.insts.first().map(|&inst| self.body.insts[inst].op) {
                    Some(op) if op.may_raise() && !matches!(op, Op::Check(_)) => {
                        Exit::Try([self.edge(next), self.edge(handler)])
                    }
                    _ => Exit::Jump(self.edge(next)),
                }
            }
            Terminator::Return(value) => {
                let instruction = self.make(Return, value.map(|value| self.arg(value)).as_slice());
                self.emit(instruction);
                Exit::End
            }
            Terminator::Unreachable => {
                self.emit(Instruction::new(Unreachable, &[]));
                Exit::End
            }
        };
        self.leave(exit);
    }

    fn edge(&self, edge: &ir::Edge) -> Edge {
        Edge { to: self.label(edge.block), args: edge.args.iter().map(|&arg| self.arg(arg)).collect() }
    }

    fn new_block(&mut self, heat: Heat) -> Label {
        self.code.blocks.push(Block { heat, ..Block::default() })
    }

    /// Ends the block by taking the first edge if the condition holds, and otherwise the second.
    fn branch(&mut self, condition: Value, [yes, no]: [Edge; 2], depth: u32) {
        let inst = self.body.def_inst(condition).map(|inst| (inst.op, &inst.args[..]));
        let may_split = depth > 0 && self.uses[condition].count == 1;
        let jump = match inst {
            Some((Op::Compare(cond), &[a, b])) => self.compare_and_jump(cond, a, b),
            Some((Op::Unary(UnaryOp::Not), &[x])) if depth > 0 => {
                return self.branch(x, [no, yes], depth - 1);
            }
            Some((Op::Binary(op @ (BinaryOp::And | BinaryOp::Or)), &[a, b])) if may_split => {
                let second = self.new_block(self.places[self.source].heat);
                let edges = if op == BinaryOp::And {
                    [second.into(), no.clone()]
                } else {
                    [yes.clone(), second.into()]
                };
                self.branch(a, edges, depth - 1);
                self.enter(second);
                return self.branch(b, [yes, no], depth - 1);
            }
            _ => self.make(JumpNeImm, &[self.arg(condition)]),
        };
        self.emit(jump);
        self.leave(Exit::Branch([yes, no]));
    }

    fn compare_and_jump(&mut self, cond: Cond, a: Value, b: Value) -> Instruction {
        let ty = self.body.ty(a);
        if let Some(number) = self.tested_for_overflow(cond, a, b) {
            return self.make(by_width(ty, JumpFiniteF32, JumpFiniteF64), &[self.arg(number)]);
        }
        let (cond, a, b) = self.comparands(cond, a, b);
        if let Type::Real(_) = ty {
            let (cond, a, b) = without_greater(cond, a, b);
            let opcode = match cond {
                Cond::Eq => by_width(ty, JumpEqF32, JumpEqF64),
                Cond::Ne => by_width(ty, JumpNeF32, JumpNeF64),
                Cond::Lt => by_width(ty, JumpLtF32, JumpLtF64),
                _ => by_width(ty, JumpLeF32, JumpLeF64),
            };
            return self.make(opcode, &[a, b]);
        }
        let (general, immediate) = integer_jumps(cond);
        self.either_form(general, Some(immediate), a, b)
    }

    /// The real that a comparison tests for being finite, as `|x| <= largest` or as `x - x <= x - x`.
    fn tested_for_overflow(&self, cond: Cond, a: Value, b: Value) -> Option<Value> {
        let format = self.body.ty(a).as_real().filter(|_| cond == Cond::Le)?;
        let inst = self.body.def_inst(a)?;
        match (inst.op, &inst.args[..]) {
            (Op::Unary(UnaryOp::Abs), &[x]) if self.body.as_const(b) == Some(format.largest()) => Some(x),
            (Op::Binary(BinaryOp::Sub), &[x, y]) if x == y && a == b => Some(x),
            _ => None,
        }
    }

    /// A check is a conditional jump to a `Raise` that lies out of the way.
    pub(super) fn check(
        &mut self,
        condition: Value,
        info: Value,
        fault: ir::Fault,
        handler: Option<&ir::Edge>,
    ) {
        let (passed, failed) = (self.new_block(self.places[self.source].heat), self.new_block(0));
        self.branch(condition, [passed.into(), failed.into()], CONDITION_DEPTH);
        self.enter(failed);
        let raise = self.make(Raise, &[self.arg(info)]);
        self.emit(Instruction { fault: self.fault(fault), ..raise });
        self.leave(handler.map_or(Exit::End, |handler| Exit::Raise(self.edge(handler))));
        self.enter(passed);
    }

    pub(super) fn check_range(&mut self, args @ [x, low, high]: [Arg; 3], fault: ir::Fault) {
        let check = match low.immediate().zip(high.immediate()) {
            Some((low, high)) => Instruction { x: low, y: high, ..self.make(CheckRangeImm, &[x]) },
            None => self.make(CheckRange, &args),
        };
        self.emit(Instruction { fault: self.fault(fault), ..check });
    }

    /// With no callee, the first of the operands is the code to call.
    pub(super) fn call(
        &mut self,
        callee: Option<FuncId>,
        operands: &[Value],
        has_result: bool,
    ) -> Option<Arg> {
        let mut args: Vec<Arg> = operands.iter().map(|&operand| self.arg(operand)).collect();
        let code = callee.is_none().then(|| self.register(args.remove(0)));
        let (opcode, room) = if callee.is_some() { (Call, 3) } else { (CallIndirect, 2) };
        let (first, rest) = args.split_at(args.len().min(room));
        for (x, group) in (room as i32..).step_by(3).zip(rest.chunks(3)) {
            let pass = self.make(Pass, group);
            self.emit(Instruction { x, ..pass });
        }
        let mut call = self.make(opcode, first);
        call.sources[2] = code.or(call.sources[2]);
        call.symbol = callee.map(|callee| self.symbol(ir::Symbol::Function(callee)));
        if has_result {
            return Some(self.perform(call));
        }
        self.emit(call);
        None
    }
}

/// The jumps that compare with a register, and with an immediate.
fn integer_jumps(cond: Cond) -> (Opcode, Opcode) {
    match cond {
        Cond::Eq => (JumpEq, JumpEqImm),
        Cond::Ne => (JumpNe, JumpNeImm),
        Cond::Lt => (JumpLt, JumpLtImm),
        Cond::Le => (JumpLe, JumpLeImm),
        Cond::Gt => (JumpGt, JumpGtImm),
        Cond::Ge => (JumpGe, JumpGeImm),
        Cond::Below => (JumpBelow, JumpBelowImm),
        Cond::BelowEq => (JumpBelowEq, JumpBelowEqImm),
        Cond::Above => (JumpAbove, JumpAboveImm),
        Cond::AboveEq => (JumpAboveEq, JumpAboveEqImm),
    }
}
