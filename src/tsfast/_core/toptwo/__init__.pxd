# Top-two Thompson sampling: a kernel that wraps Thompson sampling's, and exact draws of a challenger however unlikely
# it is. docs/engine.md gives the argument in full.
#
# It cimports `agents`, `arms`, `linear`, `listed`, `actions` and `base`.
