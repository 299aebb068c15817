"""The compiled base of `tsfast.Agent`. Its layout is public, so all that may change lives in the driver."""

from tsfast._core.agents.driver cimport Driver


cdef class Agent:
    def _attach(self, Driver driver not None):
        if self._driver != NULL:  # another thread may be inside the old one
            raise RuntimeError("an agent cannot be initialised twice")
        self.action_width, self.observation_width = driver.space.action_width, driver.space.observation_width
        self._owner, self._driver = driver, <void*>driver

    cdef Status select(self, int64_t* action) noexcept nogil:
        if self._driver == NULL:
            return NOT_INITIALISED
        return <Status>(<Driver>self._driver).select_into(NULL, action)

    cdef Status update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        if self._driver == NULL:
            return NOT_INITIALISED
        return <Status>(<Driver>self._driver).update_from(action, observation, count)


# The same as plain C functions, for Numba.

cdef int select(void* agent, int64_t* action) noexcept nogil:
    return (<Agent>agent).select(action)


cdef int update(void* agent, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
    return (<Agent>agent).update(action, observation, count)


cdef int explain(void* agent, int status) except -1 with gil:
    return (<Driver>(<Agent>agent)._driver).explain(status)


_ADDRESSES = {"select": <size_t>&select, "update": <size_t>&update, "explain": <size_t>&explain}
_STATUSES = {"action": BAD_ACTION, "observation": BAD_OBSERVATION, "count": BAD_COUNT, "prior": IMPOSSIBLE_OBSERVATION}
