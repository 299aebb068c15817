"""The tuned constants and their reasons. tuning.pxd has the rules that use them."""

import contextlib

# Unless a line says otherwise, half or double the value changes the time of `max-small`, `max-tied`, `max-off-grid`
# and `table` by a fifth at most. Each may be any positive number, within the range that its line gives.
tuning = Tuning(
    # Cutting tiers and the front. A margin is in nats behind the leader, beyond log t.
    shrink=6,             # 2 or more: a tier holds at most this fraction of the one before
    smallest_tier=64,
    tier_margin=10,       # an envelope loses 5 to 10 nats before it levels off, so nearer members would be proposed
    slow_drift=0.02,      # nats a round. Rivals that fall behind faster have long leases, and are not worth copying
    cut_steps=6,          # bisections for the deepest cut that fits
    sample_size=8192,     # they count in a sample of a tier's members,
    sample_share=16,      # if it has this many times more. That spares a large grid up to seven passes a refresh
    front_margin=5,       # with the next but one, above `takeover` and at most 300, so that weights stay in range
    many_renewals=40,     # once leases outnumber candidates by so many, a rival is hovering near the front,
    hovering_margin=100,  # which then reaches this much deeper: a stayer needs no lease there
    takeover=1,           # the lead at which another particle becomes the reference; below both margins
    regather_swing=200,   # the movement after which the front is likely to hold dead wood

    # Costs, in rough nanoseconds.
    rejection_cost=40,
    round_cost=200,       # without a front
    event_cost=150,       # with one,
    member_cost=0.3,      # and more for each of its members
    lease_cost=150,
    unit_cost=4,          # a likelihood or a member, in a look

    # Debts.
    patience=0.4,         # a refresh is due at this part of its cost, as rejections grow faster than linearly
    look_share=0.4,       # the part of a look's cost that a refresh might have spared. At 0.05 `table` takes 30% longer
    upkeep=1 / 64.0,      # the same for an event or a renewal

    # Leases.
    loosest_bound=0.75,   # at most 1: single rounds are cheaper above it
    shortest_lease=6,     # and in place of blind leases shorter than this
    retry=24,             # the single rounds after a failed attempt
    least_headroom=0.5,
    odd_share=0.2,        # 0.1 to 1: the part of a lag that a corridor leaves for odd plays. At 1 there are none
    common_share=1e-3,    # an outcome this likely is covered from the start
    trim_share=0.1,       # trim a reach that is this part of a tolerable one,
    trim_growth=3,        # if it has grown so many times since the last trim

    few_classes=48,       # up to here, scoring every class costs less than a rough bound loses
    plays_a_binomial=4,   # fewer owed rounds than this for each outcome are drawn one by one
)


@contextlib.contextmanager
def changed(**values):
    """Other values for a while, in every thread: for tests that the law stays the same, and for tuning.

    The values are trusted, and a kernel must be made and used under the same ones.
    """
    global tuning
    before = <object>tuning
    if not values.keys() <= before.keys():
        raise TypeError(f"unknown constants: {sorted(values.keys() - before.keys())}")
    tuning = before | values
    try:
        yield
    finally:
        tuning = before
