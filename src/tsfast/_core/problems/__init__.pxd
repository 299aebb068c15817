# The spaces and worlds of particular problems: what a round looks like, and how the truth answers it. `family` has the
# kinds of outcome that an arm can give.
#
# It cimports `actions` and `base`.
