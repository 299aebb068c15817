"""Draw, split and play the pieces of streams."""

from libc.math cimport sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, realloc

import numpy as np

from tsfast._core.base.checked cimport ensure
from tsfast._core.base.rng cimport below, binomial, next_bits
from tsfast._core.base.world cimport TableWorld, report

cdef double CORRIDOR = 25.4  # w² / Σ a², from the header
cdef int64_t FEW_COINS = 512  # up to here, counting random bits is faster than the binomial sampler


cdef class Streams:
    def __init__(self, const double[:, ::1] rewards):
        self.rewards, self.width = rewards, rewards.shape[1]
        self.heads, self.tails = np.full(rewards.shape[0], -1, np.int64), np.empty(self.width + 1)

    def __dealloc__(self):
        free(self.pieces)
        free(self.counts)

    cdef void restart(self) noexcept nogil:
        self.heads[:] = -1
        self.n_made, self.free, self.allowance = 0, -1, 0

    cdef bint allow(self, int64_t pieces) noexcept nogil:
        cdef int64_t capacity = self.n_made + self.n_made // 2 + pieces + 1024
        cdef void* moved
        if self.n_made + pieces > self.capacity:  # pages that are never written take no memory
            moved = realloc(self.pieces, capacity * sizeof(Piece))
            if moved == NULL:
                return False
            self.pieces = <Piece*>moved
            moved = realloc(self.counts, capacity * self.width * sizeof(int64_t))
            if moved == NULL:
                return False
            self.counts, self.capacity = <int64_t*>moved, capacity
        self.allowance = pieces
        return True

    cdef int64_t open(self, int64_t action, int64_t plays, double total) noexcept nogil:
        if self.heads[action] < 0:
            self.heads[action] = make(self)
        cdef int64_t head = self.heads[action]
        if self.pieces[head].plays != plays:  # single rounds have been played since
            self.pieces[head].plays, self.pieces[head].total = plays, total
            if self.pieces[head].size:
                measure(self, action, head)
        return head

    cdef void draw(self, int64_t action, int64_t piece, int64_t size) noexcept nogil:
        cdef int64_t* counts = self.counts + piece * self.width
        cdef int64_t last = make(self)
        cdef Py_ssize_t y
        self.pieces[piece].size, self.pieces[piece].next = size, last
        self.tails[self.width] = 0
        for y in range(self.width - 1, -1, -1):
            self.tails[y] = self.tails[y + 1] + self.outcomes[action * self.width + y]
        for y in range(self.width):
            counts[y] = binomial(self.rng, size, self.outcomes[action * self.width + y], self.tails[y + 1])
            size -= counts[y]
        follow(self, action, piece, last)

    cdef void split(self, int64_t action, int64_t piece, double share) noexcept nogil:
        cdef int64_t later = make(self), size = self.pieces[piece].size, taken = 0
        cdef int64_t* counts = self.counts + piece * self.width
        cdef int64_t* moved = self.counts + later * self.width
        cdef Py_ssize_t y
        ensure(size > 1, "only a piece of several plays is split")
        while taken == 0 or taken == size:  # how many labels lie below the share says nothing of their order
            taken = 0
            for y in range(self.width):
                if share == 0.5 and counts[y] <= FEW_COINS:
                    moved[y] = heads_of(self.rng, counts[y])
                else:
                    moved[y] = binomial(self.rng, counts[y], 1 - share, share)
                taken += moved[y]
        for y in range(self.width):
            counts[y] -= moved[y]
        self.pieces[later].size, self.pieces[later].next = taken, self.pieces[piece].next
        self.pieces[piece].size, self.pieces[piece].next = size - taken, later
        follow(self, action, piece, later)
        measure(self, action, later)

    cdef int64_t cut(self, int64_t action, int64_t plays) noexcept nogil:
        cdef int64_t piece = self.heads[action], room, size
        while self.pieces[piece].plays < plays:
            room, size = plays - self.pieces[piece].plays, self.pieces[piece].size
            if 0 < size <= room:
                piece = self.pieces[piece].next
            elif self.allowance == 0:
                return -1
            elif size == 0:
                self.draw(action, piece, room)
            else:  # each split leaves about the square root of the distance
                self.split(action, piece, <double>room / size)
        return piece

    cdef void play_to(self, int64_t action, int64_t piece) noexcept nogil:
        cdef Py_ssize_t y
        while self.heads[action] != piece:
            for y in range(self.width):
                report(<TableWorld>self.world, action, y, self.counts[self.heads[action] * self.width + y])
            drop_head(self, action)

    cdef Py_ssize_t play_first(self, int64_t action) noexcept nogil:
        cdef Piece* head = &self.pieces[self.heads[action]]
        cdef int64_t* counts = self.counts + self.heads[action] * self.width
        cdef int64_t place = below(self.rng, head.size)
        cdef Py_ssize_t y, seen = 0
        for y in range(self.width - 1):
            place -= counts[y]
            seen += place >= 0
        counts[seen] -= 1
        report(<TableWorld>self.world, action, seen, 1)
        head.size -= 1
        if head.size == 0:
            drop_head(self, action)
        return seen


