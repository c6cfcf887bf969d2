// What can find an answer. Each source looks the same in every chart, and says what it is in plain words.

const SHAPES = {
  circle: "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
  diamond: "M0-5.5 5.5 0 0 5.5-5.5 0Z",
  square: "M-3.7-3.7h7.4v7.4h-7.4Z",
  up: "M0-5 5 4H-5Z",
  down: "M0 5 5-4H-5Z",
};

// No two have the same colour and shape. The diamond is the sampler's alone.
const SOURCES = new Map([
  ["start", ["grey", "circle", "The first answer, or the one that the job brought"]],
  ["sampler", ["sampler", "diamond", "The sampler's answers to small parts of the problem"]],
  ["bias", ["brown", "circle", "Variables whose best value was clear without the sampler"]],
  ["recombination", ["teal", "square", "The better parts of two answers, put together"]],
  ["contraction", ["sky", "circle", "An exact solve of the places where good answers differ"]],
  ["reduction", ["grey", "square", "Rules that simplify the problem"]],
  ["cluster", ["brown", "square", "Another machine of the cluster"]],
  ["search", ["grey", "up", "An answer that was met on the way to another"]],

  ["local-search", ["blue", "circle", "Single flips, steered to the clauses that stay broken"]],
  ["annealing", ["pink", "down", "Simulated annealing of the whole problem, on the processor"]],
  ["window", ["purple", "up", "An exact solve of a small region"]],
  ["sat", ["olive", "square", "A SAT solver that satisfies one more clause at a time"]],
  ["neighbourhood", ["red", "up", "A search of one region, with the rest held fixed"]],
  ["tabu", ["purple", "circle", "Single flips that may not be undone for a while"]],
  ["bifurcation", ["olive", "up", "A simulation of oscillators that settle into an answer"]],
  ["greedy", ["olive", "circle", "The best value for each variable in turn"]],
  ["relaxation", ["red", "down", "An answer rounded from one with fractional values"]],
  ["ols", ["blue", "down", "Flips for as long as one helps"]],
  ["gsat", ["sky", "down", "The best flip each time, even if it does not help"]],

  ["move-annealing", ["pink", "circle", "Simulated annealing by moves that keep the constraints"]],
  ["multilevel", ["purple", "square", "Annealing of whole clusters, and then of smaller ones"]],
  ["constraint-weighting", ["blue", "square", "Single moves, steered to the constraints that stay broken"]],
  ["lagrangian", ["olive", "down", "Choices led by a price on each constraint"]],
  ["integer-program", ["red", "square", "The integer programming solver HiGHS"]],
  ["descent", ["brown", "down", "Moves for as long as one helps"]],

  ["dp", ["green", "square", "Exact: tables along a tree of the problem"]],
  ["dc", ["green", "up", "Exact: every value of a separator, then each side alone"]],
  ["branch", ["green", "down", "Exact: both values of one variable after another"]],
  ["cores", ["green", "circle", "Exact: a SAT solver that finds clauses in conflict"]],
  ["ps-width", ["teal", "up", "Exact: tables along an order of the variables"]],
]);
const OTHER_SOURCE = ["grey", "down", "A classical technique"];

export function describeSource(name) {
  const [colour, shape, meaning] = SOURCES.get(name) ?? OTHER_SOURCE;
  return { colour, path: SHAPES[shape], meaning };
}
