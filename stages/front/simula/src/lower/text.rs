//! The attributes of texts that are done in line (S8).

use oldiron_ir::{self as ir, Access, BinaryOp, Cond, Conversion, Value};

use super::place::Location;
use super::unit::Data;
use super::{Lowering, Parts};
use crate::library::Fault;
use crate::tree::{Expr, ExprKind, TEXT, TextOp};

/// The offsets in a text frame.
pub const FRAME_LENGTH: i32 = 8;
pub const CHARACTERS: i32 = 12;
/// The offset of the position in a text variable.
const POSITION: i32 = 16;

#[derive(Clone, Copy)]
pub struct Text {
    pub frame: Value,
    pub start: Value,
    pub length: Value,
    pub position: Value,
    /// The variable that it was read from.
    variable: Option<Location>,
}

impl Text {
    pub fn parts(self) -> Parts {
        vec![self.frame, self.start, self.length, self.position]
    }
}

impl Lowering<'_, '_> {
    /// A text whose position may be moved. That is lost unless the text is a variable.
    pub fn text(&mut self, expr: &Expr) -> Text {
        let variable = if let ExprKind::Load(place) = &expr.kind { Some(self.locate(place)) } else { None };
        let parts = match variable {
            Some(location) => self.read(location, &self.unit.parts(TEXT)),
            None => self.expr(expr),
        };
        Text { frame: parts[0], start: parts[1], length: parts[2], position: parts[3], variable }
    }

    pub fn set_position(&mut self, text: Text, position: Value) {
        if let Some(variable) = text.variable {
            self.write(variable.plus(POSITION), &[position]);
        }
    }

    pub fn whole_frame(&mut self, frame: Value, length: Value) -> Parts {
        vec![frame, self.b.i32(0), length, self.b.i32(0)]
    }

    pub fn new_text(&mut self, length: Value) -> Parts {
        let bytes = self.b.convert(Conversion::ZeroExtend, length, ir::Type::I64);
        let size = self.rounded_size(bytes, CHARACTERS);
        let frame = self.allocate(Data::AlterableText, size);
        self.b.store(frame, FRAME_LENGTH, length);
        self.whole_frame(frame, length)
    }

    fn character(&mut self, text: Text, from_zero: Value) -> Location {
        Location {
            base: text.frame,
            index: Some(self.b.binary(BinaryOp::Add, text.start, from_zero)),
            access: Access::at(CHARACTERS),
        }
    }

    pub fn is_alterable(&mut self, frame: Value) -> Value {
        let (layout, alterable) = (self.fixed(ir::Type::PTR, frame, 0), self.address(Data::AlterableText));
        self.b.compare(Cond::Eq, layout, alterable)
    }

    /// The character at the position, which then moves past it.
    fn next_character(&mut self, text: Text) -> Location {
        let more = self.b.compare(Cond::Lt, text.position, text.length);
        self.check(more, Fault::EndOfText);
        let next = self.b.binary_with(BinaryOp::Add, text.position, 1);
        self.set_position(text, next);
        self.character(text, text.position)
    }

    pub fn on_text(&mut self, op: TextOp, args: &[Expr]) -> Parts {
        let mut text = self.text(&args[0]);
        let values: Vec<_> = args[1..].iter().map(|arg| self.scalar(arg)).collect();
        // An argument may have moved the position, as in `t.putchar(t.getchar)`.
        if let (Some(variable), TextOp::PutChar) = (text.variable, op) {
            text.position = self.read(variable.plus(POSITION), &[ir::Type::I32])[0];
        }
        let result = match op {
            TextOp::Length => text.length,
            TextOp::Pos => self.b.binary_with(BinaryOp::Add, text.position, 1),
            TextOp::Start => self.b.binary_with(BinaryOp::Add, text.start, 1),
            TextOp::More => self.b.compare(Cond::Lt, text.position, text.length),
            TextOp::Constant => {
                let alterable = self.unless_none(text.frame, false, Self::is_alterable);
                self.b.unary(ir::UnaryOp::Not, alterable)
            }
            TextOp::Main => {
                let is_empty = self.b.compare_with(Cond::Eq, text.length, 0);
                return self.choose(
                    is_empty,
                    |_| text.parts(),
                    |this| {
                        let length = this.b.load(ir::Type::I32, text.frame, FRAME_LENGTH);
                        this.whole_frame(text.frame, length)
                    },
                );
            }
            TextOp::SetPos => {
                let wanted = self.b.binary_with(BinaryOp::Sub, values[0], 1);
                let within = self.b.compare(Cond::Below, wanted, text.length);
                let position = self.b.select(within, wanted, text.length);
                self.set_position(text, position);
                return Vec::new();
            }
            TextOp::Sub => return self.subtext(text, values[0], values[1]),
            TextOp::GetChar | TextOp::At | TextOp::PutChar | TextOp::Put => {
                return self.transfer_character(op, text, &values);
            }
        };
        vec![result]
    }

    fn transfer_character(&mut self, op: TextOp, text: Text, values: &[Value]) -> Parts {
        let location = if let TextOp::GetChar | TextOp::PutChar = op {
            self.next_character(text)
        } else {
            let from_zero = self.b.binary_with(BinaryOp::Sub, values[0], 1);
            self.character(text, from_zero)
        };
        if let TextOp::GetChar | TextOp::At = op {
            return self.read(location, &[ir::Type::I8]);
        }
        if op == TextOp::PutChar {
            let alterable = self.is_alterable(text.frame);
            self.check(alterable, Fault::ConstantText);
        }
        self.write(location, &values[values.len() - 1..]);
        Vec::new()
    }

    fn subtext(&mut self, text: Text, first: Value, length: Value) -> Parts {
        let skipped = self.b.binary_with(BinaryOp::Sub, first, 1);
        let room = self.b.binary(BinaryOp::Sub, text.length, skipped);
        for (value, limit) in [(skipped, text.length), (length, room)] {
            let within = self.b.compare(Cond::BelowEq, value, limit);
            self.check(within, Fault::SubText);
        }
        let (is_empty, none, zero) = (self.b.compare_with(Cond::Eq, length, 0), self.none(), self.b.i32(0));
        let start = self.b.binary(BinaryOp::Add, text.start, skipped);
        vec![self.b.select(is_empty, none, text.frame), self.b.select(is_empty, zero, start), length, zero]
    }
}
