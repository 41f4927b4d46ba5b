//! The front end for Edinburgh IMP.
