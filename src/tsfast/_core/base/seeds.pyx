"""A SeedSequence hashes its words into a pool one after another, so a child's pool is its root's and one more step.

The constants are those of SeedSequence, which NumPy promises not to change.
"""

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t, uint32_t, uint64_t, uint8_t

import contextlib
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


# NumPy's variates for the truths of many runs at once, without the GIL.
#
# Each method gives a row for each stream, and a row is what the `Generator`'s method of that name would give there.

cdef extern from "numpy/random/distributions.h" nogil:
    ctypedef struct bitgen_t:
        void* state
        uint64_t (*next_uint64)(void*) noexcept nogil
        uint32_t (*next_uint32)(void*) noexcept nogil
        double (*next_double)(void*) noexcept nogil
        uint64_t (*next_raw)(void*) noexcept nogil

    double random_uniform(bitgen_t*, double low, double range) noexcept
    double random_beta(bitgen_t*, double a, double b) noexcept
    double random_normal(bitgen_t*, double mean, double sd) noexcept
    double random_gamma(bitgen_t*, double shape, double scale) noexcept

ctypedef double (*Sampler)(bitgen_t*, double, double) noexcept nogil

cdef struct Wide:  # not every compiler has integers of 128 bits
    uint64_t high, low

cdef struct Pcg:
    Wide state, increment

cdef Wide PCG_MULTIPLIER = Wide(0x2360ed051fc65da4ULL, 0x4385df649fccf645ULL)


cdef double quick_beta(bitgen_t* source, double a, double b) noexcept nogil:
    """For a uniform prior, NumPy raises two uniforms to the power 1, which takes a tenth of a run of 100 rounds."""
    cdef double x = 0, total = 0
    if a != 1 or b != 1:
        return random_beta(source, a, b)
    while not 0 < total <= 1:
        x = source.next_double(source.state)
        total = x + source.next_double(source.state)
    return x / total


cdef class Draws:
    """From one `Generator`. The parameters are trusted to be in range, as a prior's are."""

    cdef bitgen_t source
    cdef Py_ssize_t n_streams, stride  # the streams' states lie so many bytes apart, from the source's on
    cdef object owner, lock

    def __init__(self, rng):
        self.owner, self.lock, self.n_streams = rng.bit_generator, rng.bit_generator.lock, 1
        self.source = (<bitgen_t*>PyCapsule_GetPointer(self.owner.capsule, "BitGenerator"))[0]

    def random(self, n):
        return self.rows(random_uniform, np.zeros(n), np.ones(n))

    def beta(self, a, b):
        return self.rows(quick_beta, a, b)

    def normal(self, mean, sd):
        return self.rows(random_normal, mean, sd)

    def gamma(self, shape):
        return self.rows(random_gamma, shape, np.ones(len(shape)))

    cdef rows(self, Sampler sampler, const double[:] first, const double[:] second):
        if first.shape[0] != second.shape[0]:
            raise ValueError("the parameters differ in length")
        cdef double[:, ::1] found = np.empty((self.n_streams, first.shape[0]))
        cdef bitgen_t source = self.source
        cdef Py_ssize_t i, j
        with self.lock, nogil:
            for i in range(self.n_streams):
                source.state = <uint8_t*>self.source.state + i * self.stride
                for j in range(first.shape[0]):
                    found[i, j] = sampler(&source, first[j], second[j])
        return np.asarray(found)


cdef class RunDraws(Draws):
    """From PCG64(SeedSequence(entropy, spawn_key=(*root.spawn_key, run, 0))) for each run.

    NumPy takes a hundred times as long to seed one, and promises not to change its constants.
    """

    def __init__(self, Seeds seeds not None, const int64_t[::1] runs):
        cdef uint64_t[:, ::1] states = np.empty((max(runs.shape[0], 1), 4), np.uint64)
        cdef Pcg* pcg = <Pcg*>&states[0, 0]
        cdef uint64_t words[4]
        cdef Py_ssize_t i
        self.source = bitgen_t(pcg, pcg_bits, pcg_half, pcg_uniform, pcg_bits)
        self.owner, self.lock = states, contextlib.nullcontext()
        self.n_streams, self.stride = runs.shape[0], sizeof(Pcg)
        with nogil:
            for i in range(runs.shape[0]):
                seeds.truth_words(words, runs[i])
                pcg[i].increment = Wide(words[2] << 1 | words[3] >> 63, words[3] << 1 | 1)
                pcg[i].state = plus(pcg[i].increment, Wide(words[0], words[1]))
                pcg_bits(pcg + i)


cdef inline Wide plus(Wide a, Wide b) noexcept nogil:
    return Wide(a.high + b.high + (a.low + b.low < a.low), a.low + b.low)


cdef inline Wide times(Wide a, Wide b) noexcept nogil:
    cdef uint64_t a0 = <uint32_t>a.low, a1 = a.low >> 32, b0 = <uint32_t>b.low, b1 = b.low >> 32
    cdef uint64_t middle = a1 * b0 + (a0 * b0 >> 32)
    cdef uint64_t carry = a1 * b1 + (middle >> 32) + ((a0 * b1 + <uint32_t>middle) >> 32)
    return Wide(carry + a.high * b.low + a.low * b.high, a.low * b.low)


cdef uint64_t pcg_bits(void* source) noexcept nogil:
    cdef Pcg* pcg = <Pcg*>source
    pcg.state = plus(times(pcg.state, PCG_MULTIPLIER), pcg.increment)
    cdef uint64_t folded = pcg.state.high ^ pcg.state.low, turn = pcg.state.high >> 58
    return folded >> turn | folded << ((64 - turn) & 63)


cdef uint32_t pcg_half(void* source) noexcept nogil:
    return <uint32_t>pcg_bits(source)


cdef double pcg_uniform(void* source) noexcept nogil:
    return (pcg_bits(source) >> 11) * (1.0 / 9007199254740992.0)
