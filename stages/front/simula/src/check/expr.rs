//! Expressions and conversions (S3).

use oldiron_ir as ir;
use oldiron_machine::RealError;
use oldiron_source::Span;

use super::name::{Use, not_none};
use super::{Checked, Checker};
use crate::ast::{self, BinaryOp, ExprKind as Syntax, Literal, UnaryOp};
use crate::message::Message;
use crate::tree::{ANY_OBJECT, BOOLEAN, Basic, ClassId, Expr, ExprKind, INTEGER, Qualification, TEXT, Type};

pub fn choice(condition: Expr, first: Expr, second: Expr) -> Expr {
    Expr { ty: first.ty, kind: ExprKind::If(Box::new([condition, first, second])) }
}

pub fn compare(cond: ir::Cond, left: Expr, right: Expr) -> Expr {
    Expr::new(ExprKind::Compare(cond, left.into(), right.into()), BOOLEAN)
}

pub fn not(operand: Expr) -> Expr {
    Expr::new(ExprKind::Unary(ir::UnaryOp::Not, operand.into()), BOOLEAN)
}

/// Integer constants are worked out, since bounds and steps are better for being known.
fn binary(op: ir::BinaryOp, left: Expr, right: Expr) -> Expr {
    let folded = left.as_integer().zip(right.as_integer()).and_then(|(a, b)| match op {
        ir::BinaryOp::Add => a.checked_add(b),
        ir::BinaryOp::Sub => a.checked_sub(b),
        ir::BinaryOp::Mul => a.checked_mul(b),
        _ => a.checked_div(b),
    });
    folded.map_or_else(
        || Expr { ty: left.ty, kind: ExprKind::Binary(op, left.into(), right.into()) },
        Expr::integer,
    )
}

