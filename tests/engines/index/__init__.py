"""The index policies."""
