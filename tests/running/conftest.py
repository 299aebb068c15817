import pytest

from tsfast._running.player import Player


@pytest.fixture
def played(monkeypatch):
    """The runs played so far. Setting `played.limit` interrupts the job once there are that many."""

    class Played(list):
        limit = None

    runs, play = Played(), Player.play

    def counting(player, batch, finished):
        if len(runs) == runs.limit:
            raise KeyboardInterrupt
        runs.append(batch[0])
        play(player, batch[:1], finished)
        return batch[1:]

    monkeypatch.setattr(Player, "play", counting)
    return runs
