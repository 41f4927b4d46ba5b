//! Expressions whose operands are known, but whose type is not yet.
//!
//! In 1974 the destination decides how an expression is evaluated: `I/J` is exact division for an integer and real
//! division for a real. So an expression first becomes a [`Term`], and is then coerced to what its context needs.

use oldiron_machine::RealError;
use oldiron_source::Span;

use super::place::Reference;
use super::scope::Symbol;
use super::{Checked, Checker};
use crate::ast::{self, BinaryOp, Literal, ProcKind, UnaryOp};
use crate::fault::Fault;
use crate::library::{Intrinsic, Support};
use crate::tree::{Expr, ExprKind};
use crate::types::{INTEGER, MAX_STRING, Precision, Type, Width};

pub struct Term {
    pub kind: TermKind,
    pub span: Span,
    pub traits: Traits,
}

pub enum TermKind {
    Operand(Expr),
    /// A real constant, held double length. It takes the precision of the expression that it is in.
    Number {
        bits: u64,
        is_whole: bool,
    },
    /// A 1974 constant of one character.
    Character(u8),
    Bracket(Box<Term>),
    Unary(UnaryOp, Box<Term>),
    Binary(BinaryOp, Box<Term>, Box<Term>),
}

/// What a term contains.
#[derive(Clone, Copy, Default)]
pub struct Traits {
    pub real_operand: bool,
    /// `/`, or a power that may be real.
    pub real_operator: bool,
    /// That of the longest real operand, constants aside.
    pub precision: Option<Precision>,
}

impl Traits {
    fn with(self, other: Traits) -> Traits {
        Traits {
            real_operand: self.real_operand || other.real_operand,
            real_operator: self.real_operator || other.real_operator,
            precision: self.precision.max(other.precision),
        }
    }
}

impl Term {
    /// Whether it is real where no destination says what it is.
    pub fn is_real(&self) -> bool {
        self.traits.real_operand || self.traits.real_operator
    }

    pub fn is_string(&self) -> bool {
        match &self.kind {
            TermKind::Operand(value) => matches!(value.ty, Type::String(_)),
            TermKind::Bracket(inner) => inner.is_string(),
            TermKind::Binary(op, left, _) => *op == BinaryOp::Concatenate || left.is_string(),
            _ => false,
        }
    }

    pub fn is_record(&self) -> bool {
        matches!(&self.kind, TermKind::Operand(Expr { ty: Type::Record(_), .. }))
    }

    pub fn into_operand(self) -> Option<Expr> {
        if let TermKind::Operand(value) = self.kind { Some(value) } else { None }
    }
}

