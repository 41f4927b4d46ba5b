//! The optimizer and the lowering passes.
