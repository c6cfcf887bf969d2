"""Coordinates from the graph alone, against the coordinates that the lattice was made from."""

import networkx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepsat.decompose.graph import Graph
from sepsat.decompose.lattices import STEPS, LatticeGraph
from tests.lattices import lattice


def unfolded(graph, kind, rng, radius=12):
    found = LatticeGraph(Graph.of_edges(len(graph), np.array(graph.edges, np.int32)), kind)
    frame = next(filter(None, (found.frame(vertex, rng) for vertex in graph)), None)
    return None if frame is None else found.unfold(frame, (radius,) * len(STEPS[kind][0]))


@settings(max_examples=30)
@given(st.sampled_from(list(STEPS)), st.booleans(), st.sampled_from([0, 0.04]), st.integers(0, 99))
def test_nearly_every_vertex_gets_a_site_and_the_sites_keep_all_distances(kind, wrapped, holes, seed):
    side = 8 if kind == "cubic" else 13
    graph = lattice(kind, side, wrapped, holes, seed)
    grid = unfolded(graph, kind, np.random.default_rng(seed))
    sites = np.argwhere(grid >= 0)
    true = np.array([graph.nodes[vertex]["site"] for vertex in grid[grid >= 0].tolist()])
    assert len(sites) >= (0.5 if wrapped else 0.9 if holes else 1) * len(graph)

    def distances(points):
        gaps = np.abs(points[:, np.newaxis] - points)
        return np.sort(np.minimum(gaps % side, -gaps % side) if wrapped else gaps, axis=2)

    assert np.array_equal(distances(sites), distances(true))


@pytest.mark.parametrize(
    ("kind", "side", "holes"), [("square", 40, 0.12), ("king", 40, 0.13), ("cubic", 12, 0.2)]
)
def test_unfolding_finds_its_way_among_many_holes(kind, side, holes):
    graph = lattice(kind, side, holes=holes)
    grid = unfolded(graph, kind, np.random.default_rng(0), radius=side)
    sites = np.argwhere(grid >= 0)
    true = np.array([graph.nodes[vertex]["site"] for vertex in grid[grid >= 0].tolist()])
    assert len(sites) > 0.75 * len(graph)
    assert np.array_equal(np.sort(np.abs(sites - sites[0])), np.sort(np.abs(true - true[0])))


@pytest.mark.parametrize("kind", STEPS)
def test_an_edge_that_does_not_belong_never_joins_two_vertices_with_sites_apart(kind):
    graph, rng = lattice(kind, 9), np.random.default_rng(0)
    graph.add_edges_from((u, v) for u, v in rng.integers(0, len(graph), (4, 2)).tolist() if u != v)
    grid = unfolded(graph, kind, rng)
    site = dict(zip(grid[grid >= 0].tolist(), np.argwhere(grid >= 0), strict=True))
    assert len(site) > len(graph) / 2
    assert {tuple(site[u] - site[v]) for u, v in graph.subgraph(site).edges} <= set(STEPS[kind])


@pytest.mark.parametrize(("kind", "degree"), [("square", 4), ("cubic", 6), ("king", 8)])
def test_a_random_graph_of_the_same_degree_is_no_lattice(kind, degree):
    assert (
        unfolded(networkx.random_regular_graph(degree, 300, seed=0), kind, np.random.default_rng(0)) is None
    )
