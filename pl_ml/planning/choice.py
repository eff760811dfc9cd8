"""Choosing among candidate sites, as an integer program. It knows nothing of radio."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array, csr_array, eye_array, hstack
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pl_ml.core.arrays import Bools, Floats

_ROUNDING = 1e-9
_PRICE_STEPS = 300


class Choice(NamedTuple):
    """`bound` is the most weight that so many sites could serve, or else the fewest sites that could serve enough."""

    chosen: Bools
    bound: float


@dataclass(frozen=True)
class Problem:
    """`serves` has a row for each target and a column for each candidate.

    With backhaul, `linked` marks the pairs of candidates that hear each other. Its last row and column stand for the
    network, which each chosen site must reach through chosen ones.
    """

    serves: Bools
    weights: Floats
    linked: Bools | None = None

    @cached_property
    def _matrix(self) -> csr_array:
        return csr_array(self.serves).astype(float)

    def merged(self) -> "Problem":
        """Targets that the same candidates serve become one."""
        kept = self.serves.any(axis=1) & (self.weights > 0)
        packed = np.ascontiguousarray(np.packbits(self.serves[kept], axis=1))
        _, first, which = np.unique(
            packed.view(f"V{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True
        )
        return replace(
            self,
            serves=self.serves[kept][first],
            weights=np.bincount(which, self.weights[kept]).astype(float),
        )

    def served(self, chosen: Bools) -> float:
        return float(self.weights @ self.serves[:, chosen].any(axis=1))

    def connected(self, chosen: Bools) -> Bools:
        """Those of the chosen that reach the network."""
        if self.linked is None:
            return chosen
        kept = np.append(chosen, True)
        island = connected_components(self.linked & kept & kept[:, None])[1]
        return island[:-1] == island[-1]

    def _routes(self, chosen: Bools) -> list[list[int]]:
        """For each candidate that can be reached, the fewest new sites that join it to the chosen ones."""
        if self.linked is None:
            return [[site] for site in np.flatnonzero(~chosen).tolist()]
        linked = self.linked.copy()
        linked[-1] |= linked[:-1][chosen].any(axis=0)
        order, before = breadth_first_order(linked, len(chosen))
        routes: dict[int, list[int]] = {len(chosen): []}
        for site in order[1:].tolist():
            routes[site] = routes[before[site]] + [site] * (not chosen[site])
        return [route for route in routes.values() if route]

    def _gains(self, chosen: Bools) -> Floats:
        return (self.weights * ~self.serves[:, chosen].any(axis=1)) @ self._matrix

    def greedy(self, count: int, enough: float) -> Bools:
        """A good start: add what serves most for each new site, and then swap sites while that helps."""
        chosen = np.zeros(self.serves.shape[1], bool)
        while self.served(chosen) < enough:
            gains = self._gains(chosen)
            routes = [
                route
                for route in self._routes(chosen)
                if len(route) <= count - chosen.sum() and gains[route[-1]]
            ]
            if not routes:
                break
            chosen[max(routes, key=lambda route: gains[route[-1]] / len(route))] = True
        better = True
        while better:
            better = False
            for site in np.flatnonzero(chosen):
                rest = chosen & (np.arange(len(chosen)) != site)
                if (self.connected(rest) == rest).all():
                    gains = self._gains(rest)
                    best = max(
                        (route[0] for route in self._routes(rest) if len(route) == 1), key=gains.__getitem__
                    )
                    if gains[best] > gains[site] * (1 + _ROUNDING):
                        chosen[site], chosen[best], better = False, True, True
        return chosen

    def needed(self, chosen: Bools) -> Bools:
        """Without the sites that neither serve nor relay anything."""
        for site in np.flatnonzero(chosen):
            rest = chosen & (np.arange(len(chosen)) != site)
            if self.served(rest) >= self.served(chosen) and (self.connected(rest) == rest).all():
                return self.needed(rest)
        return chosen

    def _bounds_with_each(self, count: int, known: float) -> Floats:
        """For each candidate, the most that `count` sites could serve with it among them.

        Any price for each target gives such bounds (Lagrange). Those of a target that is served twice are lowered.
        """
        prices, least, pace = self.weights / 2, np.full(self.serves.shape[1], np.inf), 1.0
        for _ in range(_PRICE_STEPS):
            earned = prices @ self._matrix
            best = np.argsort(-earned)[:count]
            bound = (self.weights - prices).sum() + earned[best].sum()
            least = np.minimum(least, bound - np.maximum(earned[best[-1]] - earned, 0))
            excess = self.serves[:, best].sum(axis=1) - 1.0
            excess[((prices <= 0) & (excess > 0)) | ((prices >= self.weights) & (excess < 0))] = 0
            if bound <= known or not excess.any():
                break
            step = pace * (bound - known) / (self.weights @ excess**2)
            prices, pace = np.clip(prices - step * self.weights * excess, 0, self.weights), 0.99 * pace
        return least

    def _among(self, kept: Bools) -> "Problem":
        with_network = np.append(kept, True)
        linked = None if self.linked is None else self.linked[with_network][:, with_network]
        return Problem(self.serves[:, kept], self.weights, linked).merged()

    def _ties(self, islands: list[Bools]) -> csr_array:
        """A site of an island that is cut off may be chosen only with one of that island's neighbours."""
        assert self.linked is not None
        rows = []
        for island in islands:
            around = self.linked[:-1, :-1][island].any(axis=0) & ~island
            rows += [
                (np.arange(len(island)) == site) - around.astype(float) for site in np.flatnonzero(island)
            ]
        return hstack(
            [
                csr_array(np.reshape(rows, (-1, len(self.linked) - 1))),
                coo_array((len(rows), len(self.weights))),
            ]
        )

    def _solved(self, count: int, enough: float | None, deadline: float) -> tuple[Bools | None, float]:
        """The best choice that was found in time, and a bound: on the weight, or with `enough` on the sites."""
        targets, sites = self.serves.shape
        of_sites, of_targets = (
            np.append(np.ones(sites), np.zeros(targets)),
            np.append(np.zeros(sites), self.weights),
        )
        scale = self.weights.mean()
        rules = [
            LinearConstraint(hstack([-self._matrix, eye_array(targets)]), ub=0),
            LinearConstraint(of_sites, ub=count),
            LinearConstraint(of_targets / scale, lb=(enough or 0) / scale),
        ]
        islands = [] if self.linked is None else list(np.eye(sites, dtype=bool)[~self.linked[-1, :-1]])
        bound = np.inf if enough is None else 0.0
        while (left_s := deadline - time.monotonic()) > 0:
            if islands:
                rules.append(LinearConstraint(self._ties(islands), ub=0))
            result = milp(
                -of_targets / scale if enough is None else of_sites,
                integrality=of_sites,
                bounds=Bounds(0, 1),
                constraints=rules,
                options={"time_limit": left_s, "mip_rel_gap": 0, "presolve": False},
            )
            if result.status == 2:  # Nothing meets the rules.
                return None, 0.0 if enough is None else count + 1
            if result.x is None:
                break
            found = result.mip_dual_bound
            bound = min(bound, -found * scale) if enough is None else max(bound, found)
            chosen = result.x[:sites] > 0.5
            if not (stray := chosen & ~self.connected(chosen)).any():
                return chosen, bound
            assert self.linked is not None
            island = connected_components(self.linked[:-1, :-1] & stray & stray[:, None])[1]
            islands = [island == each for each in np.unique(island[stray])]
        return None, bound

    def most_served(self, count: int, deadline: float, start: Bools | None = None) -> Choice:
        """Up to `count` sites. `start` is a choice that is known already, if any."""
        chosen = max([self.greedy(count, np.inf), *([] if start is None else [start])], key=self.served)
        known = self.served(chosen)
        bounds = self._bounds_with_each(count, known) if count else np.zeros(1)
        # Only these can be part of a better choice, and they are often few.
        hopeful = bounds > known * (1 + _ROUNDING)
        if not hopeful.any() or known >= self.weights.sum() * (1 - _ROUNDING):
            return Choice(self.needed(chosen), known)
        found, bound = self._among(hopeful)._solved(count, None, deadline)
        if found is not None:
            other = hopeful.copy()
            other[hopeful] = found
            chosen = max([chosen, other], key=self.served)
        return Choice(self.needed(chosen), max(min(bound, bounds.max()), self.served(chosen)))

    def fewest(self, enough: float, deadline: float) -> Choice:
        """As few sites as serve `enough` weight, which must be within reach; and of those, the ones that serve most."""
        enough *= 1 - _ROUNDING
        chosen = self.needed(self.greedy(self.serves.shape[1], enough))
        least = float(chosen.sum())
        if least > 1:
            found, bound = self._solved(int(least) - 1, enough, deadline)
            least = min(max(np.ceil(bound - 1e-6), 1), least)
            if found is not None and self.served(found) >= enough:
                chosen = found
        return Choice(self.most_served(int(chosen.sum()), deadline, chosen).chosen, least)
