//! Times programs against their twins in other languages.
