//! The passes that make a program faster or smaller.

pub mod simplify_cfg;
