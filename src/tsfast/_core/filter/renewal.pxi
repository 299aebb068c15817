# The part of tabled.pyx that brings its cloud to the posterior: powers of the likelihood, resampling and moves.

# A particle's fits: its log-likelihood of the rounds before the latest renewal, and of those since. Both leave out its
# misses, the kinds of round that were seen although it gives them no chance.
cdef enum:
    OLD, NEW, MISSES, N_FITS

cdef double SEARCH_STEPS = 400  # for a θ with no misses
cdef double LATE_STAGES = 8     # about so many of the latest count in the diagnostics


cdef void add_fits(
    TabledKernel self, double[:, ::1] fits, Py_ssize_t a, Py_ssize_t y, const double[:] chances
) noexcept nogil:
    cdef double logarithm, old = self.settled[a, y], new = self.counts[a, y] - self.settled[a, y]
    cdef Py_ssize_t i
    for i in range(chances.shape[0]):
        logarithm = log(chances[i]) if chances[i] > 0 else 0
        fits[OLD, i] += old * logarithm
        fits[NEW, i] += new * logarithm
        fits[MISSES, i] += chances[i] <= 0


cdef int measure(TabledKernel self, object thetas, double[:, ::1] fits) except -1:
    cdef const double[:, :] rows
    cdef Py_ssize_t a, y
    fits[:, :] = 0
    for a in self.played if len(thetas) else ():
        rows = evaluate(self, thetas, a)
        for y in range(rows.shape[1]):
            if self.counts[a, y]:
                add_fits(self, fits, a, y, rows[:, y])
    return 0


cdef int renew(TabledKernel self) except -1:
    cdef Py_ssize_t a, y
    self.fits[:, :] = 0
    for a in self.played:
        for y in range(self.counts.shape[1]):
            if self.counts[a, y]:
                add_fits(self, self.fits, a, y, self.table[a, y, :self.n])
    if temper(self, False):
        return 0
    places = self.store.arrays["places"]
    witness = places[0].copy()
    if not start_again(self):  # what explains the rounds is too small to be found twice
        places[0] = witness
        measure(self, self.ensemble.thetas(), self.fits)
        temper(self, True)
    return 0


cdef bint start_again(TabledKernel self) except -1:
    """False if it finds no θ that explains every round. It closes in on those, from the ones with fewest misses."""
    cdef double until = self.seen.steps + SEARCH_STEPS * max(self.travel, 1)
    self.ensemble.scatter()
    self.settled[:, :] = 0
    measure(self, self.ensemble.thetas(), self.fits)
    misses = np.asarray(self.fits[MISSES])
    while misses.min():
        if self.seen.steps > until:
            return False
        np.asarray(self.shares)[:self.n] = misses <= np.median(misses)
        resample_and_mix(self, 0)
    return temper(self, True)


cdef bint temper(TabledKernel self, bint must_finish) except -1:
    """Raise the power of the new rounds' likelihood from 0 to 1. False if it gave up."""
    cdef Py_ssize_t stage = 0
    cdef double power = 0, rise, rounds = np.asarray(self.counts).sum()
    cdef double usual = 4 + sqrt(self.ensemble.width) * log1p(rounds)  # stages from the prior
    cdef double survivors = share_out(self, 0)
    while survivors < 0.75 * self.n and (survivors < self.n / 4.0 or share_out(self, 1) < self.n / 4.0):
        share_out(self, 0)  # no power brings in a chance of 0 by stages, so the copies of the few must spread again
        resample_and_mix(self, 0)
        survivors = min(3 * survivors, self.n)
    while power < 1:
        if stage > usual and not must_finish:
            return False
        rise = next_rise(self, 1 - power)
        if stage > 4 * usual:
            rise = min(max(rise, power), 1 - power)
        power = 1 if rise == 1 - power else power + rise
        share_out(self, rise)
        resample_and_mix(self, power)
        stage += 1
    self.settled[:, :] = self.counts
    self.weights[:self.n] = 1
    self.ledger.draws = 0
    return True


cdef double share_out(TabledKernel self, double rise) noexcept nogil:
    """Write the weights that this rise of the power gives, and return their effective number.

    Only the particles with the fewest misses have any. That is none, unless the function has changed its mind.
    """
    cdef Py_ssize_t i
    cdef double fewest = INFINITY, top = -INFINITY, total = 0, squares = 0
    for i in range(self.n):
        if self.fits[MISSES, i] < fewest or (self.fits[MISSES, i] == fewest and self.fits[NEW, i] > top):
            fewest, top = self.fits[MISSES, i], self.fits[NEW, i]
    for i in range(self.n):
        self.shares[i] = exp(rise * (self.fits[NEW, i] - top)) if self.fits[MISSES, i] == fewest else 0
        total += self.shares[i]
        squares += self.shares[i] * self.shares[i]
    return total * total / squares


cdef double next_rise(TabledKernel self, double left) noexcept nogil:
    """All that is left, if a quarter of the particles stay effective. Otherwise about what leaves half."""
    cdef double middle, low = -48, high = 0
    if share_out(self, left) >= self.n / 4.0:
        return left
    while high - low > 0.05:
        middle = (low + high) / 2
        low, high = (middle, high) if share_out(self, left * exp(middle)) >= self.n / 2.0 else (low, middle)
    return left * exp(low)


cdef int resample_and_mix(TabledKernel self, double power) except -1:
    cdef Py_ssize_t k, i, row, steps = 0
    cdef double gain, travel = 0
    self.ensemble.resample(&self.shares[0], &self.parents[0])
    for row in range(N_FITS):
        for i in range(self.n):
            self.tried[row, i] = self.fits[row, self.parents[i]]
    self.fits[:, :] = self.tried
    while steps < self.most_steps and travel < self.travel:
        poll(self)
        thetas = self.ensemble.propose()
        measure(self, thetas, self.tried)
        for k in range(len(thetas)):
            i = self.ensemble.movers[k]
            gain = self.tried[OLD, k] - self.fits[OLD, i] + power * (self.tried[NEW, k] - self.fits[NEW, i])
            if self.tried[MISSES, k] != self.fits[MISSES, i]:
                gain = (self.fits[MISSES, i] - self.tried[MISSES, k]) * INFINITY
            if self.ensemble.accepts(k, gain):
                for row in range(N_FITS):
                    self.fits[row, i] = self.tried[row, k]
                self.seen.changes += 1
        travel = self.ensemble.adapt()
        steps += 1
    self.seen.stages += 1
    self.seen.steps += steps
    self.seen.proposals += steps * self.n
    self.seen.work += steps * self.n * 50 * self.ensemble.width
    self.seen.travel += (travel - self.seen.travel) / min(self.seen.stages, LATE_STAGES)
    return 0
