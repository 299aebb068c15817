# Each action's future rewards, drawn only as finely as a decision needs.
#
# An action's rewards are independent, so they may be drawn before they are played. Its *stream* is a chain of
# *pieces*. A piece knows how many of its plays give each observation, and given all that is known, they come in a
# uniformly random order. Imagine that order as the order of uniform labels. To *split* a piece is to ask which labels
# lie below some share, which takes one binomial for each observation. Whatever has been drawn is played, in order.
#
# The corridor of a piece. Let a_i be its rewards less their mean, and Z(u) the sum of those with labels below u.
# Hoeffding's lemma bounds Z(u) with a variance of Σ a_i² / 4, and Z(u) / (1 - u) is a martingale. Apply Doob's
# inequality on 32 stretches of u up to 1/2, in each of which 1 - u falls by 2^(1/32), and likewise from the other end:
#
#     P(Z falls below -w somewhere) <= 64 exp(-2 w² / (2^(1/16) Σ a_i²)),
#
# which is under 2^-64 for w² = 25.4 Σ a_i². Nor can Z ever fall by more than the sum of the negative a_i.

from libc.stdint cimport int64_t

from tsfast._core.base.rng cimport Rng

cdef struct Piece:
    int64_t plays   # the action's plays before the piece,
    double total    # and their total reward
    int64_t size    # 0 for the last piece of a stream, which is not drawn yet
    int64_t next
    double squares  # Σ a_i²
    double lowest   # in the corridor, the action's mean is at least this before each of the piece's plays


cdef class Streams:
    cdef Rng* rng
    cdef const double[:, ::1] rewards  # [action, observation], scaled to [0, 1]
    cdef Py_ssize_t width              # observations
    cdef void* world                   # a TableWorld,
    cdef const double* outcomes        # and its chances
    cdef int64_t[::1] heads            # each action's first piece, or -1 if nothing is drawn
    cdef Piece* pieces
    cdef int64_t* counts               # [piece, observation]
    cdef int64_t capacity, n_made, free  # `free` begins a chain of spare pieces
    cdef int64_t allowance             # new pieces that may still be made
    cdef double[::1] tails

    cdef void restart(self) noexcept nogil

    # Make room for so many new pieces. False if memory is short. `pieces` stays where it is until the next call.
    cdef bint allow(self, int64_t pieces) noexcept nogil

    # The action's first piece, after these plays. Call it before reading a stream. Uses up to one of the allowance.
    cdef int64_t open(self, int64_t action, int64_t plays, double total) noexcept nogil

    # Each uses one of the allowance. `split` leaves the earlier part in `piece`.
    cdef void draw(self, int64_t action, int64_t piece, int64_t size) noexcept nogil
    cdef void split(self, int64_t action, int64_t piece, double share) noexcept nogil

    # The piece that begins after exactly these plays, or -1 if the allowance runs out.
    cdef int64_t cut(self, int64_t action, int64_t plays) noexcept nogil

    # Play in the world all that comes before a piece.
    cdef void play_to(self, int64_t action, int64_t piece) noexcept nogil

    # Play the first of a stream that has been drawn, and return its observation.
    cdef Py_ssize_t play_first(self, int64_t action) noexcept nogil


cdef inline bint is_drawn(Streams self, int64_t action) noexcept nogil:
    return self.heads[action] >= 0 and self.pieces[self.heads[action]].size > 0
