//! Decides what each `!` of a 1974 statement is: or, half of exclusive or, or a modulus bracket.
//!
//! The original compiler tried the operators first and went back when that led nowhere. So does this.

use rustc_hash::FxHashSet;

use crate::token::{Symbol, Token, TokenKind};

/// The lexer gives every `!` as [`Symbol::Or`]. If no reading fits, they stay so, for the parser to complain of.
pub fn resolve(tokens: &mut Vec<Token>) {
    if !tokens.iter().any(is_mark) {
        return;
    }
    let Some(readings) = search(tokens) else { return };
    for &(at, symbol) in &readings {
        tokens[at].kind = TokenKind::Symbol(symbol);
    }
    let mut after_xor = false;
    tokens.retain(|token| !std::mem::replace(&mut after_xor, token.kind == TokenKind::Symbol(Symbol::Xor)));
}

fn is_mark(token: &Token) -> bool {
    token.kind == TokenKind::Symbol(Symbol::Or)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct State {
    at: usize,
    /// How many modulus brackets are open.
    open: u32,
    after_operand: bool,
}

fn search(tokens: &[Token]) -> Option<Vec<(usize, Symbol)>> {
    let mut readings = Vec::new();
    let mut tried = FxHashSet::default();
    // Each choice: where it leads, how many readings come before it, and its own.
    let mut choices = vec![(State { at: 0, open: 0, after_operand: false }, 0, None)];
    while let Some((state, kept, reading)) = choices.pop() {
        readings.truncate(kept);
        readings.extend(reading);
        let State { at, open, after_operand } = state;
        let Some(token) = tokens.get(at) else { return Some(readings) };
        if tried.len() > 64 * tokens.len() || !tried.insert(state) {
            continue;
        }
        let mut offer = |width: usize, open: u32, after_operand: bool, symbol: Option<Symbol>| {
            let next = State { at: at + width, open, after_operand };
            choices.push((next, readings.len(), symbol.map(|symbol| (at, symbol))));
        };
        match &token.kind {
            _ if is_mark(token) && !after_operand => offer(1, open + 1, false, Some(Symbol::Bar)),
            // The last offer is tried first.
            _ if is_mark(token) => {
                if open > 0 {
                    offer(1, open - 1, true, Some(Symbol::Bar));
                }
                if starts_operand(&tokens[at + 1]) {
                    offer(1, open, false, None);
                }
                if is_mark(&tokens[at + 1]) && starts_operand(&tokens[at + 2]) {
                    offer(2, open, false, Some(Symbol::Xor));
                }
            }
            _ if starts_operand(token) && after_operand && is_mark(&tokens[at - 1]) => {}
            TokenKind::Name(_) | TokenKind::Literal(_) | TokenKind::Symbol(Symbol::Close) => {
                offer(1, open, true, None);
            }
            kind if open > 0 && ends_expression(kind) => {}
            _ => offer(1, open, false, None),
        }
    }
    None
}

fn starts_operand(token: &Token) -> bool {
    matches!(
        token.kind,
        TokenKind::Name(_) | TokenKind::Literal(_) | TokenKind::Symbol(Symbol::Open | Symbol::Or)
    )
}

fn ends_expression(kind: &TokenKind) -> bool {
    use Symbol::*;
    matches!(
        kind,
        TokenKind::Keyword(_)
            | TokenKind::Separator
            | TokenKind::Symbol(Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual | Colon)
    )
}
