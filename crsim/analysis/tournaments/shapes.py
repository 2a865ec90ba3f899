"""The shapes of social networks that section 5.2.3 names, such as a star or a connected centre.

The paper knows these by sight. Here each is a rule with some slack, because an evolved population
has a few mutants who spoil any perfect pattern. In a *star*, many spokes are tied to one hub and to
nobody else. In a *connected centre*, three or more players are tied to one another, and each player
of an outer layer is tied to one of them.
"""

import networkx as nx

# A shape needs only this share of the tied players.
_MOST = 0.75
# The share of possible ties at which a group counts as all tied to one another.
_NEARLY_ALL = 0.85
_FEWEST_SPOKES = 4
_SMALLEST_CENTRE = 3
_SMALL_GROUP = 3  # players


def name_of_shape(tied: nx.Graph, hubs: list[int], players: int) -> str:
    """The first shape that fits. `tied` holds those of the `players` who have a tie."""
    if len(tied) == 0:
        return "empty"
    if len(tied) >= _MOST * players and nx.density(tied) >= _NEARLY_ALL:
        return "complete"
    if _connected_centre(tied):
        return "connected centre"
    if len(hubs) == 1:
        return "star"
    if len(hubs) > 1:
        are_hubs_tied = tied.subgraph(hubs).number_of_edges() > 0
        return "linked stars" if are_hubs_tied or share_spokes(tied, hubs) else "unlinked stars"

    groups = [tied.subgraph(group) for group in nx.connected_components(tied)]
    largest = max(len(group) for group in groups)
    if largest <= max(_SMALL_GROUP, players / 3):
        return "isolated groups"
    players_in_trees = sum(len(group) for group in groups if nx.is_tree(group))
    if players_in_trees >= _MOST * len(tied):
        return "trees"
    if largest <= len(tied) / 2:
        return "isolated groups"
    return "irregular"


def find_hubs(graph: nx.Graph) -> list[int]:
    """The few players around whom the others gather, or none if the network is not like that."""
    return _connected_centre(graph) or _star_centres(graph)


def share_spokes(graph: nx.Graph, hubs: list[int]) -> bool:
    """Whether most of the other tied players are tied to several hubs."""
    hub_set = set(hubs)
    others = [player for player, ties in graph.degree if ties > 0 and player not in hub_set]
    shared = [player for player in others if len(hub_set.intersection(graph[player])) > 1]
    return len(shared) > len(others) / 2


def _connected_centre(graph: nx.Graph) -> list[int]:
    """The players in the centre, if the network is a connected centre with an outer layer."""
    if graph.number_of_edges() == 0:
        return []
    largest_group = max(nx.connected_components(graph), key=len)
    tied_players = sum(ties > 0 for _, ties in graph.degree)
    if len(largest_group) <= tied_players / 2:
        return []
    centre = _dense_core(graph, largest_group)
    outer = largest_group.difference(centre)
    # For each outer player whose only tie is to the centre, its partner there.
    anchors = []
    for player in outer:
        partners = list(graph[player])
        if len(partners) == 1 and partners[0] in centre:
            anchors += partners
    is_a_layer = len(anchors) >= _MOST * len(outer)
    # A layer that hangs on only one or two players makes those the hubs of stars.
    is_spread_out = len(set(anchors)) >= _SMALLEST_CENTRE
    return centre if is_a_layer and is_spread_out else []


def _dense_core(graph: nx.Graph, group: set[int]) -> list[int]:
    """Those of a connected `group` who are nearly all tied to one another.

    This is greedy peeling: remove the player with the fewest ties, until the rest are dense enough.
    """
    ties_inside = {player: ties for player, ties in graph.degree if player in group}
    order = {player: index for index, player in enumerate(ties_inside)}  # which decides a draw
    fewest_first = nx.utils.BinaryHeap()
    for player, ties in ties_inside.items():
        fewest_first.insert(player, (ties, order[player]))

    total_degree = sum(ties_inside.values())
    while total_degree < _NEARLY_ALL * len(ties_inside) * (len(ties_inside) - 1):
        weakest, _ = fewest_first.pop()
        total_degree -= 2 * ties_inside.pop(weakest)
        for partner in graph[weakest]:
            if partner in ties_inside:
                ties_inside[partner] -= 1
                fewest_first.insert(partner, (ties_inside[partner], order[partner]))
    return [player for player, ties in ties_inside.items() if ties > 1]


def _star_centres(graph: nx.Graph) -> list[int]:
    """The best-connected players, if their ties are most of the network."""
    degree = {player: ties for player, ties in graph.degree if ties > 0}
    hubs, unexplained = _pick_hubs(graph, degree)
    ties_to_hubs = [degree[player] - ties for player, ties in unexplained.items()]
    spokes = sum(ties > 0 for ties in ties_to_hubs)  # the other players who are tied to a hub
    spoke_ties = sum(ties_to_hubs)
    other_ties = sum(unexplained.values()) / 2
    if spokes < _MOST * len(unexplained) or spoke_ties < _MOST * (spoke_ties + other_ties):
        return []
    # In a bushy tree or a random graph, too, most players are next to someone with four ties. Real
    # hubs have many spokes each, or else most spokes are tied to most of them.
    have_many_spokes = spokes >= _FEWEST_SPOKES * len(hubs)
    have_common_spokes = spoke_ties > spokes * len(hubs) / 2
    return hubs if have_many_spokes or have_common_spokes else []


def _pick_hubs(graph: nx.Graph, degree: dict[int, int]) -> tuple[list[int], dict[int, int]]:
    """Greedily pick as the next hub whoever has the most ties that no hub explains yet.

    Returns the hubs, and for each other tied player its number of ties that are not to a hub.
    """
    unexplained = dict(degree)
    order = {player: index for index, player in enumerate(degree)}  # which decides a draw
    most_first = nx.utils.BinaryHeap()
    for player, ties in unexplained.items():
        most_first.insert(player, (-ties, order[player]))

    hubs: list[int] = []
    while len(hubs) < len(degree) / 3:
        best, _ = most_first.pop()
        if unexplained[best] < _FEWEST_SPOKES:
            break
        hubs.append(best)
        del unexplained[best]
        for partner in graph[best]:
            if partner in unexplained:
                unexplained[partner] -= 1
                priority = (-unexplained[partner], order[partner])
                most_first.insert(partner, priority, allow_increase=True)
    return hubs, unexplained
