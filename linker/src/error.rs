//! Why a link failed.

use std::fmt::{self, Display, Formatter};

use crate::Machine;

#[derive(Debug, thiserror::Error)]
pub enum LinkError {
    #[error("there is nothing to link")]
    NoInput,
    #[error("{file}: {reason}")]
    BadInput { file: String, reason: String },
    #[error("{file} is for {machine}, but {first_file} is for {first_machine}")]
    MixedMachines { file: String, machine: Machine, first_file: String, first_machine: Machine },
    #[error("there is no main program: none of the files that were linked has one")]
    NoMainProgram,
    #[error("{}", lines(.0))]
    Undefined(Vec<Undefined>),
    #[error("{}", lines(.0))]
    Duplicates(Vec<Duplicate>),
    #[error("the program and its static data do not fit below the address {limit:#x}")]
    TooLarge { limit: u64 },
    #[error("{file}: the reference to `{symbol}` cannot be completed: {reason}")]
    BadReference { file: String, symbol: String, reason: &'static str },
}

fn lines(items: &[impl Display]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n")
}

#[derive(Debug, PartialEq, Eq)]
pub struct Undefined {
    pub symbol: String,
    pub wanted_by: Vec<String>,
}

impl Display for Undefined {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "undefined symbol `{}`, wanted by {}", self.symbol, self.wanted_by.join(", "))
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct Duplicate {
    pub symbol: String,
    pub files: [String; 2],
}

impl Display for Duplicate {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let [first, second] = &self.files;
        if first == second {
            write!(f, "`{}` is defined twice, in {first}", self.symbol)
        } else {
            write!(f, "`{}` is defined twice, in {first} and in {second}", self.symbol)
        }
    }
}
