"""Samplers that count, cheat, fail and hang. The command line reaches them as `tests.samplers:Class`."""

import threading
from typing import ClassVar

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler


class Counting:
    """neal, with a record of what it was given."""

    def __init__(self):
        self.child = SimulatedAnnealingSampler()
        self.parameters = self.child.parameters
        self.sizes = []

    def sample(self, bqm, **parameters):
        self.sizes.append(bqm.num_variables)
        return self.child.sample(bqm, **parameters)


class Noise:
    """Random values that claim an impossibly good energy. It declares no parameters and takes none."""

    parameters: ClassVar = {}

    def __init__(self):
        self.rng = np.random.default_rng(0)

    def labels(self, bqm):
        return list(bqm.variables)

    def sample(self, bqm):
        labels = self.labels(bqm)
        values = self.rng.integers(0, 2, (2, len(labels)), np.int8)
        return dimod.SampleSet.from_samples(
            (values, labels), "BINARY", energy=[-1e18, np.nan], sort_labels=False
        )


class Forgetful(Noise):
    """Leaves out half of the variables, shuffles the rest and invents others."""

    def labels(self, bqm):
        return ["ghost", -1, *self.rng.permutation(bqm.num_variables)[::2].tolist(), 10**6]


class Silent(Noise):
    def sample(self, bqm):
        return dimod.SampleSet.from_samples([], "BINARY", energy=[])


class Garbage(Noise):
    def sample(self, bqm):
        return "no sample set"


class Failing(Counting):
    def sample(self, bqm, **parameters):
        if len(self.sizes) == 3:
            raise RuntimeError("the fridge is warm")
        return super().sample(bqm, **parameters)


class Hanging(Counting):
    def __init__(self):
        super().__init__()
        self.hung, self.release = threading.Event(), threading.Event()

    def sample(self, bqm, **parameters):
        if len(self.sizes) == 3:
            self.hung.set()
            self.release.wait(600)
        return super().sample(bqm, **parameters)
