"""Searches sets of buses, and the sizes at each, for the least of a score.

The sizes of a set are found by successive quadratic models. The score is taken on a *stencil* of
sizes around the best so far, a quadratic is fitted to those, and its minimum is tried too. The
stencil then narrows.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats, Ints

_MOST_ENUMERATED = 150
_RESTARTS = 2
_SHORTLIST = 6  # of the moves of each plant, how many get their sizes found in full
_MOST_STEPS = 25
_PRECISION = 2e-3  # the last stencil's width, as a share of the first's
_REACH = 4  # the longest step to a quadratic's minimum, in widths of the stencil
_TILT = 1e-6  # of the score: what favours smaller plants where curtailment makes it level
_LEVEL = 1e-9  # of the score: a smaller change is none
_TRIMMING_BISECTIONS = 20
_COORDINATE_SWEEPS = 60

#: A set of candidates, by their places in ascending order.
_Set = tuple[int, ...]


class Trials(NamedTuple):
    """Designs among the candidate buses. Both arrays are (trial, plant)."""

    places: Ints  # among the candidates
    sizes_mw: Floats

    def take(self, trials: np.ndarray | slice) -> "Trials":
        return Trials(self.places[trials], self.sizes_mw[trials])


class _Sized(NamedTuple):
    """A set at its best sizes."""

    score: float
    sizes_mw: Floats


class Search:
    """With few sets it tries them all. With many it moves one plant at a time while that gains.

    Unless `sized`, a larger plant is never worse, so every one is tried at `max_mw`.
    """

    def __init__(
        self,
        score: Callable[[Trials], Floats],
        candidates: int,
        plants: int,
        max_mw: float,
        sized: bool,
    ) -> None:
        self._score = score
        self._candidates = candidates
        self._plants = plants
        self._max_mw = max_mw
        self._sized = sized
        self._known: dict[_Set, _Sized] = {}
        self.enumerates = plants == 1 or math.comb(candidates, plants) <= _MOST_ENUMERATED

    @property
    def method(self) -> str:
        """How far the answer can be trusted, in a sentence for the result."""
        if self.enumerates:
            return "Every set of buses was tried."
        return (
            f"From {_RESTARTS + 1} starts, one plant at a time was moved to its best bus until no "
            "move gained. That is not a proof that no other set is better."
        )

    def run(self, load_mw: float, seed: int) -> Trials:
        """The sets that were sized, best first, each in ascending order of place."""
        first_mw = self._max_mw
        if self._sized:
            first_mw = min(self._max_mw, load_mw / (self._plants + 1))
        if self.enumerates:
            sets = np.array(list(combinations(range(self._candidates), self._plants)))
            self._size(Trials(sets, np.full(sets.shape, first_mw)))
        else:
            rng = np.random.default_rng(seed)
            orders = [self._best_alone(first_mw)]
            orders += [rng.permutation(self._candidates) for _ in range(_RESTARTS)]
            for order in orders:
                self._descend(order[: self._plants], first_mw)
        best_first = sorted(self._known, key=lambda places: (self._known[places].score, places))
        sizes_mw = [self._known[places].sizes_mw for places in best_first]
        return Trials(np.array(best_first), np.array(sizes_mw))

    def trimmed(self, trials: Trials) -> Trials:
        """The trials without any capacity that gains nothing, as when it is always curtailed."""
        sizes_mw = trials.sizes_mw.copy()
        scores = self._score(trials)
        no_worse = scores + _LEVEL * np.abs(scores)

        def shrink(which: Ints, plant: int, smaller_mw: Floats) -> np.ndarray:
            """Keep the plant's smaller size in those trials where it is no worse, and say which."""
            tried_mw = sizes_mw[which]
            tried_mw[:, plant] = smaller_mw
            is_level = self._score(Trials(trials.places[which], tried_mw)) <= no_worse[which]
            sizes_mw[which[is_level]] = tried_mw[is_level]
            return is_level

        solved = np.flatnonzero(np.isfinite(scores))
        for plant in range(self._plants if solved.size else 0):
            oversized = solved[shrink(solved, plant, 0.999 * sizes_mw[solved, plant])]
            too_small_mw = np.zeros(len(oversized))
            for _ in range(_TRIMMING_BISECTIONS if oversized.size else 0):
                middle_mw = too_small_mw + 0.5 * (sizes_mw[oversized, plant] - too_small_mw)
                is_level = shrink(oversized, plant, middle_mw)
                too_small_mw = np.where(is_level, too_small_mw, middle_mw)
        return Trials(trials.places, sizes_mw)

    # The buses

    def _best_alone(self, size_mw: float) -> Ints:
        """The candidates in order of their score with one plant."""
        places = np.repeat(np.arange(self._candidates)[:, None], self._plants, axis=1)
        sizes_mw = np.zeros(places.shape)
        sizes_mw[:, 0] = size_mw
        return np.argsort(self._score(Trials(places, sizes_mw)), kind="stable")

    def _descend(self, places: Ints, first_mw: float) -> None:
        """From one set, take the best move of any one plant until none gains."""
        (current,) = self._size(Trials(places[None], np.full((1, len(places)), first_mw)))
        while True:
            score, sizes_mw = self._known[current]
            moves = [
                self._moves(np.array(current), sizes_mw, plant, first_mw)
                for plant in range(self._plants)
            ]
            neighbours = self._size(
                Trials(
                    np.vstack([move.places for move in moves]),
                    np.vstack([move.sizes_mw for move in moves]),
                )
            )
            best = min(neighbours, key=lambda neighbour: self._known[neighbour].score)
            least_gain = _LEVEL * abs(np.nan_to_num(score, posinf=0))
            if not self._known[best].score < score - least_gain:
                return
            current = best

    def _moves(self, places: Ints, sizes_mw: Floats, plant: int, first_mw: float) -> Trials:
        """The most promising other buses for one plant, the rest staying as they are."""
        free_places = np.setdiff1d(np.arange(self._candidates), places)
        size_mw = max(sizes_mw[plant], first_mw / 4)
        options_mw = np.array([size_mw])
        if self._sized:
            options_mw = np.unique(np.minimum([size_mw / 2, size_mw, 1.6 * size_mw], self._max_mw))

        count = len(free_places) * len(options_mw)
        moved = Trials(np.tile(places, (count, 1)), np.tile(sizes_mw, (count, 1)))
        moved.places[:, plant] = np.repeat(free_places, len(options_mw))
        moved.sizes_mw[:, plant] = np.tile(options_mw, len(free_places))
        scores = self._score(moved).reshape(len(free_places), len(options_mw))
        shortlist = np.argsort(scores.min(axis=1), kind="stable")[:_SHORTLIST]
        return moved.take(shortlist * len(options_mw) + scores[shortlist].argmin(axis=1))

    # The sizes

    def _size(self, trials: Trials) -> list[_Set]:
        """Find the best sizes of each set that is new, from those given. Returns every set."""
        order = np.argsort(trials.places, axis=1)
        trials = Trials(
            np.take_along_axis(trials.places, order, axis=1),
            np.take_along_axis(trials.sizes_mw, order, axis=1),
        )
        sets = [tuple(places) for places in trials.places.tolist()]
        trial_of_new = {places: row for row, places in enumerate(sets) if places not in self._known}
        if trial_of_new:
            sizes_mw, scores = self._minimise(trials.take(np.array(list(trial_of_new.values()))))
            for places, score, best_mw in zip(trial_of_new, scores.tolist(), sizes_mw, strict=True):
                self._known[places] = _Sized(score, best_mw)
        return sets

    def _minimise(self, trials: Trials) -> tuple[Floats, Floats]:
        """The best sizes of each trial's set, and its score there."""
        sizes_mw = trials.sizes_mw.copy()
        scores = self._score(trials)
        if not self._sized:
            return sizes_mw, scores
        widest_mw = self._max_mw / 4
        width_mw = np.minimum(sizes_mw.max(axis=1) / 4, widest_mw)
        finest_mw = _PRECISION * width_mw
        for _ in range(_MOST_STEPS):
            going = np.flatnonzero(width_mw > finest_mw)
            if not going.size:
                break
            current = Trials(trials.places[going], sizes_mw[going])
            sizes_mw[going], scores[going] = self._step(current, scores[going], width_mw[going])
            step_mw = np.abs(sizes_mw[going] - current.sizes_mw).max(axis=1)
            width_mw[going] = np.minimum(np.maximum(step_mw / 2, width_mw[going] / 6), widest_mw)
        return sizes_mw, scores

    def _step(self, current: Trials, scores: Floats, width_mw: Floats) -> tuple[Floats, Floats]:
        """The best sizes and score among the current ones, a stencil and its quadratic's least."""
        width_mw = width_mw[:, None]
        centre_mw = np.clip(current.sizes_mw, width_mw, self._max_mw - width_mw)
        stencil_mw = centre_mw[:, None] + width_mw[:, None] * _stencil(self._plants)
        on_stencil = self._scores_at(current.places, stencil_mw)

        tilt_per_mw = _TILT * np.abs(np.nan_to_num(scores[:, None], posinf=0))
        tilt_per_mw /= centre_mw.sum(axis=1, keepdims=True)
        offset = _least_of_quadratic(
            on_stencil + tilt_per_mw * stencil_mw.sum(axis=2),
            low=np.maximum(-centre_mw / width_mw, -_REACH),
            high=np.minimum((self._max_mw - centre_mw) / width_mw, _REACH),
        )
        least_mw = (centre_mw + width_mw * offset)[:, None]
        at_least = self._scores_at(current.places, least_mw)

        tried_mw = np.hstack([current.sizes_mw[:, None], stencil_mw, least_mw])
        tried_mw = tried_mw.clip(0, self._max_mw)
        tried_scores = np.hstack([scores[:, None], on_stencil, at_least])
        best = (tried_scores + tilt_per_mw * tried_mw.sum(axis=2)).argmin(axis=1)
        trial = np.arange(len(best))
        return tried_mw[trial, best], tried_scores[trial, best]

    def _scores_at(self, places: Ints, sizes_mw: Floats) -> Floats:
        """From sizes that are (set, point, plant), the scores: (set, point)."""
        set_count, point_count, _ = sizes_mw.shape
        trials = Trials(np.repeat(places, point_count, axis=0), sizes_mw.reshape(-1, self._plants))
        return self._score(trials).reshape(set_count, point_count)


