# Thompson sampling's action where it is not the leader, however unlikely that is. Top-two sampling draws its challenger
# so, and Thompson sampling skips the rounds between such draws. docs/engine.md gives the argument in full.
#
#   trials                        the rivals of a leader, and the trial that draws given that one of them wins
#   halfspaces, smooth, finite    their bounds and draws under each kind of posterior
#   skipping                      a bound on lease, and the kernel that skips under it
#   paths, branches, tilts        the lease for independent arms, on paths, matchings and lists of sets
#   joint                         the lease of a joint Gaussian
#
# It cimports `agents`, `arms`, `linear`, `listed`, `problems`, `actions` and `base`.
