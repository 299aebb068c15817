"""The base of the models that weighted particles follow."""


cdef class Model:
    def new_history(self, store, memory_limit):
        """A model that can read its records faster together than one by one has a subclass of its own."""
        from tsfast._core.filter.history import History  # which imports this module
        return History(store, self, memory_limit)

    cdef Py_ssize_t split(
        self, const int64_t* action, const double* observation, int32_t* rows, double* numbers
    ) noexcept nogil:
        return 0

    cdef bint allows(self, const int32_t* row, double number) noexcept nogil:
        return False

    cdef double log_likelihood(self, const int32_t* row, double number, const Unit* units) noexcept nogil:
        return 0

    cdef Sides sides(self, const int32_t* row, const Unit* units, int64_t unit) noexcept nogil:
        return Sides(0, 0)

    cdef void derive(self, Unit* unit) noexcept nogil:
        pass

    cdef void choose(self, Rng* rng, Py_ssize_t particle, const Unit* units, int64_t* action) noexcept nogil:
        pass

    cdef double draw(self, Rng* rng, Py_ssize_t unit) noexcept nogil:
        return 1

    cdef double log_prior(self, Py_ssize_t unit, double place) noexcept nogil:
        return 0

    cdef double value_at(self, Py_ssize_t unit, double place) noexcept nogil:
        return place

    cdef double spread(self, Py_ssize_t unit, double place) noexcept nogil:
        return place
