"""Roster a hospital ward for two weeks, as a CQM of the kind that is written for Leap's hybrid sampler.

Every shift needs its crew, nobody works twice in a day or early after a night, and the work is shared
fairly. Within that, as many wishes as possible come true. Usage: python examples/shift_roster.py [SECONDS]
"""

import sys
from itertools import product

import dimod
import numpy as np

import sepsat

NURSES = ["Ada", "Ben", "Cleo", "Dev", "Eli", "Fay", "Gus", "Hana", "Ivo", "Jo", "Kit", "Lena"]
DAYS = range(14)
CREWS = {"early": 3, "late": 3, "night": 2}
FEWEST_SHIFTS, MOST_SHIFTS = 9, 10
MOST_NIGHTS, EXTRA_NIGHT_PRICE = 2, 3


def roster_model(free_days):
    works = {key: dimod.Binary(key) for key in product(NURSES, DAYS, CREWS)}
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(dimod.quicksum(works[nurse, day, shift] for nurse, day in free_days for shift in CREWS))
    for day, (shift, crew) in product(DAYS, CREWS.items()):
        on_duty = dimod.quicksum(works[nurse, day, shift] for nurse in NURSES)
        cqm.add_constraint(on_duty == crew, label=f"{shift} crew on day {day}")
    for nurse in NURSES:
        for day in DAYS:
            cqm.add_constraint(dimod.quicksum(works[nurse, day, shift] for shift in CREWS) <= 1)
        unrested = dimod.quicksum(
            works[nurse, day - 1, "night"] * works[nurse, day, "early"] for day in DAYS[1:]
        )
        cqm.add_constraint(unrested == 0, label=f"{nurse} rests after a night")
        shifts = dimod.quicksum(works[nurse, day, shift] for day in DAYS for shift in CREWS)
        cqm.add_constraint(shifts >= FEWEST_SHIFTS)
        cqm.add_constraint(shifts <= MOST_SHIFTS)
        # A weight makes a constraint soft.
        nights = dimod.quicksum(works[nurse, day, "night"] for day in DAYS)
        cqm.add_constraint(nights <= MOST_NIGHTS, weight=EXTRA_NIGHT_PRICE, penalty="quadratic")
    return cqm


def main(seconds=5.0, rounds=None):
    rng = np.random.default_rng(1)
    free_days = [(nurse, int(day)) for nurse in NURSES for day in rng.choice(DAYS, 5, replace=False)]
    cqm = roster_model(free_days)

    sampler = sepsat.SeparatorComposite()  # On Leap: LeapHybridCQMSampler()
    best = sampler.sample_cqm(cqm, time_limit=seconds, rounds=rounds, label="ward roster", seed=1).first
    if not best.is_feasible:
        sys.exit(f"No roster keeps every rule. The nearest breaks {np.sum(~best.is_satisfied)}.")

    duties = {(nurse, day): shift for (nurse, day, shift), works in best.sample.items() if works}
    for nurse in NURSES:
        print(f"{nurse:5}", *(duties.get((nurse, day), ".")[0].upper() for day in DAYS))
    granted = sum(wish not in duties for wish in free_days)
    print(f"{granted} of {len(free_days)} wishes for a free day come true. The energy is {best.energy:g}.")
    checked = dimod.SampleSet.from_samples_cqm(best.sample, cqm).first
    print(f"dimod finds every hard rule kept: {'yes' if checked.is_feasible else 'no'}.")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
