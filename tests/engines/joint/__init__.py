"""The policies on a joint Gaussian."""
