//! The table of passes, and the order that each level runs them in.

use oldiron_ir::{Body, Module, Pos};

use crate::lower::*;
use crate::optimize::*;
use crate::runner::{Context, Remarks};
use crate::{OptLevel, PassError};

pub struct Pass {
    pub name: &'static str,
    pub summary: &'static str,
    pub(crate) scope: Scope,
}

#[derive(Clone, Copy)]
pub(crate) enum Scope {
    Module(fn(&mut Module, &mut Remarks) -> Result<(), PassError>),
    Function(fn(&mut Context, &mut Body)),
}

impl Pass {
    pub(crate) fn named(name: &str) -> Result<&'static Pass, PassError> {
        let unknown = || PassError::new(Pos::NONE, format!("there is no pass called `{name}`"));
        PASSES.iter().find(|pass| pass.name == name).ok_or_else(unknown)
    }
}

/// Declares [`PASSES`], and a constant for each of them.
macro_rules! passes {
    ($($constant:ident = $name:literal, $scope:ident($run:path), $summary:literal;)*) => {
        $(const $constant: &Pass = &Pass { name: $name, summary: $summary, scope: Scope::$scope($run) };)*
        /// Every pass.
        pub static PASSES: &[Pass] = &[$(Pass { ..*$constant }),*];
    };
}

passes! {
    LOWER_FRAMES = "lower-frames", Module(frames::run), "turn nested functions into plain ones";
    SIMPLIFY_CFG = "simplify-cfg", Function(simplify_cfg::run), "join, skip and drop blocks";
    LEGALIZE = "legalize", Module(legalize::run), "rewrite the types and operations that a host lacks";
    LOWER_STACK = "lower-stack", Module(stack::run), "put the remaining slots on the data stack";
}

pub(crate) fn stages(_: OptLevel, _: &Module) -> Vec<&'static [&'static Pass]> {
    vec![&[LOWER_FRAMES, SIMPLIFY_CFG, LEGALIZE, LOWER_STACK]]
}
