# Top-two Thompson sampling: a kernel that wraps Thompson sampling's, and the chances of its challengers however
# unlikely they are.
#
# It cimports `rivals`, `agents`, `arms` and `base`.
