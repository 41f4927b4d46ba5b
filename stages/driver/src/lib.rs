//! A compiler for historic systems languages.
