"""The paper's shapes and the measures, on constructed graphs."""

import networkx as nx
import pytest

from crsim import measure_network


def apart(*graphs):
    return nx.disjoint_union_all(graphs)


def with_ties(graph, *ties):
    graph.add_edges_from(ties)
    return graph


def centre(members, players):
    layer = [(player, player % members) for player in range(members, players)]
    return with_ties(nx.complete_graph(members), *layer)


pair = nx.path_graph(2)
CASES = {
    "nobody is tied": (nx.empty_graph(30), "empty", 0),
    "no players": (nx.Graph(), "empty", 0),
    "two players": (pair, "complete", 0),
    "round-robin": (nx.complete_graph(30), "complete", 0),
    "a clique and outcasts": (apart(nx.complete_graph(27), nx.empty_graph(3)), "complete", 0),
    "one star": (nx.star_graph(29), "star", 1),
    "a star with strays": (apart(with_ties(nx.star_graph(26), (1, 2), (3, 4)), pair), "star", 1),
    "three chosen by all": (nx.complete_bipartite_graph(3, 27), "linked stars", 3),
    "they also play each other": (nx.complete_multipartite_graph(1, 1, 1, 27), "linked stars", 3),
    "two tied centres": (centre(2, 30), "linked stars", 2),
    "three stars": (apart(*map(nx.star_graph, (12, 9, 6))), "unlinked stars", 3),
    "one spoke in common": (
        with_ties(apart(nx.star_graph(14), nx.star_graph(14)), (1, 15)),
        "unlinked stars",
        2,
    ),
    "a centre of three": (centre(3, 30), "connected centre", 3),
    "a centre of five": (centre(5, 30), "connected centre", 5),
    "a centre of fifteen": (centre(15, 30), "connected centre", 15),
    "a centre and strays": (apart(centre(8, 24), nx.star_graph(3), pair), "connected centre", 8),
    "a large centre": (centre(20, 300), "connected centre", 20),
    "pairs": (apart(*[pair] * 15), "isolated groups", 0),
    "one pair": (apart(pair, nx.empty_graph(28)), "isolated groups", 0),
    "small cliques": (apart(*[nx.complete_graph(5)] * 6), "isolated groups", 0),
    "small stars": (apart(*[nx.star_graph(2)] * 10), "isolated groups", 0),
    "a chain": (nx.path_graph(30), "trees", 0),
    "a binary tree": (nx.balanced_tree(2, 4), "trees", 0),
    "a ternary tree": (nx.balanced_tree(3, 3), "trees", 0),
    "two trees": (apart(nx.balanced_tree(2, 3), nx.path_graph(15)), "trees", 0),
    "one web among many loners": (apart(nx.cycle_graph(14), nx.empty_graph(16)), "irregular", 0),
    "a cycle": (nx.cycle_graph(30), "irregular", 0),
    "a lattice": (nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 6)), "irregular", 0),
}


@pytest.mark.parametrize("case", CASES)
def test_shape_and_hubs(case):
    graph, shape, hubs = CASES[case]
    reversed_graph = nx.Graph()
    reversed_graph.add_nodes_from(reversed(list(graph)))
    reversed_graph.add_edges_from(reversed(list(graph.edges)))
    for each in (graph, reversed_graph):
        assert (measure_network(each).shape, len(measure_network(each).hubs)) == (shape, hubs)


@pytest.mark.parametrize("ties", [45, 60, 90, 150, 250])
def test_random_graphs_have_none_of_the_papers_shapes(ties):
    shapes = {measure_network(nx.gnm_random_graph(30, ties, seed=seed)).shape for seed in range(30)}
    assert shapes == {"irregular"}


def test_measures_of_a_triangle_with_a_tail_a_pair_and_a_loner():
    found = measure_network(apart(nx.lollipop_graph(3, 1), pair, nx.empty_graph(1)))
    assert (found.players, found.ties, found.isolated) == (7, 5, 1)
    assert (found.groups, found.largest_group, found.max_degree) == (2, 4, 3)
    assert found.density == pytest.approx(5 / 21)
    assert found.clustering == pytest.approx(3 / 5)
    assert found.centralisation == pytest.approx((7 * 3 - 10) / (6 * 5))
    assert measure_network(nx.star_graph(9)).centralisation == 1
    assert measure_network(nx.star_graph(9)).hubs == (0,)
