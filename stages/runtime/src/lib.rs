//! The run time, already compiled for each target.
