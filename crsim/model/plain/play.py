"""The tournament (section 2.3): who meets whom, what they play, and what they learn from it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from crsim.model.declarations import constants_of, matching_of
from crsim.model.draws import Draws, Purpose
from crsim.model.formulas.evaluate import judge
from crsim.model.formulas.names import PARTNER
from crsim.model.genome import Player, genes_of
from crsim.model.graph import neighbours
from crsim.model.machine import MOVES
from crsim.model.params import SLACK, Params, own_formulas, payoffs
from crsim.model.selection import Standing
from crsim.model.statistics import Outcome

COOPERATE = MOVES.index("c")
DEFECT = MOVES.index("d")

NeighbourLists = list[list[int]]  # each seat's neighbours, in ascending order


@dataclass
class Memory:
    """What one player holds about one partner."""

    expected: float
    state: int
    move: str
    games: int = 0
    defections: int = 0
    refusals: int = 0
    last_payoff: int = 0  # the iteration, counted from 1
    cooperated: bool = True
    partner_cooperated: bool = True


class Tournament:
    """Played as it is made. `draws` opens this generation's stream for a purpose.

    `memory[n, m]` is what player n holds about player m. Each rule is the paper's, unless a formula
    takes its place.
    """

    def __init__(
        self,
        players: Sequence[Player],
        params: Params,
        draws: Callable[[Purpose], Draws],
        graph: NeighbourLists | None = None,
    ) -> None:
        self.players = players
        self.params = params
        self.payoff = payoffs(params)
        self.draws = {purpose: draws(purpose) for purpose in Purpose}
        self.size = len(players)
        self.everyone = range(len(players))
        self.formulas = own_formulas(params)
        self.graph = graph
        self.outcomes = [[0] * len(Outcome) for _ in players]
        self.memory: dict[tuple[int, int], Memory] = {}
        self.partner: dict[int, int] = {}  # of those who are in a pair
        self.breaks_up_after: dict[int, int] = {}  # this iteration
        self.matching = matching_of(params)
        if not self.matching.has_lasting_pairs:
            for n in self.everyone:
                for m in self.neighbours(n):
                    self.meet(n, m)
        play_iteration = getattr(self, self.matching.plain_iteration)
        for iteration in range(params.iterations):
            self.iteration = iteration
            self.reputation = [reputation(counts) for counts in self.outcomes]
            play_iteration()
        self.fitness = [self.score(counts) for counts in self.outcomes]

    def neighbours(self, n: int) -> list[int]:
        if self.graph:
            return self.graph[n]
        return [m for m in self.everyone if m != n]

    def score(self, counts: Sequence[int]) -> float:
        """The fitness of a player who has received each outcome so many times."""
        divisor = self.params.iterations if self.params.score == "total" else sum(counts)
        return add([counts[outcome] / divisor * self.payoff[outcome] for outcome in Outcome])

    def standing(self, n: int) -> Standing:
        """What selection can see of player n."""
        return Standing(
            player=self.players[n],
            fitness=self.fitness[n],
            degree=len(self.neighbours(n)),
            cooperation=reputation(self.outcomes[n]),
        )

    # Who meets whom

    def choose_and_refuse(self) -> None:
        appeals = [self.tolerable(n) for n in self.everyone]
        offers = [self.choose(n, appeals[n]) for n in self.everyone]
        for n in self.everyone:
            if not offers[n]:
                self.outcomes[n][Outcome.WALLFLOWER] += 1
            for m in offers[n]:
                if n not in appeals[m]:
                    self.receive(n, m, Outcome.REFUSAL)
                elif n < m or n not in offers[m]:  # two who chose each other play once
                    self.play(n, m)

    def tolerable(self, n: int) -> dict[int, float]:
        """The neighbours whom player n tolerates, with their appeal. The others are judged too."""
        appeals = {}
        for m in self.neighbours(n):
            is_tolerated = self.tolerates(n, m)
            appeal = self.appeal(n, m)
            if is_tolerated:
                appeals[m] = appeal
        return appeals

    def choose(self, n: int, appeals: Mapping[int, float]) -> list[int]:
        """The most appealing partners, up to `offers` of them. Ties at the cut are drawn."""
        highest = sorted(appeals.values())[-self.params.offers :]
        cut = min(highest, default=0)
        chosen = [m for m, appeal in appeals.items() if appeal > cut]
        ties = [m for m, appeal in appeals.items() if appeal == cut]
        while ties and len(chosen) < self.params.offers:
            turn = len(chosen) * self.params.iterations + self.iteration
            drawn = self.draws[Purpose.TIES].tie_break(turn, n, self.size, len(ties))
            chosen.append(take(ties, drawn))
        return chosen

    def play_in_pairs(self) -> None:
        """Some pairs part, the singles pair up, and then each pair plays a game."""
        for n, m in sorted(self.partner.items()):
            if n < m:
                n_stays = self.tolerates(n, m)
                m_stays = self.tolerates(m, n)
                if not (n_stays and m_stays) or self.iteration > self.breaks_up_after[n]:
                    del self.partner[n], self.partner[m], self.memory[n, m], self.memory[m, n]
        self.pair_singles()
        for n in self.everyone:
            if n not in self.partner:
                self.outcomes[n][Outcome.WALLFLOWER] += 1
            elif n < self.partner[n]:
                self.play(n, self.partner[n])

    def pair_singles(self) -> None:
        """The singles are taken in a random order, and each draws one of its single neighbours."""
        draws = self.draws[Purpose.PAIRING]
        draws.used = 2 * self.size * self.iteration  # no iteration needs more
        singles = [n for n in self.everyone if n not in self.partner]
        while singles:
            n = draws.take_from(singles)
            free = singles
            if self.graph:
                free = [m for m in self.graph[n] if m not in self.partner]
            if free and n not in self.partner:
                m = draws.take_from(free)
                last = self.last_iteration(draws.uniform())
                for me, you in ((n, m), (m, n)):
                    self.partner[me] = you
                    self.breaks_up_after[me] = last
                    self.meet(me, you)

    def last_iteration(self, draw: float) -> int:
        """When a new pair plays for the last time, if neither leaves before."""
        last = self.iteration
        chance = 1 - self.params.breakup  # of lasting beyond `last`
        while draw < chance and last < self.params.iterations:
            last += 1
            chance *= 1 - self.params.breakup
        return last

    def play_round_robin(self) -> None:
        for n, m in self.memory:
            if n < m:
                self.play(n, m)

    # What two players do

    def meet(self, n: int, m: int) -> None:
        """Player m is a stranger to player n."""
        machine = self.players[n].machine
        self.memory[n, m] = Memory(self.params.pi0, machine.initial_state, machine.first_move)

    def play(self, n: int, m: int) -> None:
        moves = {n: self.move_as_played(n, m), m: self.move_as_played(m, n)}
        for me, you in ((n, m), (m, n)):
            self.receive(me, you, Outcome(2 * moves[me] + moves[you]))
            memory = self.memory[me, you]
            memory.games += 1
            memory.cooperated = moves[me] == COOPERATE
            memory.partner_cooperated = moves[you] == COOPERATE
            if not memory.partner_cooperated:
                memory.defections += 1
            machine = self.players[me].machine
            memory.state, memory.move = machine.step(memory.state, MOVES[moves[you]])

    def move_as_played(self, n: int, m: int) -> int:
        """Player n's move against m. A machine does not see that its own move has changed."""
        move = MOVES.index(self.memory[n, m].move)
        if "cooperate" in self.formulas:
            move = DEFECT if self.judge("cooperate", n, m) == 0 else COOPERATE
        if self.params.noise:
            draw = self.draws[Purpose.NOISE].slip(self.iteration, n, m, self.size)
            if draw < self.params.noise:
                move = DEFECT if move == COOPERATE else COOPERATE
        return move

    def receive(self, n: int, m: int, outcome: Outcome) -> None:
        memory = self.memory[n, m]
        self.outcomes[n][outcome] += 1
        if "learn" in self.matching.uses:
            memory.expected = self.learn(n, m, self.payoff[outcome])
        memory.last_payoff = self.iteration + 1
        if outcome == Outcome.REFUSAL:
            memory.refusals += 1

    # What one thinks of another

    def tolerates(self, n: int, m: int) -> bool:
        """Equation (1)."""
        if "accept" in self.formulas:
            return self.judge("accept", n, m) != 0
        return self.memory[n, m].expected >= self.players[n].tau - SLACK

    def appeal(self, n: int, m: int) -> float:
        if "appeal" in self.formulas:
            return self.judge("appeal", n, m)
        return self.memory[n, m].expected

    def learn(self, n: int, m: int, payoff: float) -> float:
        """Equation (2), in the form that leaves π exactly as it is when the payoff equals it."""
        if "learn" in self.formulas:
            return self.judge("learn", n, m, payoff=payoff)
        expected = self.memory[n, m].expected
        omega = self.players[n].omega
        return payoff + omega * (expected - payoff) if omega < 1 else expected

    def judge(self, key: str, n: int, m: int, **more: float) -> float:
        """The formula `key`, for player n about player m. A trait's name means the trait."""
        memory = self.memory[n, m]
        draws = self.draws[Purpose[key.upper()]]
        values = {
            "expected": memory.expected,
            "games": memory.games,
            "defections": memory.defections,
            "refusals": memory.refusals,
            "since": self.iteration + 1 - memory.last_payoff,
            "intends": int(memory.move == "c"),
            "cooperated": int(memory.cooperated),
            "partner_cooperated": int(memory.partner_cooperated),
            "reputation": self.reputation[m],
            "iteration": self.iteration + 1,
            "luck": draws.luck(self.iteration, n, m, self.size),
            **constants_of(self.params),
        }
        for prefix, player in (("", self.players[n]), (PARTNER, self.players[m])):
            own = genes_of(player)
            values |= {prefix + name: value for name, value in own.items()}
        return judge(key, getattr(self.params, key), values | more)


def neighbour_lists(params: Params, *, seed: int, run: int) -> NeighbourLists | None:
    """The graph of one run, or None if there is no graph."""
    graph = neighbours(params, seed=seed, run=run)
    if graph is None:
        return None
    return [graph.seats[first:stop].tolist() for first, stop in pairwise(graph.starts)]


def take(seats: list[int], place: int) -> int:
    """Remove one of `seats`. The last fills its place."""
    seats[place], seats[-1] = seats[-1], seats[place]
    return seats.pop()


def reputation(outcomes: Sequence[int]) -> float:
    """The share of a player's moves that were c."""
    cooperations = outcomes[Outcome.REWARD] + outcomes[Outcome.SUCKER]
    moves = cooperations + outcomes[Outcome.TEMPTATION] + outcomes[Outcome.PUNISHMENT]
    return cooperations / moves if moves else 1.0


def add(values: Sequence[float]) -> float:
    """From left to right. Python's own `sum` rounds differently from one version to the next."""
    total = 0.0
    for value in values:
        total += value
    return total
