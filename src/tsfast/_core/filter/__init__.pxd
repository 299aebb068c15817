# Weighted particles: the particle filter, its moves, and a model for each problem that it serves.
#
#   cloud, kernel                               particles with weights, and the filter that resamples and moves them
#   model, subset_models, schedule_models,
#   diagrams                                    what it needs to know of each problem
#   history, timetable                          the rounds so far, which a move reads
#   moves, curvature                            the moves, and the sketch that shapes them
#   skipping, regions, laplace, surface         the rounds that a settled filter skips
#   tabled, renewal, ensemble                   a filter of its own for a Python likelihood, and its moves
#
# It cimports `problems`, `actions` and `base`, and `diagrams` takes a chooser from `agents`.
