"""Group an ensemble's members by what a later advisory will show of them.

A regression tree splits the members on the errors known by then, and on nothing else. It picks
the splits that best tell apart what the storm will do to the sites.
"""

import numpy as np

from stormstock.arrays import Floats, Ints
from stormstock.hazard.hits import Hits

LEVELS = 7
BINS = 16
FEWEST_MEMBERS = 40
# A split must explain this many times what chance would. Otherwise waiting would seem to teach
# what is only noise.
SIGNIFICANCE = 8.0
_SITES_COMPARED = 100
# By class: roughly how much more a site wants than in a tropical storm. A near miss is last.
_SEVERITY = np.array([1, 4, 4, 6, 6, 6, 0.4])


def targets_of(hits: Hits, sites: int) -> Floats:
    """Members × measures: how many sites are hit and how hard, which ones, and when."""
    weight = _SEVERITY[hits.wind_class]
    gales = np.bincount(hits.member, np.minimum(weight, 1), hits.members)
    severity = np.bincount(hits.member, weight, hits.members)
    pattern = np.zeros((hits.members, sites))
    pattern[hits.member, hits.site] = np.minimum(weight, 3)
    threatened = np.unique(hits.site)
    pattern = pattern[:, threatened[:: len(threatened) // _SITES_COMPARED + 1]]
    pattern -= pattern.mean(axis=0)
    contrasts = pattern @ np.linalg.eigh(pattern.T @ pattern)[1][:, -3:-1]

    total_hours = np.bincount(hits.member, np.minimum(weight, 1) * hits.arrival_hours, hits.members)
    hours = total_hours / np.maximum(gales, 1e-9)
    lateness = severity * np.clip(hours - np.average(hours, weights=severity), -36, 36)
    measures = np.column_stack([severity, gales, lateness, contrasts])
    weights = np.array([1.0, 0.5, 0.7, 0.4, 0.4])[: measures.shape[1]]
    return weights * (measures - measures.mean(axis=0)) / np.maximum(measures.std(axis=0), 1e-6)


def group_members(features: Floats, targets: Floats) -> Ints:
    """Number the groups from 0. `features` is members × what is known.

    `targets` is what follows, for the first so many members. The splits are chosen on those.
    """
    (members, kinds), studied = features.shape, len(targets)
    bins = np.empty((kinds, members), dtype=np.int64)
    np.put_along_axis(bins, features.T.argsort(), np.arange(members) * BINS // members, axis=1)
    # A feature that is the same for all would be ranked by member, which is no knowledge.
    bins[np.ptp(features, axis=0) == 0] = 0
    columns = np.tile(np.vstack([np.ones(studied), targets.T]), kinds)
    squares = (targets**2).sum(axis=1)

    group = np.zeros(members, dtype=np.int64)
    for _ in range(LEVELS):
        groups = group.max() + 1
        cell = ((group * kinds + np.arange(kinds)[:, None]) * BINS + bins)[:, :studied].ravel()
        sums = np.array([np.bincount(cell, column, groups * kinds * BINS) for column in columns])
        below = sums.reshape(-1, groups, kinds, BINS).cumsum(axis=3)
        above, whole = below[..., -1:] - below, below[:, :, 0, -1]
        gain = _explained(below) + _explained(above) - _explained(whole)[:, None, None]
        gain = np.where(np.minimum(below[0], above[0]) >= FEWEST_MEMBERS, gain, 0)
        gain = gain.reshape(groups, -1)
        noise = (np.bincount(group[:studied], squares) - _explained(whole)) / whole[0]
        splits = gain.max(axis=1) > SIGNIFICANCE * noise + 1e-6
        if not splits.any():
            break
        kind, last_bin = np.divmod(gain.argmax(axis=1), BINS)
        moving = splits[group] & (bins[kind[group], np.arange(members)] > last_bin[group])
        group = np.where(moving, (groups + splits.cumsum() - 1)[group], group)
    return group


def _explained(sums: Floats) -> Floats:
    """The squares that a group's mean accounts for, from its count and then its sums."""
    return (sums[1:] ** 2).sum(axis=0) / np.maximum(sums[0], 1)