impl Checker<'_> {
    pub fn integer(&mut self, expr: &ast::Expr) -> Checked<Expr> {
        self.value(expr, &INTEGER)
    }

    pub fn string(&mut self, expr: &ast::Expr) -> Checked<Expr> {
        self.value(expr, &Type::String(None))
    }

    /// An expression that is to be assigned to something of the given type.
    pub fn value(&mut self, expr: &ast::Expr, destination: &Type) -> Checked<Expr> {
        let term = self.term(expr)?;
        self.coerce(term, destination)
    }

    /// Whether the term is of the right family: number, string or record.
    pub fn suits(&self, term: &Term, destination: &Type) -> bool {
        match destination {
            Type::Int(_) | Type::Real(_) => !term.is_string() && !term.is_record(),
            Type::String(_) => term.is_string() || matches!(term.kind, TermKind::Character(_)),
            Type::Record(_) => term.is_record(),
            _ => false,
        }
    }

    pub fn coerce(&mut self, term: Term, destination: &Type) -> Checked<Expr> {
        let span = term.span;
        match *destination {
            Type::Int(width) => self.integer_term(term).map(|value| self.fit_integer(value, width)),
            Type::Real(precision) => {
                let value = self.real_term(term, precision)?;
                self.fit_real(value, precision, span)
            }
            Type::String(_) => self.string_term(term),
            Type::Record(_)
                if term.is_record()
                    && let TermKind::Operand(record) = term.kind =>
            {
                Ok(record)
            }
            _ => self.fault_in(Fault::Misused, span, format!("cannot be assigned to a `{destination}`")),
        }
    }

    pub fn term(&mut self, expr: &ast::Expr) -> Checked<Term> {
        let span = expr.span;
        let (kind, traits) = match &expr.kind {
            ast::ExprKind::Literal(literal) => return self.literal(literal, span),
            ast::ExprKind::Unary(UnaryOp::Negate, operand)
                if let ast::ExprKind::Literal(Literal::Integer(0x8000_0000)) = operand.kind =>
            {
                return Ok(operand_term(Expr::integer(i32::MIN), span));
            }
            ast::ExprKind::Bracket(inner) => {
                let inner = self.term(inner)?;
                let traits = inner.traits;
                (TermKind::Bracket(inner.into()), traits)
            }
            ast::ExprKind::Unary(op, operand) => {
                let operand = self.term(operand)?;
                let traits = if *op == UnaryOp::Not { Traits::default() } else { operand.traits };
                (TermKind::Unary(*op, operand.into()), traits)
            }
            ast::ExprKind::Binary(op, left, right) => {
                let (left, right) = (self.term(left), self.term(right));
                let (left, right) = (left?, right?);
                let real_operator = Traits { real_operator: true, ..Traits::default() };
                let traits = match op {
                    BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply => left.traits.with(right.traits),
                    BinaryOp::Divide => left.traits.with(right.traits).with(real_operator),
                    BinaryOp::Power => left.traits.with(real_operator),
                    _ => Traits::default(),
                };
                (TermKind::Binary(*op, left.into(), right.into()), traits)
            }
            _ => return self.operand(expr).map(|value| operand_term(value, span)),
        };
        Ok(Term { kind, span, traits })
    }

    fn operand(&mut self, expr: &ast::Expr) -> Checked<Expr> {
        if matches!(&expr.kind, ast::ExprKind::Name(key) if self.find(key) == Some(Symbol::Intrinsic(Intrinsic::Event)))
        {
            return Ok(self.support_value(Support::EventNumber, []));
        }
        if !matches!(self.procedure_kind(expr), Some(ProcKind::Routine | ProcKind::Predicate)) {
            match self.reference(expr)? {
                Reference::Place(place) => return self.load(place, expr.span),
                Reference::Value(value) => return Ok(value),
                Reference::Action(_) | Reference::Test(_) => {}
            }
        }
        self.fault_in(Fault::RoutineAsValue, expr.span, "has no value")
    }

    fn literal(&mut self, literal: &Literal, span: Span) -> Checked<Term> {
        let value = match literal {
            Literal::Integer(number @ ..=0x7FFF_FFFF) | Literal::Pattern(number @ ..=0xFFFF_FFFF) => {
                Expr::integer(*number as i32)
            }
            Literal::Integer(number) | Literal::Pattern(number) if self.is_runtime => {
                Expr { kind: ExprKind::Int(*number as i64), ty: Type::Int(Width::Long) }
            }
            Literal::Pattern(_) => {
                return self.fault_in(Fault::ConstantOverflow, span, "needs more than 32 bits");
            }
            Literal::Integer(number) => return self.number(&number.to_string(), 0, true, span),
            Literal::Real { digits, exponent } => return self.number(digits, *exponent, false, span),
            Literal::Quoted(text) if let [character] = text[..] => {
                return Ok(Term { kind: TermKind::Character(character), span, traits: Traits::default() });
            }
            Literal::Quoted(text) | Literal::String(text) if text.len() > MAX_STRING.into() => {
                return self.fault(Fault::LongString, span, "a string constant has at most 255 characters");
            }
            Literal::Quoted(text) | Literal::String(text) => string_constant(text.clone()),
        };
        Ok(operand_term(value, span))
    }

    fn number(&mut self, digits: &str, exponent: i32, is_whole: bool, span: Span) -> Checked<Term> {
        let significant = digits.trim_start_matches('0');
        let power = i64::from(exponent) + significant.len() as i64 - 1;
        let is_above_1e75 = !significant.is_empty() && (power, significant.trim_end_matches('0')) > (75, "1");
        let converted = match self.is_1974() {
            true if is_above_1e75 => Err(RealError::Overflow),
            true if power < -75 => Ok(0),
            _ => self.program.layout.real_format(Precision::Double).from_decimal(digits, exponent),
        };
        let bits = match converted {
            Ok(bits) => bits,
            Err(RealError::Underflow) => 0,
            Err(_) => return self.fault_in(Fault::ConstantOverflow, span, "is too large"),
        };
        let traits = Traits { real_operand: true, ..Traits::default() };
        Ok(Term { kind: TermKind::Number { bits, is_whole }, span, traits })
    }

    pub fn string_term(&mut self, term: Term) -> Checked<Expr> {
        let mut parts = Vec::new();
        self.string_parts(term, &mut parts)?;
        Ok(match <[Expr; 1]>::try_from(parts) {
            Ok([only]) => only,
            Err(parts) => Expr { kind: ExprKind::Concatenate(parts), ty: Type::String(None) },
        })
    }

    fn string_parts(&mut self, term: Term, parts: &mut Vec<Expr>) -> Checked<()> {
        let part = match term.kind {
            TermKind::Operand(value @ Expr { ty: Type::String(_), .. }) => value,
            TermKind::Character(character) => string_constant(vec![character]),
            TermKind::Binary(BinaryOp::Concatenate, left, right) => {
                return self.string_parts(*left, parts).and(self.string_parts(*right, parts));
            }
            TermKind::Binary(..) | TermKind::Unary(..) => {
                return self.fault(Fault::StringOperator, term.span, "`.` is the only operator on strings");
            }
            TermKind::Bracket(_) => {
                return self.fault(Fault::BracketedString, term.span, "a string expression has no brackets");
            }
            _ => return self.fault_in(Fault::NotAString, term.span, "is not a string"),
        };
        match (parts.last_mut().map(|last| &mut last.kind), &part.kind) {
            (Some(ExprKind::String(text)), ExprKind::String(more))
                if text.len() + more.len() <= MAX_STRING.into() =>
            {
                text.extend(more);
            }
            _ => parts.push(part),
        }
        Ok(())
    }
}

pub fn string_constant(text: Vec<u8>) -> Expr {
    Expr { kind: ExprKind::String(text), ty: Type::String(None) }
}

fn operand_term(value: Expr, span: Span) -> Term {
    let precision = if let Type::Real(precision) = value.ty { Some(precision) } else { None };
    let traits = Traits { real_operand: precision.is_some(), real_operator: false, precision };
    Term { kind: TermKind::Operand(value), span, traits }
}
