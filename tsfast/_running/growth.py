"""Find a stored job within the one that is asked for, which may have more runs, more policies and more points.

Run i of an experiment depends only on the seed and i, so whatever is stored is what the larger job would play.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from tsfast._results import labels
from tsfast._results.truths import Truths
from tsfast._storage.code import without_code
from tsfast._storage.recipe import are_alike

from .job import Job, Runs

Pairs = list[tuple[Runs, Runs]]  # a job's own experiment, and the stored one that it carries on


class DifferenceError(Exception):
    """Says in what a stored job is no part of the new one."""


def paired(job: Job, stored: Job) -> Pairs:
    """Every stored experiment with its place in `job`. A user's code is left for the caller to judge.

    The order of the labels changes no run, and the first release stored a set's in an arbitrary one.
    """
    pairs = [(job.parts[label], theirs) for label, theirs in stored.parts.items() if label in job.parts]
    for own, theirs in pairs:
        if difference := _difference(job, own, theirs):
            raise DifferenceError(difference)
    pairs += _relabelled(job, stored)
    if job.count < stored.count:
        raise DifferenceError(f"number of runs: it has {stored.count:,}, and a job cannot shrink")
    return pairs


def take_over(job: Job, pairs: Pairs) -> None:
    """Carry on from the stored runs. New experiments share the stored seed, as they would have from the start."""
    seeds = {own.label: theirs.experiment.seed for own, theirs in pairs}
    for label, part in job.parts.items():
        part.experiment = replace(part.experiment, seed=seeds.get(label, pairs[0][1].experiment.seed))
    job.seed_is_free = False
    for own, theirs in pairs:
        own.take(theirs)


def _relabelled(job: Job, stored: Job) -> Pairs:
    """A label gains words as its job grows: the policy once there are two, and any parameter that is newly swept."""
    moved = [theirs for label, theirs in stored.parts.items() if label not in job.parts]
    free = {label: own for label, own in job.parts.items() if label not in stored.parts}
    if len(job.parts) <= len(stored.parts):
        free.clear()
    places: dict[tuple[str, ...], dict[str, list[str]]] = {}  # labels, by some parameters' names and by their values
    pairs = []
    for theirs in sorted(moved, key=lambda part: -len(stored.point(part.label))):
        point = stored.point(theirs.label)
        if (names := tuple(point)) not in places:
            places[names] = _by_values(job, list(free), names)
        policy = labels.policy_in(theirs.label, point)
        heirs = [
            free[label]
            for label in places[names][labels.of_point(point)]
            if label in free and policy in (None, labels.policy_in(label, job.point(label)))
        ]
        differences = [_difference(job, own, theirs) for own in heirs]
        if None not in differences:
            lacking = f"list of policies or parameters: this call lacks {theirs.label or theirs.experiment.policy}"
            raise DifferenceError(next((each for each in differences if each != "policy"), lacking))
        alike = [own for own, difference in zip(heirs, differences, strict=True) if difference is None]
        heir = min(alike, key=lambda own: (_doubt_of_code(own, theirs), len(job.point(own.label))))
        pairs.append((free.pop(heir.label), theirs))
    return pairs


def _by_values(job: Job, among: list[str], names: tuple[str, ...]) -> dict[str, list[str]]:
    found = defaultdict(list)
    for label in among:
        if all(name in job.point(label) for name in names):
            found[labels.of_point({name: job.point(label)[name] for name in names})].append(label)
    return found


def _difference(job: Job, own: Runs, theirs: Runs) -> str | None:
    """The first thing that makes two experiments differ, but for a user's code."""
    if own.experiment.horizon != theirs.experiment.horizon:
        return "horizon"
    new, old = own.experiment._arguments(), theirs.experiment._arguments()
    if job.seed_is_free:
        new["seed"] = old["seed"]
    if isinstance(new["truth"], Truths) and isinstance(old["truth"], Truths) and own.count > theirs.count:
        new["truth"] = Truths(new["truth"]._truths[: len(old["truth"])])
    names = (name for name in new | old if not are_alike(without_code(new.get(name)), without_code(old.get(name))))
    return next(names, None)


def _doubt_of_code(own: Runs, theirs: Runs) -> int:
    """Two experiments may differ in nothing but their code. This is least for the one that played the stored runs."""
    codes = zip(own.experiment.codes, theirs.experiment.codes, strict=True)
    return max(((True, None, False).index(new.matches(old)) for new, old in codes), default=0)
