"""A sampler for a server to load by name. The size of a leaf decides how it misbehaves."""

import os
import signal
import time

from dwave.samplers import SteepestDescentSolver

KILLS, HOARDS, SPINS, RAISES, FREEZES = range(5, 10)


class Saboteur(SteepestDescentSolver):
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
        until = time.monotonic() + 60
        while size == SPINS and time.monotonic() < until:
            pass
        return super().sample(bqm, **parameters)