cdef inline int64_t make(Streams self) noexcept nogil:
    cdef int64_t piece = self.free
    ensure(self.allowance > 0, "a piece is made only where there is room")
    self.allowance -= 1
    if piece < 0:
        piece = self.n_made
        self.n_made += 1
    else:
        self.free = self.pieces[piece].next
    self.pieces[piece].plays, self.pieces[piece].size = -1, 0
    return piece


cdef inline void drop_head(Streams self, int64_t action) noexcept nogil:
    cdef int64_t head = self.heads[action]
    self.heads[action], self.pieces[head].next, self.free = self.pieces[head].next, self.free, head


cdef inline void follow(Streams self, int64_t action, int64_t piece, int64_t later) noexcept nogil:
    """Measure a piece, and let another begin where it ends."""
    self.pieces[later].plays = self.pieces[piece].plays + self.pieces[piece].size
    self.pieces[later].total = self.pieces[piece].total + measure(self, action, piece)


cdef inline double measure(Streams self, int64_t action, int64_t number) noexcept nogil:
    """Work out a piece's corridor, and return the sum of its rewards."""
    cdef Piece* piece = &self.pieces[number]
    cdef const int64_t* counts = self.counts + number * self.width
    cdef const double* rewards = &self.rewards[action, 0]
    cdef double total = 0, squares = 0, fall = 0, mean, deviation
    cdef Py_ssize_t y
    for y in range(self.width):
        total += counts[y] * rewards[y]
    mean = total / piece.size
    for y in range(self.width):
        deviation = rewards[y] - mean
        squares += counts[y] * deviation * deviation
        fall -= counts[y] * min(deviation, 0.0)
    cdef double first = piece.total - min(fall, sqrt(CORRIDOR * squares)), last = first + (piece.size - 1) * mean
    piece.squares = squares
    piece.lowest = min(max(min(first / piece.plays, last / (piece.plays + piece.size - 1)), 0.0), 1.0)
    return total


cdef inline int64_t heads_of(Rng* rng, int64_t coins) noexcept nogil:
    cdef int64_t heads = 0
    cdef uint64_t bits
    while coins > 0:
        bits = next_bits(rng) >> max(64 - coins, 0)
        bits -= bits >> 1 & <uint64_t>0x5555555555555555ULL
        bits = (bits & <uint64_t>0x3333333333333333ULL) + (bits >> 2 & <uint64_t>0x3333333333333333ULL)
        bits = (bits + (bits >> 4)) & <uint64_t>0x0F0F0F0F0F0F0F0FULL
        heads += bits * <uint64_t>0x0101010101010101ULL >> 56
        coins -= 64
    return heads
