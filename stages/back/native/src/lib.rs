//! The back end for x86-64 and aarch64 Linux.
