"""A problem from a vectorised likelihood function, under a finite prior or continuous ones."""
