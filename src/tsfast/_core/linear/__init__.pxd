# Thompson sampling on a joint Gaussian: exact for features and for Gaussian arms, and an approximation for sums of
# Bernoulli arms.
#
# It cimports `actions` and `base`.
