//! Runs programs with expected output on every target.
