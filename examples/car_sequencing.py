"""Order the cars on an assembly line so that no station is overloaded, and check the order.

Usage: python examples/car_sequencing.py [CSPLIB_FILE] [--encoding E1|E2|E3] [--soft] [--time-limit S]
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np

import sepsat
from sepsat.generators import decode, encode, read_plant


def overloads(plant, sequence):
    """The (option, first position) of each window that breaks a rule. This knows nothing of clauses."""
    return [
        (option, start)
        for option, (limit, window) in enumerate(zip(plant.limits, plant.windows, strict=True))
        for start in range(len(sequence) - window + 1)
        if sum(plant.needs[kind, option] for kind in sequence[start : start + window]) > limit
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", default=Path(__file__).with_name("assembly_line.txt"))
    parser.add_argument("--encoding", choices=["E1", "E2", "E3"], default="E3")
    parser.add_argument("--soft", action="store_true", help="overload as few windows as possible")
    parser.add_argument("--time-limit", type=float, default=60)
    arguments = parser.parse_args()

    plant = read_plant(arguments.file)
    formula = encode(plant, arguments.encoding, soft=arguments.soft)
    print(f"{plant.num_cars} cars: {formula.num_variables:,} variables and {formula.num_clauses:,} clauses")
    result = sepsat.solve(formula, time_limit=arguments.time_limit, seed=1)
    if result.status == "unsatisfiable":
        sys.exit("No sequence keeps every rule. With --soft, one breaks as few as it can.")
    if result.assignment is None:
        sys.exit("No sequence was found in time.")

    sequence = decode(plant, np.array(list(result.assignment), np.uint8)).tolist()
    print(f"Classes in order, found in {result.seconds:.1f} s:", *plant.labels[sequence])
    for needed, limit, window in zip(plant.needs.T, plant.limits, plant.windows, strict=True):
        print(f"  at most {limit} in {window}:", "".join("#" if needed[kind] else "." for kind in sequence))
    demands_met = Counter(sequence) == Counter(dict(enumerate(plant.demands.tolist())))
    overloaded = len(overloads(plant, sequence))
    print(f"Every demand is met: {'yes' if demands_met else 'NO'}. Overloaded windows: {overloaded}.")
    if not demands_met or overloaded > result.cost:
        sys.exit("The sequence does not keep the rules.")


if __name__ == "__main__":
    try:
        main()
    except sepsat.SepsatError as error:
        sys.exit(str(error))
