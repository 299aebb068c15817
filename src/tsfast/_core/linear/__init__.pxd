# Thompson sampling on a joint Gaussian: exact for features and for Gaussian arms, and an approximation for sums of
# Bernoulli arms. `upper` has LinUCB and Bayes-UCB on the same posterior.
#
# It cimports `actions` and `base`; `upper` also takes a wrapper from `agents`, and a quantile from `index`.
