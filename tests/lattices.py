"""Lattices by networkx, numbered at random, and spin glasses on any graph."""

import dimod
import networkx
import numpy as np


def lattice(kind, side, wrapped=False, holes=0.0, seed=0):
    """Each node's `site` has its true coordinates."""
    line = networkx.cycle_graph(side) if wrapped else networkx.path_graph(side)
    if kind == "king":
        graph = networkx.strong_product(line, line)
    else:
        graph = networkx.grid_graph([side] * (3 if kind == "cubic" else 2), periodic=wrapped)
    sites = np.random.default_rng(seed).permutation(list(graph)).tolist()[round(holes * len(graph)) :]
    number = {tuple(site): count for count, site in enumerate(sites)}
    shuffled = networkx.Graph()
    shuffled.add_nodes_from((count, {"site": site}) for site, count in number.items())
    shuffled.add_edges_from((number[u], number[v]) for u, v in graph.subgraph(number).edges)
    return shuffled


def spin_glass(graph, seed=0):
    return dimod.generators.ran_r(1, graph, seed=seed)
