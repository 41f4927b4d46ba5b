//! A reader and a writer for each object file format.
