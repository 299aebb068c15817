# Kernels that forget. Each keeps its evidence in a ledger, which discounts it or lets it leave a window, and draws from
# the posterior of what is left. The posterior never settles, so they play every round.
#
# It cimports `actions`, `base` and `problems`, and parts of the plain kernels' folders.
