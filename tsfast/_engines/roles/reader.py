"""What an agent needs of an engine, to say what its kernel believes."""

from __future__ import annotations

from typing import Any

import numpy as np

from tsfast._base.checks import Floats, Ints
from tsfast._problems.available import Allowed
from tsfast._storage import snapshot

from .maker import KernelT
from .selector import Selector

CELLS = 2**20  # numbers that one step of `chances_of` may hold


class Reader(Selector[KernelT]):
    def chances_of(self, values: Floats, weights: Floats, allowed: Allowed) -> Floats:
        """Each action's chance, where a kernel draws `values[draw]` with these weights."""
        shares, step = np.zeros(len(allowed.indices())), max(1, CELLS // max(allowed.vectors().size, values.shape[1]))
        for start in range(0, len(values), step):
            best = self.are_best(values[start : start + step], allowed)
            if self.ties == "first":
                best &= best.cumsum(axis=1) == 1
            shares += (weights[start : start + step] / best.sum(axis=1)) @ best
        return self.spread(shares / shares.sum(), allowed)

    def stand_in(self, kernel: KernelT) -> KernelT:
        """A copy to draw from. Its stream is its own, or an estimate would foretell the kernel's next draws."""
        copy = snapshot.copy_into(self.kernel(), kernel)
        copy.reseed(np.random.SeedSequence(kernel.store.arrays["rng"].tolist()))
        return copy

    def spread(self, chances: Floats, allowed: Allowed) -> Floats:
        """From the allowed actions to all of them."""
        everywhere = np.zeros(len(self.problem._codec.vectors()))
        everywhere[allowed.indices()] = chances
        return everywhere

    def everything(self) -> Allowed:
        codec = self.problem._codec
        return Allowed(codec, np.ones(codec.n_arms or len(codec.vectors()), bool))

    def action_probabilities(self, kernel: KernelT, allowed: Allowed | None) -> Floats:
        raise NotImplementedError

    # Means. Both `kernel()` and, if `run_kernel_recommends`, `run_kernel()` can be read.

    run_kernel_recommends = True

    @property
    def means_are_by_arm(self) -> bool:
        return self.problem._arms is not None

    def mean_rewards(self, kernel: KernelT) -> Floats:
        """By arm or by action: the posterior's, or with no posterior those seen, and NaN where there are none."""
        raise ValueError(f"{self.name} keeps neither a posterior nor the means that it has seen")

    def evidence(self, kernel: KernelT) -> tuple[Floats, Floats]:
        """For a policy with no posterior: the plays of each arm or action, and their total as the kernel scales it."""
        return kernel.store.arrays["counts"], kernel.store.arrays["totals"]

    def averages(self, kernel: KernelT) -> Floats:
        plays, totals = self.evidence(kernel)
        return totals / np.where(plays > 0, plays, np.nan)

    def recommend(self, kernel: KernelT) -> Ints:
        """The vector of the best action for the mean rewards: the first of any that tie, and unseen ones last."""
        rewards, arms = np.fmax(self.mean_rewards(kernel), -np.inf), self.problem._arms
        if arms is None or not self.means_are_by_arm:
            return self.problem._codec.vectors()[rewards.argmax()]
        best = arms.shared_optimiser.choose(rewards, np.ones(len(rewards), np.uint8))
        assert best is not None
        return best

    def posterior(self, kernel: KernelT) -> Floats:
        raise ValueError(f"posterior() needs Thompson sampling on a finite prior, but this is {self.name}")

    def marginals(self, kernel: KernelT) -> list[Any]:
        raise ValueError(
            "marginals() needs Thompson sampling on a problem over arms or jobs, with features, "
            f"or under a continuous prior, but this is {self.name} on {self.problem!r}"
        )
