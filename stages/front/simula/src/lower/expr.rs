//! Expressions, conversions and their checks.

use oldiron_ir::{self as ir, BinaryOp, Cond, Conversion, Op, RealFormat, UnaryOp, Value};

use super::descriptor::Entry;
use super::goto::label_number;
use super::unit::{Data, Job};
use super::{Lowering, Parts};
use crate::library::Fault;
use crate::tree::{Basic, Expr, ExprKind, Primitive, Qualification, Type};

impl Lowering<'_, '_> {
    pub fn scalar(&mut self, expr: &Expr) -> Value {
        self.expr(expr)[0]
    }

    pub fn expr(&mut self, expr: &Expr) -> Parts {
        let value = match &expr.kind {
            ExprKind::Constant(bits) => {
                return self
                    .unit
                    .parts(expr.ty)
                    .iter()
                    .map(|&part| self.b.body.constant(part, *bits))
                    .collect();
            }
            ExprKind::Text(text) => {
                let (address, length) =
                    (self.address(Data::Text(*text)), self.b.i32(self.program.texts[*text].len() as i32));
                let frame = self.b.convert(Conversion::StaticRef, address, ir::Type::Ref);
                return self.whole_frame(frame, length);
            }
            ExprKind::Load(place) => return self.load_place(place),
            ExprKind::Copy(inner) => return self.expr(inner),
            ExprKind::Call(call) => return self.call(call, expr.ty),
            ExprKind::OnText(op, args) => return self.on_text(*op, args),
            ExprKind::Primitive(primitive, args) => return self.primitive(*primitive, args),
            ExprKind::If(parts) => {
                let condition = self.scalar(&parts[0]);
                return self.choose(condition, |this| this.expr(&parts[1]), |this| this.expr(&parts[2]));
            }
            ExprKind::Procedure(proc, env) => {
                return vec![self.env(env), self.address(Data::Procedure(*proc))];
            }
            ExprKind::Label(label, env) => return vec![self.env(env), self.b.i32(label_number(*label))],
            ExprKind::Switch(switch, env) => return vec![self.env(env), self.code(Job::Switch(*switch))],
            ExprKind::Virtual(id, env) => {
                let (object, entry) =
                    (self.env(env), if expr.ty == Type::Switch { Entry::Code } else { Entry::Word });
                return vec![object, self.virtual_entry(object, *id, entry, self.unit.parts(expr.ty)[1])];
            }
            ExprKind::SwitchElement(switch, index) => {
                let (switch, index) = (self.expr(switch), self.scalar(index));
                return self.invoke(
                    Op::CallIndirect,
                    &[switch[1], switch[0], index],
                    &self.unit.parts(Type::Label),
                );
            }
            ExprKind::New(class, env, args) => self.new_object(*class, env, args),
            ExprKind::This(frame) => self.frame_object(*frame),
            ExprKind::NotNone(object) => {
                let object = self.scalar(object);
                if self.unit.settings.checks {
                    let exists = self.b.compare_with(Cond::Ne, object, 0);
                    self.check(exists, Fault::NoneAccess);
                }
                object
            }
            ExprKind::Member { object, class, is_exact } => {
                let (object, (first, count)) = (self.scalar(object), self.unit.numbers[*class]);
                let range = [first, if *is_exact { 1 } else { count }].map(|word| self.b.i32(word));
                self.unless_none(object, false, |this, object| this.is_among(object, range))
            }
            ExprKind::Convert(operand, to) => {
                let value = self.scalar(operand);
                let Type::Simple(from) = operand.ty else { return vec![value] };
                self.convert(value, from, *to)
            }
            ExprKind::Unary(op, operand) => {
                let operand = self.scalar(operand);
                self.b.unary(*op, operand)
            }
            ExprKind::Binary(..) => {
                let value = self.arithmetic(expr);
                self.check_finite(value)
            }
            ExprKind::Unchecked(op, left, right) => {
                let (left, right) = (self.scalar(left), self.scalar(right));
                self.b.binary(*op, left, right)
            }
            ExprKind::Compare(cond, left, right) => self.comparison(*cond, left, right),
        };
        vec![value]
    }

    /// Whether an object passes a test. `none` gives the stated answer.
    pub fn unless_none(
        &mut self,
        object: Value,
        answer: bool,
        test: impl FnOnce(&mut Self, Value) -> Value,
    ) -> Value {
        let (exists, answer) =
            (self.b.compare_with(Cond::Ne, object, 0), self.b.body.constant(ir::Type::Bool, answer.into()));
        self.choose(exists, |this| vec![test(this, object)], |_| vec![answer])[0]
    }

    fn comparison(&mut self, cond: Cond, left: &Expr, right: &Expr) -> Value {
        let (left, right) = (self.expr(left), self.expr(right));
        let first = self.b.compare(cond, left[0], right[0]);
        // The positions of texts do not count.
        left.iter().zip(right).take(3).skip(1).fold(first, |so_far, (&a, b)| {
            let part = self.b.compare(cond, a, b);
            self.b.binary(if cond == Cond::Eq { BinaryOp::And } else { BinaryOp::Or }, so_far, part)
        })
    }

