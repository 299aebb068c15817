# Exact Thompson sampling on independent arms, from three parts: marginals, an optimiser and a feedback.
#
#   marginals, beta, gamma,
#   gaussian, grid                    each arm's posterior, and bounds on its tails
#   plan, cuts                        a range for each arm, within which the action cannot change
#   cells, brackets, beta_brackets    a round without a plan, in which few arms are drawn in full
#   kernel                            the rounds, singly and in bulk
#   race, curves                      the chance that each arm or subset draws the best values
#   tuning, planning                  all that sets only the speed
#
# It cimports `problems`, `actions` and `base`.
