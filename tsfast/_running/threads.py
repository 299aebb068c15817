"""Play runs on threads. The kernels release the GIL, and the calling thread stays free for Ctrl-C."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait

from tsfast._base.checks import Ints
from tsfast._results.experiment import Experiment

from .player import Parcel, Player

POLL_SECONDS = 0.1

UnderWay = dict[int, int]  # by run, the round that it has reached


def default_workers(experiment: Experiment) -> int:
    """One for each usable core, or as many as fit the problem's memory limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    engine = experiment.engine()
    if engine.holds_gil:  # more threads would only queue for it
        return 1
    return max(1, min(cores, experiment.problem.memory_limit // (engine.run_bytes() + 1) - 1))


class _Queue:
    """Hands out runs in order. Parcels shrink towards the end, so that the workers finish together."""

    def __init__(self, runs: Ints, workers: int) -> None:
        self._pieces, self._left, self._shares = deque([runs]), len(runs), 2 * workers - 1
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return self._left

    def take(self, most: int) -> Ints | None:
        with self._lock:
            if not self._left:
                return None
            piece, size = self._pieces.popleft(), min(most, -(-self._left // self._shares))
            if size < len(piece):
                self._pieces.appendleft(piece[size:])
            self._left -= len(piece[:size])
            return piece[:size]

    def put_back(self, runs: Ints) -> None:
        if len(runs):
            with self._lock:
                self._pieces.appendleft(runs)
                self._left += len(runs)


def play(
    experiment: Experiment,
    runs: Ints,
    workers: int,
    finished: Callable[[Parcel], None],
    tick: Callable[[UnderWay], None],
) -> None:
    """Pass each parcel to `finished`, one at a time. `tick` is called now and then, on this thread."""
    players = [Player(experiment) for _ in range(min(workers, len(runs)))]
    queue, lock = _Queue(runs, len(players)), threading.Lock()
    busy: dict[Future[None], Player] = {}

    def deliver(parcel: Parcel) -> None:
        with lock:
            finished(parcel)

    def work(player: Player) -> None:
        while not player.monitor.stopped and (taken := queue.take(player.size)) is not None:
            queue.put_back(player.play(taken, deliver))

    with ThreadPoolExecutor(max(len(players), 1), "tsfast") as pool:
        try:
            while queue or busy:
                for player in players:
                    player.monitor.recall()  # a parcel that has met a long run gives up those behind it
                    if queue and player not in busy.values():
                        busy[pool.submit(work, player)] = player
                for future in wait(busy, POLL_SECONDS, FIRST_EXCEPTION).done:
                    del busy[future]
                    future.result()
                tick(dict(filter(None, (player.under_way() for player in players))))
        finally:
            for player in players:
                player.monitor.stop()
