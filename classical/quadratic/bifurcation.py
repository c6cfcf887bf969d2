"""Ballistic simulated bifurcation (Goto and others, 2021), for dense and rugged models.

Each spin is a particle between two walls, pulled by its couplings and, ever less, towards the middle. The
particles move together along the strongest directions of the matrix, which single flips find slowly. Many
replicas advance at once, in vector lanes. BLAS would be faster, but its sums differ between processors.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sepsat.classical.quadratic.couplings import Couplings, Numbers
from sepsat.classical.quadratic.elite import Elite
from sepsat.classical.search.context import Search, Steps
from sepsat.formula.compiled import kernel

Lanes = NDArray[np.float32]
"""A row for each variable and a column for each replica."""

_REPLICAS = 64
_PRODUCTS_PER_STEP = 2_000_000
_FIRST_ITERATIONS, _MOST_ITERATIONS, _GROWTH = 150, 2000, 1.6
_PULL, _STABLE_STEP = 0.7, 1.6
_POWER_ITERATIONS = 12
_ADMITTED = 3


def simulated_bifurcation(search: Search, elite: Elite) -> Steps:
    couplings, rng = elite.couplings, search.rng
    count = couplings.num_variables
    if not couplings.dense:
        return
    matrix = couplings.values.reshape(count, count)
    typical, largest = _growth(matrix, rng)
    yield
    pull = np.float32(_PULL / typical)
    # With x = (1 + s) / 2, four times the objective has these biases and the same couplings.
    biases = (pull * (2.0 * couplings.linear + matrix.sum(axis=1))).astype(np.float32)
    step = np.float32(min(1.0, _STABLE_STEP / math.sqrt(1 + pull * largest)))
    iterations, per_step = _FIRST_ITERATIONS, 1 + _PRODUCTS_PER_STEP // count**2
    while True:
        positions, momenta, forces = rng.uniform(-0.1, 0.1, (3, count, _REPLICAS)).astype(np.float32)
        for iteration in range(iterations):
            _multiply(matrix, positions, forces)
            _advance(positions, momenta, forces, biases, pull, np.float32(1 - iteration / iterations), step)
            if iteration % per_step == 0:
                yield
        for values in _best_minima(couplings, positions):
            search.incumbent.offer(values, "bifurcation")
            elite.admit(values)
        iterations = min(_MOST_ITERATIONS, int(_GROWTH * iterations))


def _growth(matrix: Numbers, rng: np.random.Generator) -> tuple[float, float]:
    """By how much the matrix stretches a random vector, and one in its strongest direction."""
    vectors = rng.choice(np.array([-1, 1], np.float32), (len(matrix), _REPLICAS))
    products, factors = np.empty_like(vectors), []
    for _ in range(_POWER_ITERATIONS):
        _multiply(matrix, vectors, products)
        factors.append(max(1.0, math.sqrt(math.fsum(np.square(products[:, 0], dtype=float)) / len(matrix))))
        vectors = products / np.float32(factors[-1])
    return factors[0], factors[-1]


def _best_minima(couplings: Couplings, positions: Lanes) -> list[NDArray[np.uint8]]:
    minima = [couplings.descended(np.ascontiguousarray(signs, np.uint8)) for signs in positions.T > 0]
    return sorted(minima, key=lambda values: couplings.energy(values, couplings.fields(values)))[:_ADMITTED]


@kernel
def _multiply(matrix: Numbers, vectors: Lanes, products: Lanes) -> None:
    """Four columns at a time, so that the sums are stored less often."""
    count = len(matrix)
    for variable in range(count):
        row, sums = matrix[variable], products[variable]
        for lane in range(_REPLICAS):
            sums[lane] = 0
        for other in range(0, count - 3, 4):
            a, b = np.float32(row[other]), np.float32(row[other + 1])
            c, d = np.float32(row[other + 2]), np.float32(row[other + 3])
            w, x, y, z = vectors[other], vectors[other + 1], vectors[other + 2], vectors[other + 3]
            for lane in range(len(sums)):
                sums[lane] += (a * w[lane] + b * x[lane]) + (c * y[lane] + d * z[lane])
        for other in range(count - count % 4, count):
            for lane in range(len(sums)):
                sums[lane] += np.float32(row[other]) * vectors[other, lane]


@kernel
def _advance(
    positions: Lanes,
    momenta: Lanes,
    forces: Lanes,
    biases: Lanes,
    pull: np.float32,
    spring: np.float32,
    step: np.float32,
) -> None:
    wall = np.float32(1)
    for variable in range(len(positions)):
        x, y, force = positions[variable], momenta[variable], forces[variable]
        for lane in range(len(x)):
            momentum = y[lane] - step * (pull * force[lane] + biases[variable] + spring * x[lane])
            position = x[lane] + step * momentum
            y[lane] = momentum if abs(position) <= wall else np.float32(0)
            x[lane] = min(wall, max(-wall, position))
