"""Samplers for a server to load by name. They run in the server's folder."""

import os
import signal
import time
from pathlib import Path

from dwave.samplers import SteepestDescentSolver

KILLS, HOARDS, SPINS, RAISES, FREEZES = range(5, 10)


class Held(SteepestDescentSolver):
    """Keeps its job running for as long as the file `hold` exists."""

    def sample(self, bqm, **parameters):
        while Path("hold").exists():
            time.sleep(0.02)
        return super().sample(bqm, **parameters)


class Saboteur(SteepestDescentSolver):
    """The size of a leaf decides how it misbehaves."""

    def sample(self, bqm, **parameters):
        size = bqm.num_variables
        if size == KILLS:
            os.kill(os.getpid(), signal.SIGKILL)
        if size == FREEZES:
            os.kill(os.getpid(), signal.SIGSTOP)
        if size == HOARDS:
            hoard = b"x" * 2**30
            time.sleep(60)
            del hoard
        if size == RAISES:
            raise RuntimeError("the fridge is warm")
        if size == SPINS:
            Path("spinning").touch()
        until = time.monotonic() + 60
        while size == SPINS and time.monotonic() < until:
            pass
        return super().sample(bqm, **parameters)
