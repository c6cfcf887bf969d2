"""Plan depots and lorries from an LP file, as a modelling tool writes one, and read the plan by name.

Usage: python examples/depots.py
"""

import sys
from pathlib import Path

import sepsat

MODEL = Path(__file__).with_suffix(".lp")
DEPOTS = ("north", "port", "hill")
TOWNS = ("Aldby", "Brook", "Corby", "Dunes", "Elham")


def main():
    result = sepsat.solve(MODEL, strategy="exact")
    if result.values is None:
        sys.exit("No plan serves every town.")

    plan = result.values
    for depot in DEPOTS:
        if plan[f"open_{depot}"]:
            served = [town for town in TOWNS if plan[f"{town}_from_{depot}"]]
            print(f"Open {depot} with {plan[f'lorries_{depot}']} lorries, for {', '.join(served)}.")
    print(f"That costs {result.objective} thousand euros a year, and is {result.status}.")


if __name__ == "__main__":
    main()
