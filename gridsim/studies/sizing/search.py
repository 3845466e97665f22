"""Searches sets of buses, and the sizes at each, for the least of a score."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.studies.sizing.designs import Designs

_MOST_ENUMERATED = 150
_RESTARTS = 2
_SHORTLIST = 6  # of the moves of each plant, how many get their sizes found in full
_MOST_STEPS = 25
_PRECISION = 2e-3  # the last stencil's width, as a share of the first's
_TILT = 1e-6  # of the score: what favours smaller plants where curtailment makes it level
_LEVEL = 1e-9  # of the score: a smaller change is none


class Search:
    """With few sets it tries them all. With many it moves one plant at a time while that gains."""

    def __init__(
        self,
        score: Callable[[Designs], Floats],
        places: int,
        plants: int,
        max_mw: float,
        sized: bool,
    ) -> None:
        self._score, self._places, self._plants = score, places, plants
        self._max_mw, self._sized = max_mw, sized
        self._known: dict[tuple[int, ...], tuple[float, Floats]] = {}
        self.enumerates = plants == 1 or math.comb(places, plants) <= _MOST_ENUMERATED

    @property
    def method(self) -> str:
        if self.enumerates:
            return "Every set of buses was tried."
        return (
            f"From {_RESTARTS + 1} starts, one plant at a time was moved to its best bus until no "
            "move gained. That is not a proof that no other set is better."
        )

    def run(self, load_mw: float, seed: int) -> Designs:
        """The sets that were sized, best first, each in ascending order of place."""
        first = min(self._max_mw, load_mw / (self._plants + 1)) if self._sized else self._max_mw
        if self.enumerates:
            sets = np.array(list(combinations(range(self._places), self._plants)))
            self._size(Designs(sets, np.full(sets.shape, first)))
        else:
            alone = np.zeros((self._places, self._plants))
            alone[:, 0] = first
            every = np.repeat(np.arange(self._places)[:, None], self._plants, axis=1)
            rng = np.random.default_rng(seed)
            starts = [np.argsort(self._score(Designs(every, alone)), kind="stable")]
            for order in starts + [rng.permutation(self._places) for _ in range(_RESTARTS)]:
                self._descend(order[: self._plants], first)
        best = sorted(self._known, key=lambda places: (self._known[places][0], places))
        return Designs(np.array(best), np.array([self._known[places][1] for places in best]))

    def trimmed(self, designs: Designs) -> Designs:
        """The designs without any capacity that gains nothing, as when it is always curtailed."""
        sizes, scores = designs.sizes_mw.copy(), self._score(designs)
        level = scores + _LEVEL * np.abs(scores)
        for plant in range(self._plants):
            which, low = np.flatnonzero(np.isfinite(scores)), np.zeros(len(sizes))
            for share in [0.999] + [0.5] * 20:
                if not which.size:
                    break
                trial = sizes[which]
                trial[:, plant] = low[which] + share * (trial[:, plant] - low[which])
                same = self._score(Designs(designs.places[which], trial)) <= level[which]
                sizes[which[same]] = trial[same]
                if share == 0.5:
                    low[which[~same]] = trial[~same, plant]
                else:
                    which = which[same]
        return Designs(designs.places, sizes)

    def _descend(self, places: Ints, first_mw: float) -> None:
        (now,) = self._size(Designs(places[None], np.full((1, len(places)), first_mw)))
        while True:
            score, sizes = self._known[now]
            moves = [self._moves(np.array(now), sizes, k, first_mw) for k in range(len(now))]
            tried = self._size(Designs(*map(np.vstack, zip(*moves, strict=True))))
            best = min(tried, key=lambda places: self._known[places][0])
            if not self._known[best][0] < score - 1e-9 * abs(np.nan_to_num(score, posinf=0)):
                return
            now = best

    def _moves(self, places: Ints, sizes: Floats, plant: int, first_mw: float) -> Designs:
        """The most promising other buses for one plant, the rest staying as they are."""
        others = np.setdiff1d(np.arange(self._places), places)
        own = max(sizes[plant], first_mw / 4)
        options = (
            np.unique(np.minimum([own / 2, own, 1.6 * own], self._max_mw)) if self._sized else [own]
        )
        moved = Designs(places[None], sizes[None]).take(np.zeros(len(others) * len(options), int))
        moved.places[:, plant] = np.repeat(others, len(options))
        moved.sizes_mw[:, plant] = np.tile(options, len(others))
        scores = self._score(moved).reshape(len(others), -1)
        best = np.argsort(scores.min(axis=1), kind="stable")[:_SHORTLIST]
        return moved.take(best * len(options) + scores[best].argmin(axis=1))

    def _size(self, designs: Designs) -> list[tuple[int, ...]]:
        """Find the best sizes of each set that is new. Returns the sets, as keys of `_known`."""
        order = np.argsort(designs.places, axis=1)
        designs = Designs(
            np.sort(designs.places, axis=1), np.take_along_axis(designs.sizes_mw, order, 1)
        )
        keys = [tuple(row) for row in designs.places.tolist()]
        new = {key: k for k, key in enumerate(keys) if key not in self._known}
        if new:
            sizes, scores = self._minimise(designs.take(np.array(list(new.values()))))
            self._known |= dict(zip(new, zip(scores.tolist(), sizes, strict=True), strict=True))
        return keys

    def _minimise(self, designs: Designs) -> tuple[Floats, Floats]:
        """Fit a quadratic to a stencil of sizes, go to its least, narrow it, and repeat."""
        sizes, scores = designs.sizes_mw.copy(), self._score(designs)
        unit = np.eye(self._plants)
        pairs = [unit[i] + unit[j] for i, j in combinations(range(self._plants), 2)]
        stencil = np.array([0 * unit[0], *unit, *-unit, *pairs])
        width = np.minimum(sizes.max(axis=1) / 4, self._max_mw / 4)
        finest = _PRECISION * width
        for _ in range(_MOST_STEPS * self._sized):
            if not (which := np.flatnonzero(width > finest)).size:
                break
            h = width[which, None]
            centre = np.clip(sizes[which], h, self._max_mw - h)
            points = centre[:, None] + h[:, None] * stencil
            values = self._at(designs.places[which], points)
            low, high = np.maximum(-centre / h, -4), np.minimum((self._max_mw - centre) / h, 4)
            tilt = _TILT * np.abs(np.nan_to_num(scores[which, None], posinf=0))
            tilt /= centre.sum(axis=1, keepdims=True)
            tilted = values + tilt * points.sum(axis=2)
            target = (centre + h * _least_of_quadratic(tilted, low, high))[:, None]
            points = np.hstack([sizes[which, None], points, target]).clip(0, self._max_mw)
            values = np.hstack(
                [scores[which, None], values, self._at(designs.places[which], target)]
            )
            best = np.arange(len(which)), (values + tilt * points.sum(axis=2)).argmin(axis=1)
            step = np.abs(points[best] - sizes[which]).max(axis=1)
            sizes[which], scores[which] = points[best], values[best]
            width[which] = np.minimum(np.maximum(step / 2, h[:, 0] / 6), self._max_mw / 4)
        return sizes, scores

    def _at(self, places: Ints, points: Floats) -> Floats:
        designs = Designs(
            np.repeat(places, points.shape[1], axis=0), points.reshape(-1, self._plants)
        )
        return self._score(designs).reshape(points.shape[:2])


def _least_of_quadratic(values: Floats, low: Floats, high: Floats) -> Floats:
    """For each row of values on the stencil, where its quadratic is least within a box."""
    count = low.shape[1]
    values = np.where(np.isfinite(values).all(axis=1, keepdims=True), values, 0)
    up, down, both = np.split(values[:, 1:] - values[:, :1], [count, 2 * count], axis=1)
    slope, hessian = (up - down) / 2, np.zeros((len(values), count, count))
    for k, (i, j) in enumerate(combinations(range(count), 2)):
        hessian[:, i, j] = hessian[:, j, i] = both[:, k] - up[:, i] - up[:, j]
    own = np.maximum(up + down, 1e-3 * np.abs(slope) + 1e-300)
    x = np.zeros_like(slope)
    for i in list(range(count)) * 60:
        pull = slope[:, i] + (hessian[:, i] * x).sum(axis=1)
        x[:, i] = np.clip(-pull, low[:, i] * own[:, i], high[:, i] * own[:, i]) / own[:, i]
    return x
