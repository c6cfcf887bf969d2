"""The numbers that decide which technique gets how much of the time.

A share is relative: a technique runs for its share of all the shares in its thread.
"""

# The scheduler.
EARNED_SHARE = 30.0
"""Divided among the techniques by their gain per second, on top of their base shares."""
TRIAL_SECONDS = 3.0
"""Earnings count in full only after this long, so that slow starters get to show theirs."""
HALVING_SECONDS, WARM_UP_LITERALS_PER_SECOND = 0.5, 1_000_000
"""A share that is kept only while it pays is halved by this much time without gain, after a warm-up."""
STEPS_PER_ROUND = 8
"""What each technique gets in one round of a repeatable run."""
OPENING_SECONDS = 0.15
"""The first techniques run for this long before the next are even set up."""

# The shape of a problem.
DENSE_DEGREE = 64
"""From this many couplings a variable, or half as many in a small one, a quadratic model is dense."""
TABU_VARIABLES_PER_DEGREE = 150
"""Tabu search scans all variables for each flip, so it needs at most this many per unit of degree."""
ENCODED_SHARE = 2 / 3
"""A formula is an encoding if this share of its variables is in no soft clause."""
ELIMINATED_LITERALS_PER_SECOND, MOST_LEFT_BY_ELIMINATION = 100_000, 0.9
"""Variables are eliminated up to this size for each second allowed, if that removes enough of them."""
ANSWER_FIRST_LITERALS = 200_000
"""A formula of this size gets an answer before it is reduced."""
REDUCED_LITERALS_PER_SECOND = 50_000
"""Above this size for each second allowed, its units are propagated and the other rules left out."""
SET_UP_LITERALS_PER_SECOND, LOADED_LITERALS_PER_SECOND = 1_000_000, 8_000_000
"""About how fast a prover or the annealer takes in a formula, and how fast the compiled SAT solver does."""
FREE_SET_UP_SECONDS, SET_UP_SHARE, SET_UP_SHARE_OF_STALL = 0.25, 0.12, 0.5
"""A longer set-up waits until it is this share of the time so far, or this share of the time without gain."""
SHORT_CLAUSE = 4
"""Above this mean length, clauses are split into chains, and the width bound is slow and weak."""
QUICKLY_ENCODED_LITERALS = 20_000
"""A model of this size becomes clauses at once, since a proof may be a matter of milliseconds."""
ENCODED_LITERALS_PER_SECOND, LONGEST_PLANNED_SECONDS = 40_000, 100.0
"""A dense or constrained model becomes clauses only if it has at most this size for each second allowed."""
QUICKLY_DECOMPOSED_LITERALS = 100_000
"""Above this size, just finding out that a formula is too wide takes a good part of a second."""
MOST_BRANCHING_VARIABLES = 1000
"""Branch and bound is not tried on more."""

# Finding the first answer.
START = 10.0
"""GreedySearch and then a SAT solver."""
START_BY_WEIGHTING = 20.0
"""Constraint weighting, until there is an answer."""
START_BY_ANNEALING = 5.0
"""Annealing with priced rows, until there is an answer."""
START_BY_HIGHS = 4.0
"""An integer program with no objective, where the real one is quadratic."""

# Improving a formula's answer.
FRESH_ANNEALING, REHEATED_ANNEALING = 5.0, 3.0
HURRIED_ANNEALING = 25.0
"""Annealing has nothing to show until a run ends, so its first runs get this share."""
ANNEALING_ON_ENCODINGS = 0.05
"""A factor on annealing's shares. An encoding's variables change only together, so flips seldom pay."""
WEIGHTING_ON_PAIRS, WEIGHTING_ON_LONGER_CLAUSES = 2.0, 12.0
"""On longer clauses it often beats annealing, but with one late jump, for which it needs time unearned."""
ON_ENCODINGS = 12.0
"""Each of clause weighting and the searches by SAT calls, on an encoding, while it pays."""
SAT_BESIDE_ANNEALING = 1.0
"""Each of those searches on any other formula, while it pays."""
GUIDED_SAT = 0.3
"""A factor on either, for the search that takes one soft clause after another."""
WINDOWS = 0.5
CORE_SEARCH = 12.0
"""Local search on what a tight linear relaxation leaves open."""

# Improving a quadratic model's answer.
TABU, TABU_ON_DENSE = 2.0, 16.0
FIELD_ANNEALING_ON_DENSE, ANNEALING_FROM_VARIABLES = 8.0, 200
"""Tabu search does better alone on fewer variables."""
BIFURCATION, BIFURCATION_VARIABLES = 6.0, range(200, 1500)
"""An iteration costs the square of the variables, so on more it ends too late."""

# Improving a constrained model's answer.
KEPT_ANNEALING, PRICED_ANNEALING = 10.0, 10.0
MULTILEVEL = 10.0
"""It withdraws at once unless the model is large and its neighbours attract."""
CONSTRAINT_WEIGHTING = 2.0
INTEGER_PROGRAMS, LINEAR_NEIGHBOURHOODS = 80.0, 6.0
"""For a linear objective."""
LAGRANGIAN = 40.0
"""For a linear objective under counts alone."""

# One form beside another.
CLAUSES_BESIDE_MODEL = 0.15
"""A factor on all shares of the clauses' techniques, where a dense or constrained model has its own."""
GROUPS_BESIDE_CLAUSES, GROUPS_BESIDE_ENCODINGS = 0.25, 0.03
"""A factor on all shares of the moves' techniques, where their groups were found in hard clauses."""
LEAST_AGREEMENT, GUESS_TRIAL_SECONDS, DOUBTED_GUESS = 0.85, 0.15, 0.1
"""Constraints recovered from penalties are doubted if the best answer keeps less than this share of them.
The shares of their techniques then fall by the last factor, each after its trial."""
PENALTIES_BESIDE_CONSTRAINTS = 0.2
"""A factor on the shares of a QUBO's own techniques, while the best answer keeps all that was recovered."""

# Proving.
EXACT_PROVER_WEIGHT = 6.0
"""A factor on the provers' shares. It is what sets `exact` apart."""
PS_WIDTH = 30.0
"""It withdraws at once unless the clauses are long and nearly intervals, where nothing else compares."""
NARROW_TRIAL, NARROW_LATER, NARROW_TRIAL_SECONDS = 8.0, 1.5, 3.0
"""The width methods: on a small formula for their first seconds, and otherwise."""
CORES_LEAST, CORES_LEAST_ON_ENCODINGS = 0.6, 3.0
CORES_OPENING, CORES_OPENING_ON_ENCODINGS, CORES_OPENING_SECONDS = 2.0, 20.0, 0.5
"""More until the first core, since the first call may satisfy every clause. It halves in these seconds."""
CORES_CLOSING, CORES_FULL_PACE = 20.0, 1 / 8
"""More by the gap closed, in full while the latter half of its time closed this part of the gap."""
BRANCHING_SURE, BRANCHING_LIKELY, BRANCHING_TRIAL, BRANCHING_HOPELESS = 30.0, 8.0, 2.0, 0.2
BRANCHING_SURE_OVERRUN, BRANCHING_LIKELY_OVERRUN = 3.0, 30.0
"""Branch and bound overestimates its work, so a proof is sure or likely up to these multiples of the time."""
BRANCHING_TRIAL_SECONDS = 0.4
LINEAR_BOUND, LINEAR_BOUND_ON_ENCODINGS = 15.0, 0.5
"""It withdraws when its bound stops rising."""
WIDTH_BOUND, WIDTH_BOUND_WHERE_WEAK = 1.5, 0.3
