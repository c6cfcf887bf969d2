"""The algorithms that `--method` runs alone, on the formula as it stands."""

import pkgutil

from sepsat.classical.heuristics.sat import first_feasible
from sepsat.classical.search.context import Search

_TECHNIQUES = {
    "dc": "sepsat.classical.exact.width.methods:dc",
    "smooth-dc": "sepsat.classical.exact.width.methods:smooth_dc",
    "dp": "sepsat.classical.exact.width.methods:dp",
    "branch": "sepsat.classical.exact.branching.branch:branch",
    "local-2sat": "sepsat.classical.exact.branching.two_sat:local_2sat",
    "global-2sat": "sepsat.classical.exact.branching.two_sat:global_2sat",
    "autarky": "sepsat.classical.exact.branching.autarky:autarky",
    "cores": "sepsat.classical.exact.cores:cores",
    "ps-width": "sepsat.classical.exact.ps_width:ps_width",
    "greedy": "sepsat.classical.heuristics.greedy:greedy",
    "ols": "sepsat.classical.heuristics.gsat:ols",
    "gsat": "sepsat.classical.heuristics.gsat:gsat",
}
_LOCAL_SEARCHES = ("ols", "gsat")


def run_method(name: str, search: Search) -> None:
    if name in _LOCAL_SEARCHES and search.formula.hard.any():
        # Flips alone may never reach a feasible assignment.
        search.run(first_feasible(search))
    if not search.over:
        search.run(pkgutil.resolve_name(_TECHNIQUES[name])(search))
