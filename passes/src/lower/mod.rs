//! The passes that rewrite what a host lacks into what it has.

pub mod box_values;
pub mod coroutines;
pub mod frames;
mod hex;
mod layout;
pub mod legalize;
mod links;
mod names;
pub mod references;
pub mod stack;
pub mod statics;