impl Checker<'_> {
    pub fn expr(&mut self, expr: &ast::Expr) -> Checked<Expr> {
        self.expr_for(expr, Use::Value)
    }

    pub fn integer(&mut self, expr: &ast::Expr) -> Checked<Expr> {
        self.expr_as(expr, INTEGER)
    }

    /// An expression that is to be assigned to something of the given type.
    pub fn expr_as(&mut self, expr: &ast::Expr, wanted: Type) -> Checked<Expr> {
        let value =
            self.expr_for(expr, if matches!(wanted, Type::Procedure(_)) { Use::Entity } else { Use::Value })?;
        self.coerce(value, wanted, expr.span)
    }

    pub fn expr_for(&mut self, expr: &ast::Expr, usage: Use) -> Checked<Expr> {
        let span = expr.span;
        Ok(match &expr.kind {
            Syntax::Access { object, name, args } => self.access(object.as_deref(), name, args, usage)?,
            Syntax::Literal(literal) => self.literal(literal, span)?,
            Syntax::Boolean(value) => Expr::boolean(*value),
            Syntax::None => Expr::zero(Type::Simple(Basic::Ref(Qualification::None))),
            Syntax::Notext => Expr::zero(TEXT),
            Syntax::New(name, args) => {
                let class = self.class_named(name)?;
                let (env, args) = (self.lookup(name)?.env, self.class_arguments(class, name.span, args)?);
                self.require_class(class);
                Expr::new(ExprKind::New(class, env, args), Type::Simple(Basic::object_of(class)))
            }
            Syntax::This(name) => self.this(name)?,
            Syntax::Qua(object, name) => {
                let (value, class) = (self.expr(object)?, self.class_named(name)?);
                let ty = Type::Simple(Basic::object_of(class));
                Expr { ty, ..not_none(self.coerce(value, ty, object.span)?) }
            }
            Syntax::Member { object, class, is_exact } => {
                let (object, class) = (self.expr_as(object, ANY_OBJECT)?.into(), self.class_named(class)?);
                Expr::new(ExprKind::Member { object, class, is_exact: *is_exact }, BOOLEAN)
            }
            Syntax::Bracket(inner) => match self.expr(inner)? {
                value @ Expr { kind: ExprKind::Load(_), .. } => {
                    Expr { ty: value.ty, kind: ExprKind::Copy(value.into()) }
                }
                value => value,
            },
            Syntax::If(parts) => self.conditional_expr(parts, span)?,
            Syntax::Unary(UnaryOp::Not, operand) => not(self.expr_as(operand, BOOLEAN)?),
            Syntax::Unary(UnaryOp::Minus, operand)
                if let Syntax::Literal(Literal::Integer(0x8000_0000)) = operand.kind =>
            {
                Expr::integer(i32::MIN)
            }
            Syntax::Unary(sign, operand) => {
                let value = self.expr(operand)?;
                let ty = self.arithmetic_type(&value, operand.span)?;
                match (sign, &value.kind) {
                    (UnaryOp::Plus, _) => Expr { ty: value.ty, kind: ExprKind::Copy(value.into()) },
                    _ if ty == Basic::Integer => binary(ir::BinaryOp::Sub, Expr::integer(0), value),
                    (_, &ExprKind::Constant(bits)) => {
                        Expr::new(ExprKind::Constant(self.settings.format(ty).neg(bits)), value.ty)
                    }
                    _ => Expr { ty: value.ty, kind: ExprKind::Unary(ir::UnaryOp::Neg, value.into()) },
                }
            }
            Syntax::Binary(op, left, right) => {
                let (a, b) = (self.expr(left), self.expr(right));
                self.operation(*op, (a?, left.span), (b?, right.span))?
            }
        })
    }

    fn literal(&mut self, literal: &Literal, span: Span) -> Checked<Expr> {
        let constant = |bits, ty| Expr::new(ExprKind::Constant(bits), Type::Simple(ty));
        Ok(match *literal {
            Literal::Integer(value @ ..=0x7FFF_FFFF) => Expr::integer(value as i32),
            Literal::Integer(value) if self.settings.is_ibm() => {
                self.warn(
                    span,
                    Message::IntegerTakenAsReal,
                    "this is too large for an integer, so it is a real",
                );
                return self.real_literal(&value.to_string(), 0, false, span);
            }
            Literal::Pattern { bits: bits @ ..=0xFFFF_FFFF, is_real: false, .. } => {
                Expr::integer(bits as i32)
            }
            Literal::Pattern { bits, is_real: false, .. } if self.settings.hexadecimal => {
                self.warn(
                    span,
                    Message::PatternTakenAsReal,
                    "this has too many bits for an integer, so it is a long real",
                );
                constant(bits, Basic::LongReal)
            }
            Literal::Integer(_) | Literal::Pattern { is_real: false, .. } => {
                return self.error_in(span, "is too large for an integer");
            }
            Literal::Pattern { .. } if !self.settings.hexadecimal => {
                return self.error_in(span, "is a hexadecimal real, but reals are IEEE");
            }
            Literal::Pattern { bits, digits: ..=8, .. } => {
                return self.coerce(constant(bits, Basic::Real), Type::Simple(self.real()), span);
            }
            Literal::Pattern { bits, .. } => constant(bits, Basic::LongReal),
            Literal::Real { ref digits, exponent, is_long } => {
                return self.real_literal(digits, exponent, is_long, span);
            }
            Literal::Character(code) => constant(code.into(), Basic::Character),
            Literal::String(ref text) if text.is_empty() => Expr::zero(TEXT),
            Literal::String(ref text) => {
                Expr::new(ExprKind::Text(self.program.texts.push(text.clone())), TEXT)
            }
        })
    }

    /// One that is out of a real's range is long. So is one with more digits than an IBM real has.
    fn real_literal(&mut self, digits: &str, exponent: i32, is_long: bool, span: Span) -> Checked<Expr> {
        let has_many_digits = self.settings.is_ibm() && digits.trim_start_matches('0').len() > 7;
        let ty = if is_long || has_many_digits { Basic::LongReal } else { self.real() };
        let is_zero = digits.bytes().all(|digit| digit == b'0');
        let bits = match self.settings.format(ty).from_decimal(digits, exponent) {
            Ok(0) | Err(_) if ty == Basic::Real && !is_zero => {
                return self.real_literal(digits, exponent, true, span);
            }
            Ok(bits) => bits,
            Err(RealError::Underflow) => 0,
            Err(_) => return self.numbered_in(span, Message::NumberTooBig, "is too large"),
        };
        Ok(Expr::new(ExprKind::Constant(bits), Type::Simple(ty)))
    }

    pub fn coerce(&mut self, value: Expr, wanted: Type, span: Span) -> Checked<Expr> {
        let suits = match (value.ty, wanted) {
            (Type::Simple(from), Type::Simple(to)) if from.width().is_some() && to.width().is_some() => {
                return Ok(self.converted(value, from, to));
            }
            (Type::Simple(Basic::Ref(from)), Type::Simple(to @ Basic::Ref(class))) => {
                match self.program.includes(class, from) {
                    false if self.program.includes(from, class) => {
                        return Ok(Expr::new(ExprKind::Convert(value.into(), to), wanted));
                    }
                    is_included => is_included,
                }
            }
            (Type::Procedure(Some(from)), Type::Procedure(Some(to))) if from.width().is_some() => {
                to.width().is_some()
            }
            (Type::Procedure(from), Type::Procedure(to)) => self.is_subordinate(from, to),
            (from, to) => from == to,
        };
        if suits { Ok(Expr { ty: wanted, ..value }) } else { self.wrong_type(span, value.ty, wanted) }
    }

    fn converted(&self, value: Expr, from: Basic, to: Basic) -> Expr {
        let known = match (&value.kind, from, to) {
            _ if from == to => return value,
            (&ExprKind::Constant(bits), Basic::Integer, Basic::Short) => {
                i16::try_from(bits as i32).is_ok().then_some(bits)
            }
            (&ExprKind::Constant(bits), Basic::Integer, _) => {
                Some(self.settings.format(to).from_int((bits as i32).into()))
            }
            (&ExprKind::Constant(bits), _, Basic::Real | Basic::LongReal) => {
                self.settings.format(from).resize(bits, self.settings.format(to)).ok()
            }
            _ => None,
        };
        Expr::new(
            known.map_or_else(|| ExprKind::Convert(value.into(), to), ExprKind::Constant),
            Type::Simple(to.widened()),
        )
    }

    fn arithmetic_type(&mut self, value: &Expr, span: Span) -> Checked<Basic> {
        match value.ty {
            Type::Simple(ty) if ty.width().is_some() => Ok(ty),
            other => self.mismatch(span, Some(Message::NotArithmetic), other, "a number"),
        }
    }

    /// Converts both operands to the wider of their types, and at least to `least`.
    fn balance(&mut self, left: (Expr, Span), right: (Expr, Span), least: Basic) -> Checked<(Expr, Expr)> {
        let types = [self.arithmetic_type(&left.0, left.1)?, self.arithmetic_type(&right.0, right.1)?];
        let wide = types.into_iter().chain([least]).max_by_key(|ty| ty.width()).unwrap_or(least);
        Ok((self.converted(left.0, types[0], wide), self.converted(right.0, types[1], wide)))
    }

    fn both(&mut self, left: (Expr, Span), right: (Expr, Span), ty: Type) -> Checked<(Expr, Expr)> {
        for (value, span) in [&left, &right] {
            if value.ty != ty {
                return self.wrong_type(*span, value.ty, ty);
            }
        }
        Ok((left.0, right.0))
    }

    pub fn operation(&mut self, op: BinaryOp, left: (Expr, Span), right: (Expr, Span)) -> Checked<Expr> {
        let span = left.1.to(right.1);
        let (op, (a, b)) = match op {
            BinaryOp::Add => (ir::BinaryOp::Add, self.balance(left, right, Basic::Integer)?),
            BinaryOp::Subtract => (ir::BinaryOp::Sub, self.balance(left, right, Basic::Integer)?),
            BinaryOp::Multiply => (ir::BinaryOp::Mul, self.balance(left, right, Basic::Integer)?),
            BinaryOp::Divide => (ir::BinaryOp::Div, self.balance(left, right, self.real())?),
            BinaryOp::Quotient => (ir::BinaryOp::Div, self.both(left, right, INTEGER)?),
            BinaryOp::And => (ir::BinaryOp::And, self.both(left, right, BOOLEAN)?),
            BinaryOp::Or => (ir::BinaryOp::Or, self.both(left, right, BOOLEAN)?),
            BinaryOp::Implies => {
                (ir::BinaryOp::Or, self.both(left, right, BOOLEAN).map(|(a, b)| (not(a), b))?)
            }
            BinaryOp::Equivalent => {
                (ir::BinaryOp::Xor, self.both(left, right, BOOLEAN).map(|(a, b)| (not(a), b))?)
            }
            BinaryOp::AndThen => {
                return self.both(left, right, BOOLEAN).map(|(a, b)| choice(a, b, Expr::boolean(false)));
            }
            BinaryOp::OrElse => {
                return self.both(left, right, BOOLEAN).map(|(a, b)| choice(a, Expr::boolean(true), b));
            }
            BinaryOp::Concatenate => {
                let (a, b) = self.both(left, right, TEXT)?;
                return self.call_library("_concatenate", vec![a, b], span);
            }
            BinaryOp::Power => {
                self.arithmetic_type(&left.0, left.1).and(self.arithmetic_type(&right.0, right.1))?;
                return self.call_library("_power", vec![left.0, right.0], span);
            }
            BinaryOp::Compare(cond) => return self.relation(cond, left, right),
            BinaryOp::Same | BinaryOp::NotSame => {
                let ty = if left.0.ty == TEXT { TEXT } else { ANY_OBJECT };
                let (a, b) = (self.coerce(left.0, ty, left.1)?, self.coerce(right.0, ty, right.1)?);
                return Ok(compare(if op == BinaryOp::Same { ir::Cond::Eq } else { ir::Cond::Ne }, a, b));
            }
        };
        Ok(binary(op, a, b))
    }

    fn relation(&mut self, cond: ir::Cond, left: (Expr, Span), right: (Expr, Span)) -> Checked<Expr> {
        let (span, is_order) = (left.1.to(right.1), !matches!(cond, ir::Cond::Eq | ir::Cond::Ne));
        let (a, b) = match left.0.ty {
            TEXT => {
                let (a, b) = self.both(left, right, TEXT)?;
                (self.call_library("_compare", vec![a, b], span)?, Expr::integer(0))
            }
            ty @ Type::Simple(Basic::Character) if is_order => {
                let (a, b) = self.both(left, right, ty)?;
                (self.call_library("rank", vec![a], span)?, self.call_library("rank", vec![b], span)?)
            }
            ty @ Type::Simple(Basic::Character | Basic::Boolean) if !is_order => {
                self.both(left, right, ty)?
            }
            Type::Simple(Basic::Ref(_)) => {
                return self.numbered(
                    span,
                    Message::ValueRelation,
                    "references are compared with `==` and `=/=`",
                );
            }
            _ => self.balance(left, right, Basic::Integer)?,
        };
        Ok(compare(cond, a, b))
    }

    fn conditional_expr(&mut self, [condition, first, second]: &[ast::Expr; 3], span: Span) -> Checked<Expr> {
        let (condition, a, b) = (self.expr_as(condition, BOOLEAN), self.expr(first), self.expr(second));
        let (condition, a, b) = (condition?, a?, b?);
        let (a, b) = match (a.ty, b.ty) {
            (Type::Simple(Basic::Ref(x)), Type::Simple(Basic::Ref(y))) => {
                match self.common_qualification(x, y) {
                    Some(common) => (Expr { ty: Type::Simple(Basic::Ref(common)), ..a }, b),
                    None => {
                        return self.numbered(
                            span,
                            Message::Branches,
                            "these references have no prefix in common",
                        );
                    }
                }
            }
            (Type::Simple(ty), _) if ty.width().is_some() => {
                self.balance((a, first.span), (b, second.span), Basic::Integer)?
            }
            (ty @ (Type::Simple(_) | Type::Label), _) => self.both((a, first.span), (b, second.span), ty)?,
            (other, _) => return self.mismatch(first.span, Some(Message::Branches), other, "a value"),
        };
        Ok(choice(condition, a, b))
    }

    fn common_qualification(&self, a: Qualification, b: Qualification) -> Option<Qualification> {
        let prefixes =
            if let Qualification::Class(class) = a { Some(self.program.ancestry(class)) } else { None };
        let mut candidates = [a, b]
            .into_iter()
            .chain(prefixes.into_iter().flatten().map(|class: ClassId| Qualification::Class(class)));
        candidates.find(|&wide| self.program.includes(wide, a) && self.program.includes(wide, b))
    }
}
