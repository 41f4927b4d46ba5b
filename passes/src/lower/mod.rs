//! The passes that rewrite what a host lacks into what it has.

pub mod frames;
mod hex;
mod layout;
pub mod legalize;
mod links;
pub mod stack;
