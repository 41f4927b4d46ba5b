//! The back end for the VM.
