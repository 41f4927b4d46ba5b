//! Integer and real expressions (AE1, AE2). An operator on constants is worked out here, and if that overflows it
//! is a fault now. Anything else that goes wrong is left to fault at run time.

use oldiron_ir::{self as ir, Conversion};
use oldiron_machine::RealError;
use oldiron_source::Span;

use super::term::{Term, TermKind};
use super::{Checked, Checker};
use crate::ast::{BinaryOp, UnaryOp};
use crate::fault::Fault;
use crate::library::Support;
use crate::tree::{Expr, ExprKind};
use crate::types::{INTEGER, Precision, Type, Width};

/// The highest constant power that is multiplied out in line.
const SMALL_POWER: i64 = 8;

pub fn convert(conversion: Conversion, value: Expr, ty: Type) -> Expr {
    Expr { kind: ExprKind::Convert(conversion, value.into()), ty }
}

pub fn unary(op: ir::UnaryOp, value: Expr) -> Expr {
    Expr { ty: value.ty.clone(), kind: ExprKind::Unary(op, value.into()) }
}

fn binary(op: ir::BinaryOp, left: Expr, right: Expr) -> Expr {
    Expr { ty: left.ty.clone(), kind: ExprKind::Binary(op, left.into(), right.into()) }
}

fn width(value: &Expr) -> Width {
    if value.ty == INTEGER { Width::Word } else { Width::Long }
}

