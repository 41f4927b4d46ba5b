//! Expressions and conditions.

use oldiron_ir::Cond as Relation;

use super::cursor::{Cursor, Parse};
use crate::Dialect;
use crate::ast::{BinaryOp, Comparator, Cond, CondKind, Expr, ExprKind, UnaryOp};
use crate::token::{Keyword, Symbol, TokenKind};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Level {
    Sum,
    Product,
    Power,
}

impl Cursor<'_> {
    /// A sign may stand only at the start. Minus is `0-`, so it comes last; not comes first (AE1.9, AE1.10).
    pub fn expr(&mut self) -> Parse<Expr> {
        self.nested(|this| {
            let start = this.span();
            let sign = this.symbol().filter(|symbol| {
                matches!(symbol, Symbol::Plus | Symbol::Minus | Symbol::Tilde | Symbol::Backslash)
            });
            if sign.is_some() {
                this.bump();
            }
            let unary = |op, operand: Expr| Expr {
                span: start.to(operand.span),
                kind: ExprKind::Unary(op, Box::new(operand)),
            };
            let mut left = this.operand()?;
            if let Some(Symbol::Tilde | Symbol::Backslash) = sign {
                left = unary(UnaryOp::Not, left);
            }
            left = this.operators(left, Level::Product)?;
            if sign == Some(Symbol::Minus) {
                left = unary(UnaryOp::Negate, left);
            }
            this.operators(left, Level::Sum)
        })
    }

    /// Takes every operator of `level` or tighter that follows `left`. All group to the left.
    fn operators(&mut self, mut left: Expr, level: Level) -> Parse<Expr> {
        while let Some((op, found)) = self.operator().filter(|&(_, found)| found as u8 >= level as u8) {
            self.deepen()?;
            if self.eat(Symbol::StarStar) {
                self.only_in(Dialect::Imp74, "`**`")?;
            } else if self.symbol().is_some() {
                self.bump();
            }
            let operand = self.operand()?;
            let right = match found {
                Level::Sum => self.nested(|this| this.operators(operand, Level::Product))?,
                Level::Product => self.nested(|this| this.operators(operand, Level::Power))?,
                Level::Power => operand,
            };
            left = Expr {
                span: left.span.to(right.span),
                kind: ExprKind::Binary(op, left.into(), right.into()),
            };
        }
        Ok(left)
    }

    fn operator(&self) -> Option<(BinaryOp, Level)> {
        // A constant before a name multiplies it (AE1.2).
        if self.after_constant && self.dialect == Dialect::Imp74 && matches!(self.peek(), TokenKind::Name(_))
        {
            return Some((BinaryOp::Multiply, Level::Product));
        }
        Some(match self.symbol()? {
            Symbol::Plus => (BinaryOp::Add, Level::Sum),
            Symbol::Minus => (BinaryOp::Subtract, Level::Sum),
            Symbol::Or => (BinaryOp::Or, Level::Sum),
            Symbol::Xor => (BinaryOp::Xor, Level::Sum),
            Symbol::Dot => (BinaryOp::Concatenate, Level::Sum),
            Symbol::Star => (BinaryOp::Multiply, Level::Product),
            Symbol::Slash => (BinaryOp::Divide, Level::Product),
            Symbol::SlashSlash => (BinaryOp::Quotient, Level::Product),
            Symbol::Ampersand => (BinaryOp::And, Level::Product),
            Symbol::StarStar | Symbol::Backslash => (BinaryOp::Power, Level::Power),
            Symbol::BackslashBackslash => (BinaryOp::IntegerPower, Level::Power),
            Symbol::ShiftLeft => (BinaryOp::ShiftLeft, Level::Power),
            Symbol::ShiftRight => (BinaryOp::ShiftRight, Level::Power),
            _ => return None,
        })
    }

    fn operand(&mut self) -> Parse<Expr> {
        let start = self.span();
        let kind = match self.peek() {
            TokenKind::Name(_) if !self.constants_only => return self.reference(),
            TokenKind::Name(_) => ExprKind::Name(self.name()?.key),
            TokenKind::Literal(literal) => {
                self.bump();
                ExprKind::Literal(literal.clone())
            }
            TokenKind::Symbol(Symbol::Open) => ExprKind::Bracket(self.bracketed(Self::expr)?.into()),
            TokenKind::Symbol(Symbol::Bar) => {
                self.bump();
                let inner = self.expr()?;
                self.expect(Symbol::Bar, "the closing modulus sign")?;
                ExprKind::Unary(UnaryOp::Modulus, inner.into())
            }
            TokenKind::Symbol(Symbol::Plus | Symbol::Minus | Symbol::Tilde) => {
                return self
                    .error("a sign may stand only at the start of an expression; put brackets round it");
            }
            _ => return self.expected("an operand"),
        };
        Ok(Expr { kind, span: start.to(self.previous) })
    }

    /// A name with its subscripts, arguments and fields.
    pub fn reference(&mut self) -> Parse<Expr> {
        let name = self.name()?;
        let mut expr = Expr { kind: ExprKind::Name(name.key), span: name.span };
        self.nested(|this| {
            loop {
                let kind = if this.at(Symbol::Open) {
                    ExprKind::Apply(expr.into(), this.bracketed(|this| this.list(Self::expr))?)
                } else if this.eat(Symbol::Underscore) {
                    ExprKind::Field(expr.into(), this.name()?)
                } else {
                    return Ok(expr);
                };
                this.deepen()?;
                expr = Expr { kind, span: name.span.to(this.previous) };
            }
        })
    }

    /// An entry in a list of constants, where a bracket after a name holds a count and not a subscript.
    pub fn listed_constant(&mut self) -> Parse<Expr> {
        self.constants_only = true;
        let constant = self.expr();
        self.constants_only = false;
        constant
    }

    pub fn cond(&mut self) -> Parse<Cond> {
        let first = self.simple_cond()?;
        let Some(joint @ (Keyword::And | Keyword::Or)) = self.keyword() else { return Ok(first) };
        let start = first.span;
        let mut parts = vec![first];
        while self.eat(joint) {
            parts.push(self.simple_cond()?);
        }
        if let Some(Keyword::And | Keyword::Or) = self.keyword() {
            return self.error("`%and` and `%or` may be mixed only with brackets");
        }
        let kind = if joint == Keyword::And { CondKind::All(parts) } else { CondKind::Any(parts) };
        Ok(Cond { kind, span: start.to(self.previous) })
    }

    fn simple_cond(&mut self) -> Parse<Cond> {
        let start = self.span();
        let kind = if self.eat(Keyword::Not) {
            self.only_in(Dialect::Imp77, "`%not`")?;
            CondKind::Not(self.nested(Self::simple_cond)?.into())
        } else if self.at_bracketed_cond() {
            return self.bracketed(Self::cond);
        } else {
            let first = self.expr()?;
            let mut rest = Vec::new();
            while let Some(comparator) = comparator(self.peek()).filter(|_| rest.len() < 2) {
                self.bump();
                if let Comparator::Same | Comparator::NotSame = comparator {
                    self.only_in(Dialect::Imp77, "comparison of addresses")?;
                }
                rest.push((comparator, self.expr()?));
            }
            match rest.is_empty() {
                false => CondKind::Compare(first, rest),
                true if self.dialect == Dialect::Imp77 && first.without_brackets().is_reference() => {
                    CondKind::Predicate(first)
                }
                true => return self.expected("a comparator"),
            }
        };
        Ok(Cond { kind, span: start.to(self.previous) })
    }

    /// No expression holds a comparator or a keyword, so a bracket with one inside opens a condition.
    fn at_bracketed_cond(&self) -> bool {
        let mut depth = 0;
        for token in self.rest {
            match &token.kind {
                TokenKind::Symbol(Symbol::Open) => depth += 1,
                TokenKind::Symbol(Symbol::Close) => depth -= 1,
                kind if depth > 0
                    && (comparator(kind).is_some() || matches!(kind, TokenKind::Keyword(_))) =>
                {
                    return true;
                }
                _ => {}
            }
            if depth <= 0 {
                break;
            }
        }
        false
    }
}

fn comparator(kind: &TokenKind) -> Option<Comparator> {
    let TokenKind::Symbol(symbol) = kind else { return None };
    Some(match symbol {
        Symbol::Equal => Comparator::Value(Relation::Eq),
        Symbol::NotEqual => Comparator::Value(Relation::Ne),
        Symbol::Less => Comparator::Value(Relation::Lt),
        Symbol::LessEqual => Comparator::Value(Relation::Le),
        Symbol::Greater => Comparator::Value(Relation::Gt),
        Symbol::GreaterEqual => Comparator::Value(Relation::Ge),
        Symbol::Same => Comparator::Same,
        Symbol::NotSame => Comparator::NotSame,
        Symbol::Arrow => Comparator::Resolve,
        _ => return None,
    })
}
