"""The paper's upper bounds: Theorem 1's C(log T), and the closed forms above it."""
