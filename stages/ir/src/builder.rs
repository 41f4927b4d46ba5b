//! Appends instructions to a body. This is what a front end writes IR with.

use crate::{
    Access, BinaryOp, Block, Body, Cond, Conversion, Edge, Fault, Inst, Op, Pos, Terminator, Type, UnaryOp,
    Value,
};

pub struct Builder {
    pub body: Body,
    /// Where instructions go.
    pub block: Block,
    /// The position that they get.
    pub pos: Pos,
    /// Where control goes if one raises. The builder makes the `Try` blocks.
    pub handler: Option<Block>,
}

impl Builder {
    /// Starts at the entry block of a new body.
    pub fn new(params: &[Type]) -> Builder {
        Builder { body: Body::new(params), block: Body::ENTRY, pos: Pos::NONE, handler: None }
    }

    /// The parameters of the function.
    pub fn params(&self) -> &[Value] {
        &self.body.blocks[Body::ENTRY].params
    }

    pub fn new_block(&mut self) -> Block {
        self.body.add_block()
    }

    /// Ends the current block and goes on in `next`.
    pub fn terminate(&mut self, terminator: Terminator, next: Block) {
        let data = &mut self.body.blocks[self.block];
        (data.terminator, data.pos) = (terminator, self.pos);
        self.block = next;
    }

    /// Ends the current block. What follows cannot be reached until the next [`Builder::enter`].
    pub fn leave(&mut self, terminator: Terminator) {
        let next = self.new_block();
        self.terminate(terminator, next);
    }

    pub fn jump(&mut self, edge: impl Into<Edge>) {
        self.leave(Terminator::Jump(edge.into()));
    }

    /// Falls into `block` and goes on there.
    pub fn enter(&mut self, block: Block) {
        self.terminate(Terminator::Jump(block.into()), block);
    }

    pub fn branch(&mut self, condition: Value, if_true: Block, if_false: Block) {
        self.leave(Terminator::Branch(condition, [if_true.into(), if_false.into()]));
    }

    /// Goes on in a new block if the condition holds.
    pub fn proceed_if(&mut self, condition: Value, otherwise: Block) {
        let next = self.new_block();
        self.terminate(Terminator::Branch(condition, [next.into(), otherwise.into()]), next);
    }

    pub fn inst(&mut self, op: Op, args: &[Value], result: Option<Type>) -> Option<Value> {
        let inst = self.body.make_inst(op, args, result, self.pos);
        self.place(inst);
        self.body.insts[inst].result
    }

    /// Appends an instruction that no block lists.
    pub fn place(&mut self, inst: Inst) {
        match self.handler.filter(|_| self.body.insts[inst].op.may_raise()) {
            None => self.body.blocks[self.block].insts.push(inst),
            Some(handler) => {
                let (own, next) = (self.new_block(), self.new_block());
                self.enter(own);
                self.body.blocks[own].insts.push(inst);
                self.terminate(Terminator::Try([next.into(), handler.into()]), next);
            }
        }
    }

    pub fn value(&mut self, op: Op, args: &[Value], ty: Type) -> Value {
        self.inst(op, args, Some(ty)).expect("an instruction with a type has a result")
    }

    pub fn effect(&mut self, op: Op, args: &[Value]) {
        self.inst(op, args, None);
    }

    pub fn i32(&mut self, number: i32) -> Value {
        self.body.int(Type::I32, number.into())
    }

    pub fn unary(&mut self, op: UnaryOp, x: Value) -> Value {
        self.value(Op::Unary(op), &[x], self.body.ty(x))
    }

    pub fn binary(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        self.value(Op::Binary(op), &[a, b], self.body.ty(a))
    }

    /// An operation whose second operand is an integer constant.
    pub fn binary_with(&mut self, op: BinaryOp, a: Value, number: i64) -> Value {
        let b = self.body.int(self.body.ty(a), number);
        self.binary(op, a, b)
    }

    pub fn compare(&mut self, cond: Cond, a: Value, b: Value) -> Value {
        self.value(Op::Compare(cond), &[a, b], Type::Bool)
    }

    /// A comparison with an integer constant.
    pub fn compare_with(&mut self, cond: Cond, a: Value, number: i64) -> Value {
        let b = self.body.int(self.body.ty(a), number);
        self.compare(cond, a, b)
    }

    /// Converts `x`, unless it has the type already.
    pub fn convert(&mut self, conversion: Conversion, x: Value, ty: Type) -> Value {
        if self.body.ty(x) == ty { x } else { self.value(Op::Convert(conversion), &[x], ty) }
    }

    pub fn select(&mut self, condition: Value, if_true: Value, if_false: Value) -> Value {
        self.value(Op::Select, &[condition, if_true, if_false], self.body.ty(if_true))
    }

    /// `pointer + offset`.
    pub fn offset(&mut self, pointer: Value, offset: i32) -> Value {
        if offset == 0 {
            return pointer;
        }
        self.value(Op::Element { scale: 0, offset }, &[pointer], self.body.ty(pointer))
    }

    /// `pointer + index * scale + offset`.
    pub fn element(&mut self, pointer: Value, index: Value, scale: i32, offset: i32) -> Value {
        self.value(Op::Element { scale, offset }, &[pointer, index], self.body.ty(pointer))
    }

    pub fn load(&mut self, ty: Type, pointer: Value, offset: i32) -> Value {
        self.value(Op::Load(Access::at(offset)), &[pointer], ty)
    }

    pub fn store(&mut self, pointer: Value, offset: i32, value: Value) {
        self.effect(Op::Store(Access::at(offset)), &[pointer, value]);
    }

    /// A check with no info.
    pub fn check(&mut self, condition: Value, fault: Fault) {
        let info = self.i32(0);
        self.effect(Op::Check(fault), &[condition, info]);
    }
}
