"""Local laws: their terms, how they read, and how they act on a grid."""
