"""The algorithms that `--method` runs alone, on the formula as it stands."""

import pkgutil

from classical.sat import first_feasible
from classical.search import Search

_TECHNIQUES = {
    "dc": "classical.width.methods:dc",
    "smooth-dc": "classical.width.methods:smooth_dc",
    "dp": "classical.width.methods:dp",
    "branch": "classical.branching.branch:branch",
    "local-2sat": "classical.branching.two_sat:local_2sat",
    "global-2sat": "classical.branching.two_sat:global_2sat",
    "autarky": "classical.branching.autarky:autarky",
    "cores": "classical.cores:cores",
    "ps-width": "classical.ps_width:ps_width",
    "greedy": "classical.greedy:greedy",
    "ols": "classical.gsat:ols",
    "gsat": "classical.gsat:gsat",
}
_LOCAL_SEARCHES = ("ols", "gsat")


def run_method(name: str, search: Search) -> None:
    if name in _LOCAL_SEARCHES and search.formula.hard.any():
        # Flips alone may never reach a feasible assignment.
        search.run(first_feasible(search))
    if not search.over:
        search.run(pkgutil.resolve_name(_TECHNIQUES[name])(search))
