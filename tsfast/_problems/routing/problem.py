"""Routing as a problem on discrete arms: the arms are the edges, and f is the largest total flow."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from tsfast._base import checks, containers, memory
from tsfast._base.checks import Floats, Ints
from tsfast._problems.discrete.levels import DiscreteArms
from tsfast._problems.discrete.problem import MAX_STATES, DiscreteProblem
from tsfast._problems.discrete.readout import Readout
from tsfast._problems.labels import Labels, distinct_observations
from tsfast._problems.networks.reading import node_pairs
from tsfast._problems.networks.routes import Graph, Route

from . import flow
from .bundles import FlowDiagrams

MAX_CAPACITY = 1e90  # so that a total flow is a valid reward


class RoutingProblem(DiscreteProblem):
    """Choose a route for each pair. See and earn the largest total flow that they can carry together.

    An action is a tuple of routes, and a route is a tuple of nodes. A truth is `[edge][level]` probabilities or, for
    two levels, each edge's chance of the second.

    Args:
        graph: A list of (node, node) edges, or a NetworkX graph or its edges.
        pairs: A list of (source, destination).
        prior: A `DirichletPrior`; or `[edge][candidate][level]` probabilities, or `[candidate][level]` for every edge
            alike; or, for two levels, a `BetaPrior`, `GridPrior` or `ParticlePrior` over each edge's chance of the
            second. Under a continuous prior, Thompson sampling is approximate, and graphs can be far larger.
        levels: The capacities that an edge can take, in one list or one for each edge. By default 0, 1, ...
        weights: The candidates' relative prior weights. By default equal.
        joint: Whether `prior` is `[particle][edge][level]` instead, with one of `weights` a particle.
        directed: Whether a list of edges is one-way. By default not, and both directions share the capacity.
        routes: For each pair, the routes to choose from. By default all that visit no node twice.
        max_routes: The most ways to route all the pairs.
        max_states: The most states of the capacities, summed over those ways. Under a continuous prior, edges that the
            same routes cross count as one, and routes that share no edge are counted apart.
        memory_limit: The most bytes that work on this problem may take.

    Raises:
        ValueError: If a destination cannot be reached, a route is not in the graph, or a limit is passed.

    Examples:
        >>> problem = ts.RoutingProblem([("s", "a"), ("a", "t"), ("s", "t")], [("s", "t")], ts.uniform_grid(3, 0.25))
        >>> problem.routes
        ((('s', 't'), ('s', 'a', 't')),)
    """

    _STATES = "capacity states"
    _FEWER_STATES = "use fewer levels, or fewer or shorter routes with routes="

    def __init__(
        self,
        graph: Any,
        pairs: Any,
        prior: Any,
        *,
        levels: Any = None,
        weights: Any = None,
        joint: bool = False,
        directed: bool | None = None,
        routes: Any = None,
        max_routes: int = 10**4,
        max_states: int = MAX_STATES,
        memory_limit: int = memory.DEFAULT_LIMIT,
    ) -> None:
        self._graph = Graph(graph, directed)
        self._arm_names = containers.edge_names(self.edges, self._graph.directed)
        super().__init__(DiscreteArms(prior, levels, weights, joint, self._arm_names), max_states, memory_limit)
        for edge, capacities in zip(self.edges, self._discrete.levels, strict=True):
            if min(capacities) < 0 or max(capacities) > MAX_CAPACITY:
                raise ValueError(f"levels must not be negative or above {MAX_CAPACITY}, but {edge} has {capacities}")
        self._pairs = node_pairs("pairs", pairs, "(source, destination)", self._graph.directed)
        for pair in self._pairs:
            self._graph.check_pair(*pair)
        self._max_routes = checks.integer("max_routes", max_routes, 1)
        self._routes = self._all_routes() if routes is None else self._given_routes(routes)
        count = math.prod(map(len, self._routes))
        if count > self._max_routes:
            raise self._too_many_routes(memory.readable_count(count))
        nodes = sum(max(map(len, each)) for each in self._routes)
        memory.require(count * (2000 + 100 * nodes), self.memory_limit, f"{memory.readable_count(count)} actions")
        self._compile()

    @property
    def edges(self) -> tuple[tuple[Any, Any], ...]:
        """In the order that priors, levels and truths use."""
        return self._graph.edges

    @property
    def pairs(self) -> tuple[tuple[Any, Any], ...]:
        """Each (source, destination), in the order of an action's routes."""
        return self._pairs

    @property
    def routes(self) -> tuple[tuple[Route, ...], ...]:
        """Each pair's routes. The actions are their `itertools.product`."""
        return self._routes

    def _all_routes(self) -> tuple[tuple[Route, ...], ...]:
        """Counting routes is as hard as listing them, so a pair's search stops as soon as it passes a limit."""
        routes = []
        for pair in self._pairs:
            found, states, steps = [], 0, 0
            for route in self._graph.routes(*pair):
                found.append(route)
                states += math.prod(self._discrete.shape(self._graph.edges_of(route)))
                steps += len(route) * len(self.edges)
                if len(found) > self._max_routes:
                    raise self._too_many_routes(f"at least {len(found):,}")
                if states > self._max_states and not self._discrete.is_continuous:
                    raise self._too_many_states(f"at least {memory.readable_count(states)}")
                if steps > max(self._max_states, MAX_STATES) and self._discrete.is_continuous:  # no states stop it
                    raise memory.TooLargeError(
                        f"there are at least {len(found):,} routes from {pair[0]!r} to {pair[1]!r}, and finding them "
                        "all would take too long. List the routes worth trying with routes=, or raise max_states."
                    )
            routes.append(tuple(sorted(found, key=len)))
        return tuple(routes)

    def _given_routes(self, routes: Any) -> tuple[tuple[Route, ...], ...]:
        listed = containers.items("routes", routes, "a list of routes for each pair")
        if len(listed) != len(self._pairs):
            raise ValueError(f"routes must have a list for each of the {len(self._pairs)} pairs, not {len(listed)}")
        checked = tuple(Labels(f"routes[{i}]", each).values for i, each in enumerate(listed))
        for i, each in enumerate(checked):
            for route in each:
                self._graph.check_route(f"routes[{i}]", route, *self._pairs[i])
        return checked

    def _too_many_routes(self, count: str) -> ValueError:
        return memory.TooLargeError(
            f"there are {count} ways to choose the routes, above the limit of {self._max_routes:,}. "
            "Raise max_routes, or list the routes worth trying with routes=."
        )

    def _compile(self) -> None:
        choices = list(itertools.product(*([self._graph.edges_of(route) for route in each] for each in self._routes)))
        read = [self._discrete.varying(itertools.chain(*choice)) for choice in choices]
        if not self._discrete.is_continuous:
            self._require_states(read)
        crossings = [flow.Crossings(choice) for choice in choices]
        sharings = {sharing for each in crossings for sharing, _ in each.parts}
        systems = sum(map(flow.n_systems, sharings))
        if systems > max(self._max_states, MAX_STATES):
            raise memory.TooLargeError(
                f"the routes overlap in so many ways that their flows need {memory.readable_count(systems)} "
                f"linear systems, above the limit of {max(self._max_states, MAX_STATES):,}. "
                "Raise max_states, or use fewer pairs."
            )
        vertices = {sharing: flow.price_vertices(sharing) for sharing in sharings}

        if self._discrete.is_continuous:
            diagrams = list(map(FlowDiagrams(self._discrete.levels, vertices, self._require_so_far).of, crossings))
            seen = self._observe(diagram.leaves for diagram in diagrams)
            self._set_diagrams([diagram.showing(each) for diagram, each in zip(diagrams, seen, strict=True)])
            return

        def flows(choice: tuple[list[int], ...], edges: list[int], crossing: flow.Crossings) -> Floats:
            capacity = {edge: self._capacities(edge, edges) for edge in itertools.chain(*choice)}
            return np.broadcast_to(crossing.flows(capacity, vertices), self._discrete.shape(edges))

        self._set_readouts(list(map(Readout, read, self._observe(map(flows, choices, read, crossings)))))

    def _require_so_far(self, count: int) -> None:
        if count > self._max_states:
            raise self._too_many_states(f"at least {memory.readable_count(count)}")
        self._require_count(count)

    def _observe(self, each_actions_flows: Iterable[Floats]) -> list[Ints]:
        """Set the actions and the observations, and give the observation of each flow."""
        found: dict[float, int] = {}
        seen = []
        for flows in each_actions_flows:
            totals, which = np.unique(flows.ravel(), return_inverse=True)
            # Fourteen digits turn 0.1 + 0.2 into the 0.3 that a user would type.
            numbers = [found.setdefault(float(f"{total:.14g}"), len(found)) for total in totals]
            seen.append(np.array(numbers)[which].reshape(flows.shape))
        observations, index = distinct_observations(list(found))
        actions = Labels("actions", itertools.product(*self._routes))
        self._set_labels(actions, Labels("observations", observations), observations)
        return [index[each] for each in seen]

    def _capacities(self, edge: int, axes: list[int]) -> Floats:
        """An edge's levels, laid along its own axis of the states."""
        return np.array(self._discrete.levels[edge], np.float64).reshape([-1 if e == edge else 1 for e in axes])

    def _arguments(self) -> dict[str, Any]:
        return super()._arguments() | {
            "graph": list(self.edges),
            "pairs": list(self._pairs),
            "directed": self._graph.directed,
            "routes": [list(each) for each in self._routes],
            "max_routes": self._max_routes,
        }
