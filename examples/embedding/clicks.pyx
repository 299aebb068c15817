# cython: wraparound=False
"""A compiled simulation with a tsfast agent inside it. Build it with `python setup.py build_ext --inplace`."""

from libc.stdint cimport int64_t

from tsfast.embed cimport OK, Agent, Status

cdef enum:
    MOST_ARMS = 16


def play(Agent agent not None, const double[::1] means, const double[::1] uniforms):
    """Play one round of a MAX problem for each of `uniforms`, and return the total reward."""
    cdef int64_t arms[MOST_ARMS]
    cdef double miss, click, clicks = 0
    cdef Py_ssize_t t, i
    cdef Status status = OK
    if agent.action_width > MOST_ARMS or agent.observation_width > 1:
        raise ValueError("this loop needs a MAX problem with a small size")
    with nogil:
        for t in range(uniforms.shape[0]):
            status = agent.select(arms)
            if status != OK:
                break
            miss = 1
            for i in range(agent.action_width):
                miss *= 1 - means[arms[i]]
            click = uniforms[t] >= miss
            status = agent.update(arms, &click, 1)
            if status != OK:
                break
            clicks += click
    if status != OK:
        raise ValueError(f"the agent refused a round, with status {status}")
    return clicks
