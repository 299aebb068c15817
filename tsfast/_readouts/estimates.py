"""Action probabilities that are the shares of some draws: when to refuse them, and what to say of them."""

from __future__ import annotations

import math

import numpy as np

from tsfast._base.caller import warn
from tsfast._base.checks import Floats

MOST_UNSEEN = 0.8  # reached when equally likely actions outnumber the draws by 4.5 to 1
NOTABLE_UNSEEN = 0.01
FEW_ACTIONS = 1024  # only a filter's chain has fewer draws than this, and it warns that it was too short


def check_coverage(shares: Floats, n_actions: int, weights: Floats) -> float:
    """The chance of the actions that were never drawn, which is refused if it is most of all.

    By Good and Turing's argument it is about the share of those that were drawn only once. Actions that outnumber the
    draws do no harm while the posterior favours a few of them.
    """
    if np.count_nonzero(shares) == n_actions:
        return 0.0
    unseen = float(shares[shares < 1.5 * weights.max() / weights.sum()].sum())
    if unseen > MOST_UNSEEN and n_actions > max(len(weights), FEW_ACTIONS):
        raise ValueError(
            f"no formula gives these action probabilities, and {len(weights):,} draws are too few to estimate those "
            f"of {n_actions:,} actions: most of the actions that select() returns would get 0. Offer fewer of them "
            "with available= or mask="
        )
    return unseen


def estimated(shares: Floats, n_actions: int, n_draws: int) -> Floats:
    """Pass on the shares of independent draws, with a warning that gives their error."""
    unseen = check_coverage(shares, n_actions, np.ones(n_draws))
    warn(
        f"no formula gives these action probabilities, so they are estimated from {n_draws:,} draws, "
        f"with a standard error of at most {0.5 / math.sqrt(n_draws):.2g}"
        + f". About {unseen:.0%} of selections will be actions that get 0 here"
        * (unseen > NOTABLE_UNSEEN)
    )
    return shares
