"""The tables that a problem with a finite prior compiles to, and the memory that they take."""
