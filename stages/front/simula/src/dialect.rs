//! The two dialects, and how to tell which a file is written in.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// The 1986 Standard.
    Standard,
    /// Common Base SIMULA 67, as compiled on the IBM 360 and 370.
    Ibm,
}

/// The columns of a card that hold source text.
pub const CARD_TEXT: usize = 72;

impl Dialect {
    /// The Standard, unless there is a sure sign of IBM: sequence numbers, a `#` constant, `external fast`, or the
    /// name of a library member after `external class`.
    pub fn of(text: &str) -> Dialect {
        let is_sequenced = |line: &str| {
            let field: Vec<char> = line.chars().skip(CARD_TEXT).collect();
            field.len() == 8
                && field.iter().all(|c| c.is_ascii_alphanumeric() || *c == ' ')
                && field[6..].iter().all(char::is_ascii_digit)
        };
        let lines = || text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('%'));
        let sequenced = lines().filter(|line| is_sequenced(line)).count();
        let is_cards = sequenced > 0
            && lines().all(|line| line.chars().count() <= 80)
            && 2 * sequenced >= lines().count();
        if is_cards || crate::lex::has_ibm_tokens(text) { Dialect::Ibm } else { Dialect::Standard }
    }
}

#[cfg(test)]
mod tests {
    use super::Dialect::{self, *};

    #[test]
    fn only_a_sure_sign_means_ibm() {
        let card = format!("{:72}00000010\n", "BEGIN END");
        for (text, dialect) in [
            ("BEGIN INTEGER I; END", Standard),
            (&card, Ibm),
            ("BEGIN I := #FF END", Ibm),
            ("BEGIN COMMENT #1; OUTTEXT(\"#1\") END OF #2", Standard),
            ("EXTERNAL CLASS C=MEMBER;", Ibm),
            ("external class C = \"c.sim\";", Standard),
            ("EXTERNAL FAST PROCEDURE P;", Ibm),
        ] {
            assert_eq!(Dialect::of(text), dialect, "{text}");
        }
    }
}