    /// An IEEE infinity survives every operation but division by it, so it is looked for only at the end.
    fn arithmetic(&mut self, expr: &Expr) -> Value {
        let ExprKind::Binary(op, left, right) = &expr.kind else { return self.scalar(expr) };
        let left = self.arithmetic(left);
        let right = if *op == BinaryOp::Div { self.scalar(right) } else { self.arithmetic(right) };
        let ty = self.b.body.ty(left);
        if op.is_division() {
            let nonzero = self.b.compare_with(Cond::Ne, right, 0);
            self.check(nonzero, Fault::DivisionByZero);
        }
        let overflow = match ty {
            ir::Type::Real(format) if !format.is_ieee() => Fault::RealOverflow,
            ir::Type::I32 if self.unit.settings.checks && *op != BinaryOp::Rem => Fault::IntegerOverflow,
            _ => return self.b.binary(*op, left, right),
        };
        let fault = self.fault(overflow);
        self.b.value(Op::Checked(*op, fault), &[left, right], ty)
    }

    fn check_finite(&mut self, value: Value) -> Value {
        if let Some(format) = self
            .b
            .body
            .ty(value)
            .as_real()
            .filter(|&format| RealFormat::is_ieee(format) && self.unit.settings.checks)
        {
            let (size, largest) = (
                self.b.unary(UnaryOp::Abs, value),
                self.b.body.constant(ir::Type::Real(format), format.largest()),
            );
            let finite = self.b.compare(Cond::Le, size, largest);
            self.check(finite, Fault::RealOverflow);
        }
        value
    }

    pub fn convert(&mut self, value: Value, from: Basic, to: Basic) -> Value {
        let ty = self.unit.scalar(to);
        match (from, to) {
            _ if from == to => value,
            (Basic::Ref(from), Basic::Ref(to @ Qualification::Class(class)))
                if !self.program.includes(to, from) =>
            {
                let (first, count) = self.unit.numbers[class];
                let range = [first, count].map(|word| self.b.i32(word));
                self.check_qualification(value, range);
                value
            }
            (Basic::Real | Basic::LongReal, Basic::Short | Basic::Integer) => {
                let rounded = self.round(value);
                self.convert(rounded, Basic::Integer, to)
            }
            (_, Basic::Short) if self.unit.settings.checks => {
                self.check_range(value, i16::MIN.into(), i16::MAX.into(), Fault::ShortRange);
                value
            }
            (Basic::Short | Basic::Integer, Basic::Real | Basic::LongReal) => {
                self.b.convert(Conversion::IntToReal, value, ty)
            }
            (Basic::Real, Basic::LongReal) => self.b.convert(Conversion::Resize, value, ty),
            (Basic::LongReal, Basic::Real) => {
                let short = self.b.convert(Conversion::Resize, value, ty);
                self.check_finite(short)
            }
            _ => value,
        }
    }

    pub fn check_qualification(&mut self, object: Value, range: [Value; 2]) {
        if self.unit.settings.checks {
            let fits = self.unless_none(object, true, |this, object| this.is_among(object, range));
            self.check(fits, Fault::Qualification);
        }
    }

    /// `entier(x + 0.5)`, taken exactly: the sum itself might round up.
    fn round(&mut self, value: Value) -> Value {
        let format = self.unit.settings.format(Basic::LongReal);
        let ty = ir::Type::Real(format);
        let value = self.b.convert(Conversion::Resize, value, ty);
        let whole = self.b.unary(UnaryOp::Floor, value);
        for (cond, digits, sign) in [(Cond::Ge, "21474836480", -1), (Cond::Lt, "21474836475", 1)] {
            let size = format.from_decimal(digits, -1).unwrap_or_default();
            let limit = self.b.body.constant(ty, if sign < 0 { format.neg(size) } else { size });
            let within = self.b.compare(cond, value, limit);
            self.check(within, Fault::RealToInteger);
        }
        let (fraction, half) = (
            self.b.binary(BinaryOp::Sub, value, whole),
            self.b.body.constant(ty, format.from_decimal("5", -1).unwrap_or_default()),
        );
        let rounds_up = self.b.compare(Cond::Ge, fraction, half);
        let parts = [(Conversion::RealToInt, whole), (Conversion::ZeroExtend, rounds_up)]
            .map(|(how, part)| self.b.convert(how, part, ir::Type::I32));
        self.b.binary(BinaryOp::Add, parts[0], parts[1])
    }

    fn primitive(&mut self, primitive: Primitive, args: &[Expr]) -> Parts {
        if primitive == Primitive::CopyArray {
            return vec![self.copy_array(&args[0])];
        }
        let args: Vec<_> = args.iter().map(|arg| self.scalar(arg)).collect();
        vec![match primitive {
            Primitive::Blanks => return self.new_text(args[0]),
            Primitive::Code => self.b.convert(Conversion::ZeroExtend, args[0], ir::Type::I32),
            Primitive::Character => self.b.convert(Conversion::Truncate, args[0], ir::Type::I8),
            Primitive::LowerBound | Primitive::UpperBound => {
                self.bound(args[0], args[1], primitive == Primitive::UpperBound)
            }
            Primitive::Transfer => return self.invoke(Op::Transfer, &args, &[]),
            Primitive::Running => self.b.value(Op::Running, &[], ir::Type::Ref),
            Primitive::Control => self.component(args[0]),
            Primitive::Jumping => self.is_jumping(),
            Primitive::Jump | Primitive::CopyArray => {
                self.unwind();
                return Vec::new();
            }
        }]
    }
}
