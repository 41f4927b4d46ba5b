//! The table of passes, and the order that each level runs them in.

use oldiron_ir::{Body, Linkage, Module, Pos};

use crate::analysis::has_references;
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
    PROMOTE = "promote", Function(promote::run), "turn slots and their fields into SSA values";
    CONSTPROP = "constprop", Function(constprop::run), "propagate constants through branches and loops";
    SIMPLIFY = "simplify", Function(simplify::run), "apply algebra to single instructions";
    DCE = "dce", Function(dce::run), "remove what nothing needs";
    GVN = "gvn", Function(gvn::run), "remove repeated computations, loads and checks";
    NEW_OBJECTS = "new-objects", Function(new_objects::run), "turn objects that never get away into SSA values";
    DEAD_SYMBOLS = "dead-symbols", Module(dead_symbols::run), "remove unused functions and globals";
    CONSTANT_ARGUMENTS = "constant-arguments", Module(constant_arguments::run), "remove constant and unused parameters";
    PROMOTE_GLOBALS = "promote-globals", Module(promote_globals::run), "make private globals constant or local";
    TAIL_RECURSION = "tail-recursion", Module(tail_recursion::run), "turn self tail calls into loops";
    INLINE = "inline", Module(inline::run), "inline calls, bottom-up";
    UNROLL_RECURSION = "unroll-recursion", Function(unroll_recursion::run), "inline small recursive functions into themselves";
    THREAD_JUMPS = "thread-jumps", Function(thread_jumps::run), "skip tests that an edge's constants decide";
    PROVE = "prove", Function(prove::run), "remove checks and decide comparisons by range analysis";
    ROTATE_LOOPS = "rotate-loops", Function(rotate_loops::run), "move loop tests to the bottom";
    LICM = "licm", Function(licm::run), "hoist invariant code out of loops";
    KEEP_IN_REGISTERS = "keep-in-registers", Function(keep_in_registers::run), "keep static and outer variables in registers through loops";
    PEEL_LOOPS = "peel-loops", Function(peel_loops::run), "copy a loop's first trip, so that the rest need no invariant checks";
    FILL_LOOPS = "fill-loops", Function(fill_loops::run), "turn loops that clear arrays into fills";
    IF_CONVERT = "if-convert", Function(if_convert::run), "turn small branches into selects";
    LEGALIZE = "legalize", Module(legalize::run), "rewrite the types and operations that a host lacks";
    BOX_VALUES = "box-values", Module(box_values::run), "move a long function's lasting values into an object";
    LOWER_COROUTINES = "lower-coroutines", Module(coroutines::run), "keep suspended functions in collected frames";
    LOWER_REFERENCES = "lower-references", Module(references::run), "spell out allocation, barriers and the collector's roots";
    LOWER_STACK = "lower-stack", Module(stack::run), "put the remaining slots on the data stack";
}

type Stage = &'static [&'static Pass];

/// Gets variables into SSA form. Promoting one can uncover another, which it held the address of.
const TO_SSA: Stage = &[PROMOTE, SIMPLIFY, DCE, PROMOTE, SIMPLIFY_CFG];
const ACROSS_FUNCTIONS: Stage = &[DEAD_SYMBOLS, CONSTANT_ARGUMENTS, PROMOTE_GLOBALS];
const SCALAR: Stage = &[PROMOTE, CONSTPROP, SIMPLIFY, SIMPLIFY_CFG, GVN, DCE];
/// What is known of objects makes calls direct, and inlining those may leave objects that need not exist.
const OBJECTS: Stage = &[NEW_OBJECTS, SIMPLIFY, SIMPLIFY_CFG, GVN, SIMPLIFY, DCE];
const INLINE_AGAIN: Stage =
    &[DEAD_SYMBOLS, INLINE, DEAD_SYMBOLS, CONSTANT_ARGUMENTS, PROMOTE_GLOBALS, PROMOTE];
const RECURSION: Stage = &[SIMPLIFY_CFG, TAIL_RECURSION, UNROLL_RECURSION];
const CHECKS: Stage = &[THREAD_JUMPS, SIMPLIFY_CFG, PROVE, SIMPLIFY, DCE, SIMPLIFY_CFG];
const LOOPS: Stage =
    &[ROTATE_LOOPS, SIMPLIFY_CFG, LICM, KEEP_IN_REGISTERS, PEEL_LOOPS, GVN, DCE, SIMPLIFY_CFG];
const AFTER_LOOPS: Stage = &[FILL_LOOPS, PROVE, SIMPLIFY, DCE, SIMPLIFY_CFG, IF_CONVERT];
const AFTER_LEGALIZING: Stage = &[SIMPLIFY, PROMOTE, SIMPLIFY, GVN, LICM];
/// Nothing that moves or merges loads runs after this.
const HEAP: Stage = &[
    DCE,
    DEAD_SYMBOLS,
    BOX_VALUES,
    LOWER_COROUTINES,
    SIMPLIFY_CFG,
    DCE,
    LOWER_REFERENCES,
    DCE,
    SIMPLIFY_CFG,
];
const FINISH: Stage = &[SIMPLIFY, DCE, SIMPLIFY_CFG, DEAD_SYMBOLS];

fn takes_foreign_pointers(module: &Module) -> bool {
    module.functions.values().any(|func| {
        let defined_for_others = func.body.is_some() && func.linkage != Linkage::Private;
        defined_for_others && func.signature.params.iter().any(|ty| ty.as_ptr().is_some())
    })
}

/// The passes that take `module` to legal IR.
pub(crate) fn passes_for(level: OptLevel, module: &Module) -> Vec<&'static Pass> {
    let has_references = has_references(module);
    let [heap, objects, inline_again] =
        [HEAP, OBJECTS, INLINE_AGAIN].map(|stage| if has_references { stage } else { &[] });
    let optimizer: &[Stage] = match level {
        // Neither the collector nor a suspended function can have slots.
        OptLevel::O0 if has_references => {
            return [&[LOWER_FRAMES, SIMPLIFY_CFG, PROMOTE, LEGALIZE], heap, &[LOWER_STACK]].concat();
        }
        // A caller in C may pass a pointer that fits in a register but not in a slot.
        OptLevel::O0 if takes_foreign_pointers(module) => {
            return vec![LOWER_FRAMES, SIMPLIFY_CFG, PROMOTE, LEGALIZE, LOWER_STACK];
        }
        OptLevel::O0 => return vec![LOWER_FRAMES, SIMPLIFY_CFG, LEGALIZE, LOWER_STACK],
        OptLevel::O1 => &[TO_SSA, ACROSS_FUNCTIONS, SCALAR, objects, CHECKS],
        OptLevel::O2 => &[
            TO_SSA,
            ACROSS_FUNCTIONS,
            SCALAR,
            &[INLINE],
            ACROSS_FUNCTIONS,
            objects,
            inline_again,
            SCALAR,
            objects,
            CHECKS,
            RECURSION,
            LOOPS,
            AFTER_LOOPS,
        ],
    };
    let mut passes = vec![SIMPLIFY_CFG, LOWER_FRAMES];
    passes.extend(optimizer.concat());
    passes.push(LEGALIZE);
    if !module.bodies().all(|(_, body)| legalize::is_legal(body)) {
        passes.extend(AFTER_LEGALIZING);
    }
    passes.extend(heap);
    // Fields of objects are now in no region, so a choice between two can become one load.
    passes.extend(has_references.then_some(IF_CONVERT).filter(|_| level == OptLevel::O2));
    passes.extend(FINISH);
    passes.extend([LOWER_STACK, SIMPLIFY, DCE]);
    passes
}
