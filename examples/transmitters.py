"""Bring radio to 3,000 towns for the least money, with a sampler of 150 variables.

Every town must have a transmitter within 15 km, sites differ in price, and two transmitters closer
than 4 km would jam each other. Usage: python examples/transmitters.py [SECONDS]
"""

import sys

import numpy as np
from pysat.formula import WCNF
from scipy.spatial import KDTree

import sepsat

TOWNS = 3000
COUNTRY_KM = 500
RANGE_KM = 15
JAMMING_KM = 4


def main(seconds=10.0):
    rng = np.random.default_rng(1)
    places = rng.uniform(0, COUNTRY_KM, (TOWNS, 2))
    prices = rng.integers(40, 200, TOWNS)  # In thousands of euros.
    towns = KDTree(places)

    # Variable t + 1 says that town t gets a transmitter. A clause without a weight is hard.
    problem = WCNF()
    for sites in towns.query_ball_point(places, RANGE_KM):
        problem.append([site + 1 for site in sites])
    for first, second in sorted(towns.query_pairs(JAMMING_KM)):
        problem.append([-(first + 1), -(second + 1)])
    for site, price in enumerate(prices.tolist()):
        problem.append([-(site + 1)], weight=price)

    result = sepsat.solve(problem, sampler="neal", qubits=150, time_limit=seconds, seed=1)
    if result.assignment is None:
        sys.exit(f"No plan was found: the status is {result.status}.")

    built = np.array([value == "1" for value in result.assignment])
    masts = KDTree(places[built])
    print(f"Build {built.sum()} transmitters for {prices[built].sum():,} thousand euros.")
    if result.status == "optimal":
        print("No plan is cheaper.")
    elif result.lower_bound:
        print(f"No plan costs less than {result.lower_bound:,} thousand.")
    print(f"The worst served of {TOWNS:,} towns is {masts.query(places)[0].max():.1f} km from a transmitter.")
    print(f"The closest two transmitters are {masts.query(places[built], k=2)[0][:, 1].min():.1f} km apart.")
    print("The dearest sites:")
    for site in np.argsort(-prices * built, kind="stable")[:3]:
        east, north = places[site]
        print(f"  town {site}, {east:.0f} km east and {north:.0f} km north: {prices[site]} thousand")
    sampler = result.sampler
    print(
        f"neal took {sampler.leaves} leaves of at most {sampler.largest_qubo} variables, "
        f"and its samples saved {sampler.gain:,} thousand."
    )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