def _stencil(plants: int) -> Floats:
    """The offsets that fix a quadratic: (point, plant).

    They are the centre, each plant up by one, each down by one, and each pair up together.
    """
    axes = np.eye(plants)
    pairs = [axes[first] + axes[second] for first, second in combinations(range(plants), 2)]
    return np.array([np.zeros(plants), *axes, *-axes, *pairs])


def _least_of_quadratic(values: Floats, low: Floats, high: Floats) -> Floats:
    """For each row of values on the `_stencil`, the offset at which its quadratic is least.

    That is sought between `low` and `high`, which are (row, plant), one coordinate at a time. A row
    with an infinite value gives no quadratic, and stays at the centre.
    """
    plants = low.shape[1]
    values = np.where(np.isfinite(values).all(axis=1, keepdims=True), values, 0)
    rises = values[:, 1:] - values[:, :1]
    up, down, both_up = np.split(rises, [plants, 2 * plants], axis=1)
    slope = (up - down) / 2
    curvature = np.maximum(up + down, 1e-3 * np.abs(slope) + 1e-300)  # kept positive
    coupling = np.zeros((len(values), plants, plants))
    for pair, (first, second) in enumerate(combinations(range(plants), 2)):
        coupling[:, first, second] = both_up[:, pair] - up[:, first] - up[:, second]
        coupling[:, second, first] = coupling[:, first, second]

    offset = np.zeros_like(slope)
    for _ in range(_COORDINATE_SWEEPS):
        for plant in range(plants):
            gradient = slope[:, plant] + (coupling[:, plant] * offset).sum(axis=1)
            stiffness = curvature[:, plant]
            # Clipping before the division keeps it from overflowing.
            force = np.clip(-gradient, low[:, plant] * stiffness, high[:, plant] * stiffness)
            offset[:, plant] = force / stiffness
    return offset