impl Checker<'_> {
    pub fn integer_term(&mut self, term: Term) -> Checked<Expr> {
        let span = term.span;
        match term.kind {
            TermKind::Operand(value) => match value.ty {
                Type::Int(_) => Ok(value),
                Type::Real(_) => {
                    self.fault_in(Fault::RealForInteger, span, "is real, where an integer is needed")
                }
                _ => self.not_a_number(&value, span),
            },
            TermKind::Number { is_whole: true, .. } => {
                self.fault_in(Fault::ConstantOverflow, span, "needs more than 32 bits")
            }
            TermKind::Number { .. } => {
                self.fault_in(Fault::RealForInteger, span, "is real, where an integer is needed")
            }
            TermKind::Character(character) => Ok(Expr::integer(character.into())),
            TermKind::Bracket(inner) => self.integer_term(*inner),
            TermKind::Unary(op, operand) => {
                let operand = self.integer_term(*operand)?;
                self.integer_unary(op, operand, span)
            }
            TermKind::Binary(BinaryOp::Divide | BinaryOp::Power, ..) if !self.is_1974() => {
                let error = Fault::RealForInteger.at(span, "this is real, where an integer is needed");
                self.report(error.help("`/` and `\\` always give reals; `//` and `\\\\` give integers"))
            }
            TermKind::Binary(op, left, right) => {
                let left = self.integer_term(*left)?;
                let op = match op {
                    BinaryOp::Add => ir::BinaryOp::Add,
                    BinaryOp::Subtract => ir::BinaryOp::Sub,
                    BinaryOp::Multiply => ir::BinaryOp::Mul,
                    BinaryOp::Quotient => ir::BinaryOp::Div,
                    BinaryOp::And => ir::BinaryOp::And,
                    BinaryOp::Or => ir::BinaryOp::Or,
                    BinaryOp::Xor => ir::BinaryOp::Xor,
                    BinaryOp::ShiftLeft => ir::BinaryOp::Shl,
                    BinaryOp::ShiftRight => ir::BinaryOp::Shr,
                    BinaryOp::Divide => return self.exact_quotient(left, *right, span),
                    BinaryOp::Power | BinaryOp::IntegerPower => {
                        return self.integer_power(left, *right, span);
                    }
                    BinaryOp::Concatenate => return self.concatenated_numbers(span),
                };
                let right = self.integer_term(*right)?;
                self.integer_binary(op, left, right, span)
            }
        }
    }

    fn not_a_number<T>(&mut self, value: &Expr, span: Span) -> Checked<T> {
        match value.ty {
            Type::Record(_) => {
                self.fault_in(Fault::FieldOmitted, span, "is a record: name one of its fields")
            }
            _ => self.fault_in(Fault::StringInArithmetic, span, "is a string, where a number is needed"),
        }
    }

    fn concatenated_numbers<T>(&mut self, span: Span) -> Checked<T> {
        self.fault(Fault::StringInArithmetic, span, "`.` joins strings, but a number is needed here")
    }

    pub fn integer_unary(&mut self, op: UnaryOp, operand: Expr, span: Span) -> Checked<Expr> {
        match (op, operand.as_int().map(i128::from)) {
            (UnaryOp::Negate, Some(value)) => self.folded(-value, width(&operand), span),
            (UnaryOp::Modulus, Some(value)) => self.folded(value.abs(), width(&operand), span),
            (UnaryOp::Not, Some(value)) => self.folded(!value, width(&operand), span),
            (UnaryOp::Negate, None) => Ok(unary(ir::UnaryOp::Neg, operand)),
            (UnaryOp::Modulus, None) => Ok(unary(ir::UnaryOp::Abs, operand)),
            (UnaryOp::Not, None) => Ok(unary(ir::UnaryOp::Not, operand)),
        }
    }

    pub fn integer_binary(&mut self, op: ir::BinaryOp, left: Expr, right: Expr, span: Span) -> Checked<Expr> {
        let is_shift = matches!(op, ir::BinaryOp::Shl | ir::BinaryOp::Shr | ir::BinaryOp::Sar);
        let common = if is_shift { width(&left) } else { width(&left).max(width(&right)) };
        let (left, right) = (self.fit_integer(left, common), self.fit_integer(right, common));
        let Some((a, b)) = left.as_int().map(i128::from).zip(right.as_int().map(i128::from)) else {
            return Ok(binary(op, left, right));
        };
        let bits = 8 << common as u8;
        // In 1974 six bits of a count matter (AE1.17).
        let count = if self.is_1974() { b & 63 } else { b & (bits - 1) };
        let wrap = |value: i128| value << (128 - bits) >> (128 - bits);
        let exact = match op {
            ir::BinaryOp::Add => a + b,
            ir::BinaryOp::Sub => a - b,
            ir::BinaryOp::Mul => a * b,
            ir::BinaryOp::Div if b != 0 => a / b,
            ir::BinaryOp::Rem if b != 0 => a % b,
            ir::BinaryOp::And => a & b,
            ir::BinaryOp::Or => a | b,
            ir::BinaryOp::Xor => a ^ b,
            ir::BinaryOp::Shl => wrap(a << count),
            ir::BinaryOp::Shr => wrap((a & ((1 << bits) - 1)) >> count),
            _ => return Ok(binary(op, left, right)),
        };
        self.folded(exact, common, span)
    }

    fn folded(&mut self, exact: i128, width: Width, span: Span) -> Checked<Expr> {
        match i32::try_from(exact) {
            _ if width == Width::Long => Ok(Expr { kind: ExprKind::Int(exact as i64), ty: Type::Int(width) }),
            Ok(value) => Ok(Expr::integer(value)),
            Err(_) => self.fault_in(Fault::ConstantOverflow, span, "overflows 32 bits"),
        }
    }

    /// Makes an integer 32 or 64 bits, as the width needs.
    pub fn fit_integer(&self, value: Expr, wanted: Width) -> Expr {
        let wanted = wanted.max(Width::Word);
        match (value.as_int(), wanted) {
            _ if wanted == width(&value) => value,
            (Some(_), Width::Long) => Expr { ty: Type::Int(wanted), ..value },
            (Some(number), _) => Expr::integer(number as i32),
            (None, Width::Long) => convert(Conversion::SignExtend, value, Type::Int(wanted)),
            (None, _) => convert(Conversion::Truncate, value, INTEGER),
        }
    }

    fn exact_quotient(&mut self, left: Expr, right: Term, span: Span) -> Checked<Expr> {
        let right = self.integer_term(right)?;
        match left.as_int().zip(right.as_int()) {
            Some((a, b)) if b != 0 && a % b == 0 => self.folded((a / b).into(), Width::Word, span),
            _ => Ok(Expr { kind: ExprKind::ExactQuotient(left.into(), right.into()), ty: INTEGER }),
        }
    }

    fn exponent(&mut self, term: Term) -> Checked<Expr> {
        if term.traits.real_operand || term.is_real() && !self.is_1974() {
            return self.fault_in(
                Fault::RealExponent,
                term.span,
                "is real, but an exponent must be an integer",
            );
        }
        self.coerce(term, &INTEGER)
    }

    fn integer_power(&mut self, base: Expr, exponent: Term, span: Span) -> Checked<Expr> {
        let exponent = self.exponent(exponent)?;
        match (base.as_int(), exponent.as_int()) {
            (Some(number), Some(power @ 0..=63)) => {
                self.folded(i128::from(number).saturating_pow(power as u32), width(&base), span)
            }
            (_, Some(power @ 1..=SMALL_POWER)) => {
                Ok(Expr { ty: base.ty.clone(), kind: ExprKind::Power(base.into(), power as u8) })
            }
            _ => {
                let routine = if self.is_1974() { Support::IntegerPower74 } else { Support::IntegerPower };
                let base = self.fit_integer(base, Width::Word);
                Ok(self.support_value(routine, [base, exponent, Expr::integer(self.checks.into())]))
            }
        }
    }

    /// A whole real expression. IMP77 evaluates all of them double length; 1974 only if the destination or an
    /// operand is (AE2.3).
    pub fn real_term(&mut self, term: Term, destination: Precision) -> Checked<Expr> {
        let precision = match term.traits.precision {
            _ if !self.is_1974() => Precision::Double,
            operands => destination.max(operands.unwrap_or(destination)),
        };
        self.real_part(term, precision)
    }

    fn real_part(&mut self, term: Term, precision: Precision) -> Checked<Expr> {
        let span = term.span;
        let is_bracket = matches!(term.kind, TermKind::Bracket(_) | TermKind::Unary(UnaryOp::Modulus, _));
        // In 1974 integers are floated at once, unless they have a bracket to themselves (AE2.6).
        let stays_integer = !term.is_real() && (is_bracket || !self.is_1974());
        let inner = term.traits.precision.filter(|_| is_bracket && self.is_1974()).unwrap_or(precision);
        let value = match term.kind {
            TermKind::Operand(value) if !matches!(value.ty, Type::Int(_) | Type::Real(_)) => {
                return self.not_a_number(&value, span);
            }
            _ if stays_integer => self.integer_term(term)?,
            TermKind::Operand(value) => value,
            TermKind::Number { bits, .. } => {
                Expr { kind: ExprKind::Real(bits), ty: Type::Real(Precision::Double) }
            }
            TermKind::Bracket(operand) => self.real_part(*operand, inner)?,
            TermKind::Unary(op @ (UnaryOp::Negate | UnaryOp::Modulus), operand) => {
                let operand = self.real_part(*operand, inner)?;
                let format = self.program.layout.real_format(inner);
                match (op, &operand.kind) {
                    (UnaryOp::Negate, &ExprKind::Real(bits @ 1..)) => {
                        Expr { kind: ExprKind::Real(format.neg(bits)), ..operand }
                    }
                    (_, &ExprKind::Real(bits)) => Expr { kind: ExprKind::Real(format.abs(bits)), ..operand },
                    (UnaryOp::Negate, _) => unary(ir::UnaryOp::Neg, operand),
                    _ => unary(ir::UnaryOp::Abs, operand),
                }
            }
            TermKind::Binary(BinaryOp::Power, base, exponent) => {
                self.real_power(*base, *exponent, precision, span)?
            }
            TermKind::Binary(op, left, right) if let Some(op) = real_operator(op) => {
                let (left, right) = (self.real_part(*left, precision)?, self.real_part(*right, precision)?);
                self.real_binary(op, left, right, span)?
            }
            _ => self.integer_term(term)?,
        };
        self.fit_real(value, precision, span)
    }

    pub fn real_binary(&mut self, op: ir::BinaryOp, left: Expr, right: Expr, span: Span) -> Checked<Expr> {
        let (&ExprKind::Real(a), &ExprKind::Real(b), &Type::Real(precision)) =
            (&left.kind, &right.kind, &left.ty)
        else {
            return Ok(binary(op, left, right));
        };
        let format = self.program.layout.real_format(precision);
        let result = match op {
            ir::BinaryOp::Add => format.add(a, b),
            ir::BinaryOp::Sub => format.sub(a, b),
            ir::BinaryOp::Mul => format.mul(a, b),
            _ if format.abs(b) == 0 => Err(RealError::DivideByZero),
            _ => format.div(a, b),
        };
        match result {
            Ok(bits) => Ok(Expr { kind: ExprKind::Real(bits), ty: left.ty }),
            Err(RealError::Overflow) => self.fault_in(Fault::ConstantOverflow, span, "is too large"),
            Err(_) => Ok(binary(op, left, right)),
        }
    }

    fn real_power(&mut self, base: Term, exponent: Term, precision: Precision, span: Span) -> Checked<Expr> {
        let (base, exponent) = (self.real_part(base, precision)?, self.exponent(exponent)?);
        let routine = match (exponent.as_int(), precision) {
            (Some(power @ 1..=255), _) if base.is_constant() => {
                return (1..power).try_fold(base.clone(), |product, _| {
                    self.real_binary(ir::BinaryOp::Mul, product, base.clone(), span)
                });
            }
            (Some(power @ 1..=SMALL_POWER), _) => {
                return Ok(Expr { ty: base.ty.clone(), kind: ExprKind::Power(base.into(), power as u8) });
            }
            _ if !self.is_1974() => Support::RealPower,
            (_, Precision::Double) => Support::RealPower74,
            (_, Precision::Single) => Support::ShortPower74,
        };
        Ok(self.support_value(routine, [base, exponent]))
    }

    /// Converts any number to a real of the given precision.
    pub fn fit_real(&mut self, value: Expr, precision: Precision, span: Span) -> Checked<Expr> {
        let (ty, format) = (Type::Real(precision), self.program.layout.real_format(precision));
        Ok(match (&value.kind, &value.ty) {
            _ if value.ty == ty => value,
            (&ExprKind::Int(number), _) => Expr { kind: ExprKind::Real(format.from_int(number)), ty },
            (&ExprKind::Real(bits), &Type::Real(from)) => {
                match self.program.layout.real_format(from).resize(bits, format) {
                    Ok(bits) => Expr { kind: ExprKind::Real(bits), ty },
                    Err(_) => {
                        return self.fault_in(Fault::ConstantOverflow, span, "is too large for a `%real`");
                    }
                }
            }
            (_, Type::Real(_)) => convert(Conversion::Resize, value, ty),
            _ => convert(Conversion::IntToReal, value, ty),
        })
    }
}

fn real_operator(op: BinaryOp) -> Option<ir::BinaryOp> {
    match op {
        BinaryOp::Add => Some(ir::BinaryOp::Add),
        BinaryOp::Subtract => Some(ir::BinaryOp::Sub),
        BinaryOp::Multiply => Some(ir::BinaryOp::Mul),
        BinaryOp::Divide => Some(ir::BinaryOp::Div),
        _ => None,
    }
}
