# When to make a plan, what to aim for, and whether to use it. Like tuning.pxd, this sets only the speed.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from tsfast._core.arms.brackets cimport Brackets
from tsfast._core.arms.cuts cimport Cuts
from tsfast._core.arms.plan cimport State, hazard
from tsfast._core.arms.tuning cimport (
    FIRED_WORK,
    PLANS_SHARE,
    ROUND_WORK,
    incumbents_aim,
    next_stretch,
    planned_work,
    rounds_until_stale,
    waiting_work,
    work_to_beat,
)


cdef inline void pass_rounds(State* state, int64_t rounds) noexcept nogil:
    state.rounds += rounds
    state.left -= rounds


cdef inline bint is_due(State* state) noexcept nogil:
    return state.left <= 0 or state.budget <= 0


cdef inline void postpone(State* state, double work, Py_ssize_t n_arms) noexcept nogil:
    """The next plan waits until one that takes this much work has been paid for."""
    cdef double share = waiting_work(state.plain_work, n_arms) if state.is_bracketed and not state.holds else n_arms
    state.left = <int64_t>rounds_until_stale(state.rounds, work, share)
    state.budget = PLANS_SHARE * work


cdef inline void choose_plain_round(State* state, Brackets brackets, Py_ssize_t n_arms) noexcept nogil:
    """Bring the brackets up to date, and use them where there is no plan if they are quicker than drawing every arm."""
    cdef double work = INFINITY if brackets is None else brackets.rebuild()
    state.is_bracketed = work < n_arms + ROUND_WORK
    state.plain_work = work_to_beat(work, n_arms, 1 if brackets is None else brackets.optimiser.width)


cdef inline void make_plan(Cuts cuts, bint are_subsets) noexcept nogil:
    cdef State* state = cuts.state
    cdef double plain = cuts.optimiser.n_arms + ROUND_WORK, stretch = next_stretch(state.aim.stretch, state.drifted)
    cdef double contest = cuts.optimiser.width + ROUND_WORK if are_subsets else plain
    state.aim = incumbents_aim(pressure(cuts), state.rounds, stretch, cuts.optimiser.width, plain * are_subsets)
    state.holds, state.drifted, state.renewals = cuts.place(), False, 0
    if state.holds:
        cuts.plan.guard_all()
        state.holds = planned_work(hazard(cuts.plan), state.n_live, contest) < state.plain_work
    else:
        state.n_active = 0
    postpone(state, cuts.work, cuts.optimiser.n_arms)


cdef inline double pressure(Cuts cuts) noexcept nogil:
    """The last plan's events a round. The incumbents count as was aimed, or spent leases would feed on themselves."""
    cdef Py_ssize_t arm
    cdef double events = cuts.state.aim.risk * cuts.state.n_active
    if cuts.state.n_active == 0:
        return 1
    for arm in range(cuts.optimiser.n_arms):
        events += min(cuts.arms[arm].fences[cuts.better].guard, 1.0 / FIRED_WORK)
    return events
