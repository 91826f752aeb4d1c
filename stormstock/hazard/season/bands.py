"""Bands of the forecast rate, and how past years' forecasts moved between them."""

from dataclasses import dataclass

import numpy as np

from stormstock.arrays import Floats, Ints

BAND_NAMES = ("quiet", "normal", "active")
NORMAL = BAND_NAMES.index("normal")
PSEUDO_MOVES = 0.5
"""Added to every cell, so that a move not yet seen is unlikely and not impossible."""


@dataclass(frozen=True)
class Bands:
    """The lowest, middle and highest third of the forecasts issued in one calendar month."""

    edges: tuple[float, float]
    rates: tuple[float, ...]
    """The mean forecast in each band."""

    def state_of(self, rates: float | Floats) -> Ints:
        return _states(np.asarray(rates), self.edges)


def fit_bands(rates: Floats) -> Bands:
    low, high = np.quantile(rates, [1 / 3, 2 / 3]).tolist()
    states = _states(rates, (low, high))
    members = (rates[states == state] for state in range(len(BAND_NAMES)))
    means = tuple(float(band.mean() if len(band) else rates.mean()) for band in members)
    return Bands((low, high), means)


def transition_matrix(before: Ints, after: Ints) -> Floats:
    """The share of the seasons in each band that were in each band a month later."""
    moves = np.full((len(BAND_NAMES), len(BAND_NAMES)), PSEUDO_MOVES)
    np.add.at(moves, (before, after), 1)
    return moves / moves.sum(axis=1, keepdims=True)


def _states(rates: Floats, edges: tuple[float, float]) -> Ints:
    # Ties go to the middle: with no index to go on, every forecast is the same, and normal.
    return (rates >= edges[0]).astype(np.int64) + (rates > edges[1])
