# Thompson sampling on a joint Gaussian, for feedback that is a sum of arms: exact for Gaussian arms, and an
# approximation for Bernoulli ones.
#
# It cimports `actions` and `base`.
