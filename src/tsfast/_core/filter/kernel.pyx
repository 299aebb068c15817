"""A resample-move particle filter.

Each round weighs the particles, and resamples them once their effective number has halved. Moves then spread the
copies out again. They are *owed*: a sweep (a move of every unit of every particle) for each call, and many after a
resampling. They are paid for from a *credit* of work that each round adds to, so a round costs about the same however
long the history grows. Work is counted, not timed, so runs repeat exactly.

A large count can carry the posterior a million standard deviations from every particle. So the next draw first
*anneals*: it raises the whole likelihood to a small power, under which the particles can travel, and doubles the
power back to 1.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, floor, ldexp, log2, pow, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from tsfast._core.base.kernel cimport Monitor, Store
from tsfast._core.base.rng cimport uniform
from tsfast._core.filter.cloud cimport CloudKernel, units_of
from tsfast._core.filter.curvature cimport Curvature
from tsfast._core.filter.history cimport History
from tsfast._core.filter.model cimport Model, Unit, put
from tsfast._core.filter.moves cimport Mover


# The search for a better mode, by annealing.

cdef double FLATTEST = 32  # rounds, as which the whole history counts at first
cdef Py_ssize_t SWEEPS = 6  # at each power


cdef class Scout:
    def __init__(self, Model model not None, History history not None):
        self.model, self.history, self.curvature = model, history, Curvature(Store(), model, history)
        self.mover = Mover(model, history, self.curvature)
        self.particle = np.zeros((model.n_units, sizeof(Unit) // sizeof(double)))

    cdef double cost(self, double rounds) noexcept nogil:
        if rounds < 2 * FLATTEST:  # moves still cross
            return INFINITY
        return (log2(rounds / FLATTEST) + 1) * (SWEEPS + 1) * self.curvature.cost()  # a sweep costs about one fit

    cdef const Unit* search(self, Rng* rng, const Unit* start, double rounds) noexcept nogil:
        cdef Unit* units = <Unit*>&self.particle[0, 0]
        cdef Py_ssize_t unit, move, n_units = self.model.n_units
        cdef int halvings, depth = <int>log2(rounds / FLATTEST)
        memcpy(units, start, n_units * sizeof(Unit))
        self.mover.rng = rng
        for halvings in range(depth, -1, -1):
            for unit in range(n_units):
                self.curvature.centre[unit] = units[unit].place
            self.mover.power = ldexp(1, -halvings)
            self.curvature.fit(self.mover.power)
            for move in range(SWEEPS * n_units):
                if self.history.gives_up(0):
                    return NULL
                self.mover.move(units, move % n_units)
        return units


cdef double MOST_CREDIT = 2e8      # so that no call holds off Ctrl-C for long
cdef double SAVED_ROUNDS = 500     # the credit starts at, and saves up to, this many rounds' worth
cdef double MOST_BURST = 16        # rounds' allowances
cdef double AFTER_RESAMPLING = 32  # sweeps owed
cdef double AT_EACH_POWER = 4
cdef int64_t LARGE_COUNT = 32
cdef double SCOUTS_SHARE = 0.25    # of the work of the rounds so far, each time they double
cdef double MOST_SEARCHES = 6      # each time. One finds the best mode in about half of the hard cases.
cdef double FEWEST_LATE_ROUNDS = 250  # a shorter run has few sweeps only because it owes few


cdef class FilterKernel(CloudKernel):
    """Each of the `first_rounds` adds `first_allowance` to the credit. Later ones add less, as 1 / t, down to
    `allowance`: regret accrues with log t, so work is worth most early on. Each call owes `pace` sweeps.

    A particle that has moved must find its best action anew. Where that is dear, moves wait for a `burst` of credit.
    """

    def __init__(
        self, Model model not None, Py_ssize_t n_particles, bint breaks_ties, double allowance, memory_limit,
        double first_allowance=0, double first_rounds=0, double pace=1, double burst=0,
    ):
        self.lay_out(model, n_particles, breaks_ties, True)
        cdef double[::1] ledger = self.store.array("ledger", sizeof(Ledger) // sizeof(double), np.float64, True)
        self.ledger = <Ledger*>&ledger[0]
        self.allowance, self.first_allowance, self.first_rounds = allowance, first_allowance, first_rounds
        self.pace, self.most_credit = pace, min(SAVED_ROUNDS * max(allowance, first_allowance), MOST_CREDIT)
        self.burst = min(burst, MOST_BURST * allowance, self.most_credit)
        self.history = model.new_history(self.store, memory_limit)
        self.curvature = Curvature(self.store, model, self.history)
        self.mover = Mover(model, self.history, self.curvature)
        self.mover.rng, self.scout = self.rng, Scout(model, self.history)
        self.copies = np.zeros(n_particles, np.int64)

    def reserve(self, shapes):
        shape = shapes.get("record_counts", ())
        if len(shape) != 1:
            raise ValueError("the stored state has no list of the particle filter's records")
        self.history.resize(shape[0])
        self.history.size[0] = 0
        self.history.rebuild()

    def watch(self, Monitor monitor not None):
        self.history.monitor, self.history.is_watched = monitor, True

    def raise_shortage(self):
        error, self.history.shortage = self.history.shortage, None
        if error is not None:
            raise error

    def sweep(self):
        """Finish annealing. Then make a sweep, or as much of it as one call has time for, and return its work."""
        while self.ledger.pending or self.ledger.halvings:
            with nogil:
                refresh(self)
            PyErr_CheckSignals()
        self.ledger.owed, self.ledger.credit, self.history.is_interrupted = 0, MOST_CREDIT, False
        owe(self, 1)
        with nogil:
            pay(self)
        return MOST_CREDIT - self.ledger.credit

    def diagnostics(self):
        cdef Mark then = self.marks[0]
        cdef double moves_a_round = (self.ledger.moves - then.moves) / max(self.ledger.updates - then.updates, 1.0)
        cdef double late_moves = moves_a_round * max(self.ledger.updates / 2, FEWEST_LATE_ROUNDS)
        return {
            "effective_particles": effective_size(self),
            "resamplings": int(self.ledger.resamplings),
            "sweeps": self.ledger.moves / (self.n_particles * self.n_values),
            "late_sweeps": late_moves / (self.n_particles * self.n_values),
            "acceptance": self.ledger.changes / max(self.ledger.moves, 1.0),
        }

    cdef bint rebuild(self) noexcept nogil:
        cdef Py_ssize_t particle, unit
        cdef double place
        if not (self.history.rebuild() and self.normalise() and is_sound(self.ledger)):
            return False
        self.marks[0] = self.marks[1] = Mark(self.ledger.updates, self.ledger.moves)
        for particle in range(self.n_particles):
            for unit in range(self.n_values):
                place = self.particles[particle, unit, 0] if self.started[0] else self.model.draw(self.rng, unit)
                if not self.model.log_prior(unit, place) > -INFINITY:
                    return False
                put(self.model, units_of(self, particle), unit, place)
        if not self.started[0]:
            self.started[0], self.ledger.credit = True, self.most_credit
            fit_curvature(self)
        return self.curvature.is_sound()

    cdef void adopt_particles(self) noexcept nogil:
        self.log_weights[:] = 0
        self.normalise()
        self.ledger.pending = self.ledger.halvings = 0
        self.ledger.credit = self.most_credit
        fit_curvature(self)
        owe(self, AFTER_RESAMPLING)

    cdef void select(self, int64_t* action) noexcept nogil:
        refresh(self)
        CloudKernel.select(self, action)

    cdef void draw_values(self, double* values) noexcept nogil:
        refresh(self)
        CloudKernel.draw_values(self, values)

    cdef bint explains(self, const int64_t* action, const double* observation) noexcept nogil:
        if not CloudKernel.explains(self, action, observation):
            return False
        return self.history.make_room(&self.rows[0, 0], self.n_records)

    cdef void update(self, const int64_t* action, const double* observation, int64_t count) noexcept nogil:
        cdef Ledger* ledger = self.ledger
        cdef Py_ssize_t record
        self.n_records = self.model.split(action, observation, &self.rows[0, 0], &self.numbers[0])
        for record in range(self.n_records):
            self.history.add(&self.rows[record, 0], self.numbers[record], count)
        if not ledger.halvings:  # else the particles have yet to come back to the posterior, and will find this in it
            self.reweigh(count)
            resample_if_depleted(self)
        self.history.is_interrupted = False
        ledger.updates += 1
        if ledger.updates >= 2 * self.marks[1].updates:
            self.marks[0] = self.marks[1]
            self.marks[1] = Mark(ledger.updates, ledger.moves)
        ledger.earned += count * allowance(self)
        ledger.pending += count if count >= LARGE_COUNT else 0
        if ledger.pending or ledger.halvings:
            return
        if self.model.has_modes and <int64_t>ledger.updates & (<int64_t>ledger.updates - 1) == 0:
            look_for_a_better_mode(self)
        # Refitting ever more rarely keeps the moves from depending on where the particles have just been.
        if ledger.updates > 1.1 * ledger.fitted_at and ledger.earned > self.curvature.cost():
            fit_curvature(self)
            if self.n_particles == 1:  # no resampling will tell a lone chain that the posterior has left it behind
                owe(self, AFTER_RESAMPLING)
        earn(self, count - 0.5)
        owe(self, count * self.pace)
        if ledger.credit >= self.burst:
            pay(self)


cdef void refresh(FilterKernel self) noexcept nogil:
    """Before a draw."""
    self.history.is_interrupted = False
    if self.ledger.pending or self.ledger.halvings:
        anneal(self)
        return
    earn(self, 0.5)
    owe(self, self.pace)
    if self.ledger.credit >= self.burst:
        pay(self)


cdef inline double allowance(FilterKernel self) noexcept nogil:
    return max(self.allowance, self.first_allowance * min(self.first_rounds / (self.ledger.updates + 1), 1.0))


cdef inline void earn(FilterKernel self, double rounds) noexcept nogil:
    self.ledger.credit = min(self.ledger.credit + rounds * allowance(self), self.most_credit)


cdef inline void owe(FilterKernel self, double sweeps) noexcept nogil:
    self.ledger.owed = max(self.ledger.owed, min(sweeps * self.n_particles * self.n_values, 1e17))


cdef void pay(FilterKernel self) noexcept nogil:
    """Particles take turns whatever their weights: favouring the heavy ones would bias the cloud."""
    cdef Ledger* ledger = self.ledger
    cdef int64_t turn
    self.mover.power = power(self)
    while ledger.owed > 0 and ledger.credit > 0 and not self.history.gives_up(0):
        turn = <int64_t>ledger.moves
        ledger.changes += self.mover.move(
            units_of(self, turn % self.n_particles), turn // self.n_particles % self.n_values
        )
        ledger.moves += 1
        ledger.owed -= 1
        ledger.credit -= self.mover.work


cdef inline double power(FilterKernel self) noexcept nogil:
    return pow(0.5, self.ledger.halvings) if self.ledger.halvings else 1


cdef void anneal(FilterKernel self) noexcept nogil:
    """As far as one call has time for."""
    cdef Ledger* ledger = self.ledger
    cdef double stage_cost = AT_EACH_POWER * self.n_particles * 3 * self.curvature.cost(), depth
    if ledger.pending:
        # Back to where the counts weigh as much as a few rounds, or as far as their allowance pays for.
        depth = floor(min(log2(ledger.pending / 4), ledger.pending * allowance(self) / stage_cost))
        if depth > ledger.halvings:
            resample(self)
            ledger.halvings = depth
        earn(self, ledger.pending)
        ledger.pending = 0
        fit_curvature(self)
        owe(self, 2 * AT_EACH_POWER if self.n_particles > 1 else AFTER_RESAMPLING)
    if ledger.halvings:
        ledger.credit = MOST_CREDIT
    pay(self)
    while ledger.halvings and ledger.credit > 0 and not self.history.gives_up(0):
        double_the_power(self)
        owe(self, AT_EACH_POWER if ledger.halvings else AFTER_RESAMPLING)
        if not ledger.halvings:
            ledger.credit = min(ledger.credit, 3 * stage_cost)
        pay(self)


cdef void double_the_power(FilterKernel self) noexcept nogil:
    cdef Py_ssize_t particle
    cdef double cost = self.n_particles * self.history.size[0] * self.model.cost
    if cost < MOST_CREDIT:  # weights only help to choose among modes here, so they can be done without
        self.history.gather(NULL, 0)
        for particle in range(self.n_particles):
            self.fits[particle] = self.history.log_likelihood(units_of(self, particle))
        if self.history.gives_up(0):
            return
        for particle in range(self.n_particles):
            self.log_weights[particle] += power(self) * self.fits[particle]
        self.ledger.credit -= cost
        self.normalise()
        resample_if_depleted(self)
    self.ledger.halvings -= 1
    self.ledger.credit -= self.curvature.cost()
    fit_curvature(self)


cdef void look_for_a_better_mode(FilterKernel self) noexcept nogil:
    cdef double rounds = self.ledger.updates, work = min(SCOUTS_SHARE * rounds * allowance(self), MOST_CREDIT)
    cdef double each = self.scout.cost(rounds) + self.n_particles * self.history.size[0] * self.model.cost
    cdef const Unit* found
    cdef int _
    for _ in range(<int>min(work / each, MOST_SEARCHES)):
        found = self.scout.search(self.rng, units_of(self, 0), rounds)
        if found != NULL and replace_the_lost(self, found):
            self.adopt_particles()


cdef bint replace_the_lost(FilterKernel self, const Unit* found) noexcept nogil:
    """This is no invariant move, so it takes only particles that fit far worse than chance allows.

    Within one mode, two draws' log-likelihoods differ with a standard deviation of about √units.
    """
    self.history.gather(NULL, 0)
    cdef double lowest = self.history.log_likelihood(found) - 5 - 3 * sqrt(self.n_values)
    cdef Py_ssize_t particle
    cdef bint has_replaced = False
    for particle in range(self.n_particles):
        if self.history.log_likelihood(units_of(self, particle)) < lowest:
            memcpy(units_of(self, particle), found, self.n_values * sizeof(Unit))
            has_replaced = True
    return has_replaced


cdef void resample_if_depleted(FilterKernel self) noexcept nogil:
    if effective_size(self) < (self.n_particles + 1) / 2.0:
        resample(self)
        owe(self, AT_EACH_POWER if self.ledger.halvings else AFTER_RESAMPLING)


cdef double effective_size(FilterKernel self) noexcept nogil:
    cdef Py_ssize_t particle
    cdef double squares = 0
    for particle in range(self.n_particles):
        squares += self.weights[particle] * self.weights[particle]
    return 1 / squares


cdef void resample(FilterKernel self) noexcept nogil:
    """Systematic resampling, in place: spare copies overwrite the particles that get none."""
    cdef Py_ssize_t particle, n = self.n_particles, given = 0, due, free = 0
    cdef double reached = uniform(self.rng)
    for particle in range(n):
        reached += n * self.weights[particle]
        due = n if particle == n - 1 else min(<Py_ssize_t>reached, n)
        self.copies[particle], given = due - given, due
    for particle in range(n):
        while self.copies[particle] > 1:
            while self.copies[free]:
                free += 1
            memcpy(units_of(self, free), units_of(self, particle), self.n_values * sizeof(Unit))
            self.copies[free] = 1
            self.copies[particle] -= 1
    self.log_weights[:] = 0
    self.normalise()
    self.ledger.resamplings += 1


cdef void fit_curvature(FilterKernel self) noexcept nogil:
    cdef Py_ssize_t particle, unit
    self.curvature.centre[:] = 0
    for particle in range(self.n_particles):
        for unit in range(self.n_values):
            self.curvature.centre[unit] += self.weights[particle] * self.particles[particle, unit, 0]
    self.curvature.fit(power(self))
    self.ledger.fitted_at, self.ledger.earned = self.ledger.updates, 0


cdef bint is_sound(const Ledger* ledger) noexcept nogil:
    return (
        0 <= ledger.changes <= ledger.moves < 1e18
        and 0 <= ledger.resamplings < 1e18
        and 0 <= ledger.fitted_at <= ledger.updates < 1e18
        and 0 <= ledger.owed < 1e18
        and 0 <= ledger.earned
        and 0 <= ledger.pending < 1e18
        and 0 <= ledger.halvings < 64
        and ledger.halvings == floor(ledger.halvings)
        and -1e18 < ledger.credit <= MOST_CREDIT
    )
