//! Expressions (S3).

use oldiron_ir::Cond;
use oldiron_source::Diagnostic;

use super::{Parse, Parser};
use crate::ast::{BinaryOp, Expr, ExprKind, UnaryOp};
use crate::token::{Kind, Symbol, Word};

/// From the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Any,
    OrElse,
    AndThen,
    Eqv,
    Imp,
    Or,
    And,
    Not,
    Relation,
    Sum,
    Product,
    Power,
}

impl Parser<'_> {
    pub fn expr(&mut self) -> Parse<Expr> {
        self.tighter_than(Level::Any)
    }

    /// Two bounds with a colon between. In `-5:-1` the colon and the minus come as one token.
    pub fn bound_pair(&mut self) -> Parse<(Expr, Expr)> {
        let low = self.expr()?;
        self.pending_minus = self.eat(Symbol::Denotes);
        if !self.pending_minus {
            self.expect(Symbol::Colon, "`:` and an upper bound")?;
        }
        Ok((low, self.expr()?))
    }

    /// Every operator groups to the left, `**` too.
    fn tighter_than(&mut self, level: Level) -> Parse<Expr> {
        self.nested(|this| {
            let mut left = this.prefixed(level)?;
            loop {
                let start = left.span;
                let kind = if let Some(word @ (Word::Is | Word::In)) =
                    this.word().filter(|_| level < Level::Relation)
                {
                    this.bump();
                    ExprKind::Member { object: left.into(), class: this.name()?, is_exact: word == Word::Is }
                } else if let Some((op, found)) = this.operator().filter(|&(_, found)| found > level) {
                    if let BinaryOp::AndThen | BinaryOp::OrElse = op {
                        this.bump();
                    }
                    this.bump();
                    ExprKind::Binary(op, left.into(), this.tighter_than(found)?.into())
                } else {
                    return Ok(left);
                };
                this.deepen()?;
                left = Expr { kind, span: start.to(this.previous) };
            }
        })
    }

    fn operator(&self) -> Option<(BinaryOp, Level)> {
        let relation = |cond| (BinaryOp::Compare(cond), Level::Relation);
        Some(match (self.peek(), self.ahead(1)) {
            (Kind::Word(Word::Or), Kind::Word(Word::Else)) => (BinaryOp::OrElse, Level::OrElse),
            (Kind::Word(Word::And), Kind::Word(Word::Then)) => (BinaryOp::AndThen, Level::AndThen),
            (Kind::Word(Word::Eqv), _) => (BinaryOp::Equivalent, Level::Eqv),
            (Kind::Word(Word::Imp), _) => (BinaryOp::Implies, Level::Imp),
            (Kind::Word(Word::Or), _) => (BinaryOp::Or, Level::Or),
            (Kind::Word(Word::And), _) => (BinaryOp::And, Level::And),
            (Kind::Symbol(symbol), _) => match symbol {
                Symbol::Equal => relation(Cond::Eq),
                Symbol::NotEqual => relation(Cond::Ne),
                Symbol::Less => relation(Cond::Lt),
                Symbol::LessEqual => relation(Cond::Le),
                Symbol::Greater => relation(Cond::Gt),
                Symbol::GreaterEqual => relation(Cond::Ge),
                Symbol::Same => (BinaryOp::Same, Level::Relation),
                Symbol::NotSame => (BinaryOp::NotSame, Level::Relation),
                Symbol::Plus => (BinaryOp::Add, Level::Sum),
                Symbol::Minus => (BinaryOp::Subtract, Level::Sum),
                Symbol::Ampersand => (BinaryOp::Concatenate, Level::Sum),
                Symbol::Times => (BinaryOp::Multiply, Level::Product),
                Symbol::Slash => (BinaryOp::Divide, Level::Product),
                Symbol::SlashSlash => (BinaryOp::Quotient, Level::Product),
                Symbol::Power => (BinaryOp::Power, Level::Power),
                _ => return None,
            },
            _ => return None,
        })
    }

    /// An operand, with the `not`, the sign or the `if` before it.
    fn prefixed(&mut self, level: Level) -> Parse<Expr> {
        let start = self.span();
        let sign = if std::mem::take(&mut self.pending_minus) || self.eat(Symbol::Minus) {
            Some(UnaryOp::Minus)
        } else {
            self.eat(Symbol::Plus).then_some(UnaryOp::Plus)
        };
        let kind = if let Some(sign) = sign {
            if level >= Level::Sum {
                let warning = Diagnostic::warning("the Standard wants brackets round a signed operand");
                self.diagnostics.push(warning.at(start));
            }
            ExprKind::Unary(
                sign,
                self.tighter_than(if level > Level::Sum { level } else { Level::Sum })?.into(),
            )
        } else if self.eat(Word::Not) {
            ExprKind::Unary(UnaryOp::Not, self.tighter_than(Level::Not)?.into())
        } else if self.eat(Word::If) {
            let condition = self.expr()?;
            self.expect_word(Word::Then)?;
            let first = self.expr()?;
            self.expect_word(Word::Else)?;
            ExprKind::If(Box::new([condition, first, self.expr()?]))
        } else {
            return self.postfix();
        };
        Ok(Expr { kind, span: start.to(self.previous) })
    }

    pub fn postfix(&mut self) -> Parse<Expr> {
        let start = self.span();
        let mut expr = Expr { kind: self.primary()?, span: start.to(self.previous) };
        loop {
            let kind = if self.eat(Symbol::Dot) {
                ExprKind::Access { object: Some(expr.into()), name: self.name()?, args: self.arguments()? }
            } else if self.eat(Word::Qua) {
                ExprKind::Qua(expr.into(), self.name()?)
            } else {
                return Ok(expr);
            };
            self.deepen()?;
            expr = Expr { kind, span: start.to(self.previous) };
        }
    }

    fn arguments(&mut self) -> Parse<Vec<Expr>> {
        self.optional_list(Self::expr)
    }

    fn primary(&mut self) -> Parse<ExprKind> {
        let simple = match self.peek() {
            Kind::Name(_) => {
                return Ok(ExprKind::Access { object: None, name: self.name()?, args: self.arguments()? });
            }
            Kind::Word(Word::New) if self.eat(Word::New) => {
                return Ok(ExprKind::New(self.name()?, self.arguments()?));
            }
            Kind::Word(Word::This) if self.eat(Word::This) => return Ok(ExprKind::This(self.name()?)),
            Kind::Symbol(Symbol::Open) if self.eat(Symbol::Open) => {
                let inner = self.expr()?;
                return self.expect(Symbol::Close, "`)`").map(|()| ExprKind::Bracket(inner.into()));
            }
            Kind::Literal(literal) => ExprKind::Literal(literal.clone()),
            Kind::Word(word @ (Word::True | Word::False)) => ExprKind::Boolean(*word == Word::True),
            Kind::Word(Word::None) => ExprKind::None,
            Kind::Word(Word::Notext) => ExprKind::Notext,
            _ => return self.expected("an expression"),
        };
        self.bump();
        Ok(simple)
    }
}
