"""A SeedSequence hashes its words into a pool one after another, so a child's pool is its root's and one more step.

The constants are those of SeedSequence, which NumPy promises not to change.
"""

import numbers

import numpy as np

from tsfast._core.base.rng cimport next_bits

cdef uint32_t FIRST_IN = 0x43b0d7e5U, STEP_IN = 0x931e8875U, FIRST_OUT = 0x8b51f9ddU, STEP_OUT = 0x58f38dedU
cdef uint32_t MIX_OLD = 0xca01f9ddU, MIX_NEW = 0x4973f715U


cdef class Seeds:
    """It has scratch space, so each thread needs its own."""

    def __init__(self, root):
        words = max(count_words(root.entropy), root.pool_size) + count_words(root.spawn_key)
        self.pool, self.child = root.pool, np.empty_like(root.pool)
        self.multiplier = FIRST_IN * pow(<object>STEP_IN, words * root.pool_size, 2**32) % 2**32

    cdef void start(self, Rng* rng, uint64_t run) noexcept nogil:
        cdef uint64_t words[3]
        cdef Py_ssize_t _
        descend(self, run)
        generate(self, words, 3)
        rng[0] = Rng(words[0], words[1], words[2], 1)
        for _ in range(12):
            next_bits(rng)

    cdef void truth_words(self, uint64_t* words, uint64_t run) noexcept nogil:
        absorb(self, 0, descend(self, run))
        generate(self, words, 4)

    def kernel_state(self, uint64_t run):
        """The words that `start` writes, for its tests."""
        cdef Rng rng
        self.start(&rng, run)
        return [rng.a, rng.b, rng.c, rng.counter]


def count_words(entropy):
    if isinstance(entropy, str):
        entropy = int(entropy, 16 if entropy.startswith("0x") else 10)
    if isinstance(entropy, numbers.Integral):
        return max(1, (int(entropy).bit_length() + 31) // 32)
    return sum([count_words(part) for part in entropy])


cdef inline uint32_t scramble(uint32_t word, uint32_t* multiplier, uint32_t step) noexcept nogil:
    word ^= multiplier[0]
    multiplier[0] *= step
    word *= multiplier[0]
    return word ^ (word >> 16)


cdef uint32_t absorb(Seeds self, uint32_t word, uint32_t multiplier) noexcept nogil:
    """Mix a word into the child's pool, and return the multiplier for the next."""
    cdef Py_ssize_t i
    cdef uint32_t mixed
    for i in range(self.child.shape[0]):
        mixed = MIX_OLD * self.child[i] - MIX_NEW * scramble(word, &multiplier, STEP_IN)
        self.child[i] = mixed ^ (mixed >> 16)
    return multiplier


cdef uint32_t descend(Seeds self, uint64_t run) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(self.child.shape[0]):
        self.child[i] = self.pool[i]
    cdef uint32_t multiplier = absorb(self, <uint32_t>run, self.multiplier)
    return absorb(self, <uint32_t>(run >> 32), multiplier) if run >> 32 else multiplier


cdef void generate(Seeds self, uint64_t* words, Py_ssize_t n) noexcept nogil:
    cdef uint32_t multiplier = FIRST_OUT
    cdef Py_ssize_t i, size = self.child.shape[0]
    for i in range(n):
        words[i] = scramble(self.child[2 * i % size], &multiplier, STEP_OUT)
        words[i] |= <uint64_t>scramble(self.child[(2 * i + 1) % size], &multiplier, STEP_OUT) << 32
