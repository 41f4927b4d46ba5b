//! The passes that make a program faster or smaller.

pub mod constant_arguments;
pub mod constprop;
pub mod dce;
pub mod dead_symbols;
pub mod fill_loops;
pub mod gvn;
pub mod if_convert;
pub mod inline;
pub mod keep_in_registers;
pub mod licm;
pub mod new_objects;
pub mod peel_loops;
pub mod promote;
pub mod promote_globals;
pub mod prove;
pub mod rotate_loops;
pub mod simplify;
pub mod simplify_cfg;
pub mod tail_recursion;
pub mod thread_jumps;
pub mod unroll_recursion;
