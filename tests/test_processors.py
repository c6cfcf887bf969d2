"""Seeded results do not depend on the vector instructions that numpy finds on the processor."""

import subprocess
import sys

import numpy as np

import sepsat
from sepsat.generators import degenerate, labels, random_ksat, torus
from tests.service.servers import ROOT, environment


def seeded_results():
    """Regular graphs and equal weights give the most ties, which is where sorts differ."""
    once = {"seed": 1, "workers": 1, "rounds": 1, "qubits": 40, "time_limit": 600}
    for formula, options in [
        (torus(20, 20), {"strategy": "pure"}),
        (torus(5, 30), {"method": "dp"}),
        (labels(400, max_weight=1), {}),
        (random_ksat(150, 1200, hard=100), {}),
        (degenerate(300, 900, 5), {"method": "greedy"}),
    ]:
        result = sepsat.solve(formula, **once, **options)
        yield f"{result.assignment} {[step.cost for step in result.history]}"
    yield str(sepsat.tree(torus(9, 9), seed=1).builders())


def test_seeded_results_are_those_of_numpys_baseline_instructions():
    optional = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    plain = subprocess.run(
        [sys.executable, __file__],
        cwd=ROOT,
        env=environment(NPY_DISABLE_CPU_FEATURES=" ".join(optional)),
        capture_output=True,
        text=True,
        check=True,
    )
    assert plain.stdout.splitlines() == list(seeded_results())


if __name__ == "__main__":
    print(*seeded_results(), sep="\n")
