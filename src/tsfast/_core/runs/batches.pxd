# The rounds at which batches end.

from libc.stdint cimport int64_t

cdef extern from *:
    const int64_t NEVER "4000000000000000LL"  # later than any horizon, and safe to add a delay or a promise to


cdef struct Batches:
    const int64_t* ends  # if they are listed; nothing is learnt after the last
    Py_ssize_t n_ends
    int64_t size         # or if they all have one size
    double share         # or else
    int64_t horizon

# The batch that some round lies in: it is played once `last` rounds are, and ends once `next` are.
cdef struct Batch:
    int64_t last, next


cdef inline Batch first_batch(const Batches* batches) noexcept nogil:
    return batch_after(batches, Batch(0, 0), 0)


cdef inline Batch batch_after(const Batches* batches, Batch batch, int64_t rounds) noexcept nogil:
    """The batch under way after so many rounds, from one no later. One that would end past the horizon never ends."""
    cdef Py_ssize_t low = 0, high = batches.n_ends
    cdef int64_t size, alike
    rounds = min(rounds, batches.horizon)
    if rounds < batch.next:
        return batch
    if batches.size:
        batch.last = rounds if rounds == batch.next else rounds - rounds % batches.size
        batch.next = batch.last + batches.size
    elif batches.share:
        while batch.next <= rounds:
            size = max(<int64_t>(batches.share * batch.next), 1)
            # Batches of a small share keep one size for long, so pass at once over those that surely have it.
            alike = <int64_t>min((size + 1) / batches.share * (1 - 1e-14) - 1, <double>rounds) - batch.next
            batch.last = batch.next + (alike - alike % size if alike >= size else 0)
            batch.next = batch.last + size
    else:
        while low < high:
            if batches.ends[(low + high) // 2] <= rounds:
                low = (low + high) // 2 + 1
            else:
                high = (low + high) // 2
        batch = Batch(batches.ends[low - 1] if low else 0, batches.ends[low] if low < batches.n_ends else NEVER)
    if batch.next > batches.horizon:
        batch.next = NEVER
    return batch
