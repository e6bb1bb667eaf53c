"""A regression tree that parts the lit surface into cells whose sources gain alike.

The tree is grown as in CART (Breiman and others 1984; second-hand), on a pilot's sources and their
gains. A cell is cut where that explains most of the gains' variance, and so along a wall or the rim
of a shade, however thin. Where no cut stands out from the noise, the cell is halved across its
greatest width. Neither materials nor parts nor facets are among a source's traits.

A node is a row of NODE numbers. Node k is the root of body k, and the two children of a node are
neighbours.
"""

import math
from typing import Any

import numpy as np

from forces.base.compiled import helper, in_place_kernel, inlined
from forces.base.constants import Array
from forces.base.simd import (
    LANES,
    advanced,
    doubles_of,
    greater,
    lesser,
    load,
    multiply_add,
    pointer,
    select,
    splat,
    store,
)
from forces.base.vectors import Vector, dot, read, write

# The traits of a source's tile, in its body's rest pose: place, normal, and the level of its plane.
PLACE = 0
NORMAL = 3
LEVEL = 6
TRAITS = 7
# A pilot's sample goes on with its power and the force of its gain.
POWER = 7
FORCE = 8
SAMPLE = 11

TRAIT, THRESHOLD, CHILD, _FIRST, _END, NODE = range(6)  # in a leaf, TRAIT is −1 and CHILD its cell
# A survey of a cell has these rows, with a lane for each trait. The last is scratch.
_LOW, _WIDTH, _MEAN, _SPREAD, _EXPLAINED, _CUT, _PLACES, _SURVEY = range(0, 8 * LANES, LANES)
_BINS = 16
_BIN = 4 * LANES  # the power and the force, likewise
_IN_STEP = 16
# A cut must explain so many samples' worth of variance; chance reaches about 5 among all the cuts.
_SIGNIFICANT = 7.0
# Lengths are in units of the lit surface's radius. Normals a radian apart count as this far apart.
_NORMAL_SCALE = 0.5
_ALIKE = 1e-5  # traits that differ by less differ by rounding


@inlined
def write_traits(traits: Any, place: Vector, normal: Vector) -> None:
    write(traits, PLACE, place)
    write(traits, NORMAL, normal)
    traits[LEVEL] = dot(place, normal)


@in_place_kernel
def _descend(nodes: Array, traits: Array, places: Array) -> None:
    """Move `places` from the roots to the leaves. Several go in step, since each waits for its loads."""
    for first in range(0, len(traits), _IN_STEP):
        is_moving = True
        while is_moving:
            is_moving = False
            for n in range(first, min(first + _IN_STEP, len(traits))):
                at = pointer(places)[n]
                node = advanced(pointer(nodes), NODE * at)
                trait = int(node[TRAIT])
                is_above = pointer(traits)[TRAITS * n + max(trait, 0)] >= node[THRESHOLD]
                pointer(places)[n] = at + (trait >= 0) * (np.int64(node[CHILD]) + is_above - at)
                is_moving |= trait >= 0


def cells_of(nodes: Array, body: Array, traits: Array) -> Array:
    places = body.astype(np.int64)
    _descend(nodes, traits, places)
    return np.asarray(nodes[:, CHILD].astype(np.int64)[places])


@inlined
def _survey(samples: Any, count: int, survey: Any) -> None:
    """Fill the rows of a survey, with a lane for each trait and then one for the power."""
    low = splat(np.inf)
    high = splat(-np.inf)
    total = doubles_of(0.0)
    squares = total
    for n in range(count):
        values = load(samples, SAMPLE * n)
        low = lesser(low, values)
        high = greater(high, values)
        total = total + doubles_of(values)
        squares = multiply_add(doubles_of(values), doubles_of(values), squares)
    mean = total / count
    store(survey, _LOW, doubles_of(low))
    store(survey, _WIDTH, doubles_of(high - low))
    store(survey, _MEAN, mean)
    store(survey, _SPREAD, math.sqrt(greater(squares / count - mean * mean, 0.0)))


@inlined
def _fill_bins(samples: Any, count: int, survey: Any, bins: Any) -> float:
    """Sum the powers and forces up to the end of each bin; return the sum of the forces' squares."""
    for at in range(0, _BINS * _BIN, LANES):
        store(bins, at, 0.0)
    scale = _BINS / greater(load(survey, _WIDTH), _ALIKE)
    squares = 0.0
    for n in range(count):
        sample = advanced(samples, SAMPLE * n)
        power = sample[POWER]
        force = read(sample, FORCE)
        squares += dot(force, force)
        places = (doubles_of(load(sample, 0)) - load(survey, _LOW)) * scale
        store(survey, _PLACES, lesser(places, _BINS - 1))
        for trait in range(TRAITS):
            own = advanced(bins, _BIN * np.int64(survey[_PLACES + trait]) + trait)
            own[0] += power
            own[LANES] += force[0]
            own[2 * LANES] += force[1]
            own[3 * LANES] += force[2]
    for at in range(_BIN, _BINS * _BIN, LANES):
        store(bins, at, load(bins, at) + load(bins, at - _BIN))
    return squares


@inlined
def _best_cuts(bins: Any, survey: Any) -> None:
    """Add to the survey the best cut along each trait, and the variance that it explains."""
    whole = advanced(bins, _BIN * (_BINS - 1))
    best = doubles_of(0.0)
    end = best
    for b in range(_BINS - 1):
        own = advanced(bins, _BIN * b)
        below = load(own, 0)
        above = load(whole, 0) - below
        explained = doubles_of(0.0)
        for at in range(LANES, _BIN, LANES):
            gap = load(own, at) / below - (load(whole, at) - load(own, at)) / above
            explained = multiply_add(gap, gap, explained)
        explained = explained * below * above / (below + above)
        is_better = (lesser(below, above) > 0.0) & (explained > best)
        best = select(is_better, explained, best)
        end = select(is_better, b + 1.0, end)
    store(survey, _EXPLAINED, best)
    store(survey, _CUT, end * load(survey, _WIDTH) / _BINS + load(survey, _LOW))


@helper
def _choose_cut(samples: Any, count: int, survey: Any, bins: Any) -> tuple[int, float]:
    """The trait to cut along and its threshold; −1 if the samples gain nothing, or all lie together."""
    _survey(samples, count, survey)
    squares = _fill_bins(samples, count, survey, bins)
    if squares == 0:
        return -1, 0.0
    _best_cuts(bins, survey)
    best = _SIGNIFICANT * squares / (count * survey[_MEAN + POWER])
    chosen = -1
    widest = -1
    width = 0.0
    for trait in range(TRAITS):
        if survey[_WIDTH + trait] < _ALIKE:
            continue
        if survey[_EXPLAINED + trait] > best:
            best = survey[_EXPLAINED + trait]
            chosen = trait
        spread = survey[_SPREAD + trait] * (1.0 if trait < NORMAL else _NORMAL_SCALE)
        if trait < LEVEL and spread > width:
            widest = trait
            width = spread
    if chosen >= 0:
        return chosen, survey[_CUT + chosen]
    return widest, survey[_MEAN + max(widest, 0)]


@helper
def _partition(samples: Any, count: int, trait: int, threshold: float) -> int:
    """Move the samples below `threshold` to the front, and return how many they are."""
    below = 0
    for n in range(count):
        own = advanced(samples, SAMPLE * n)
        other = advanced(samples, SAMPLE * below)
        below += own[trait] < threshold
        # To swap in any case is cheaper than to branch. Two vectors, which overlap, hold a sample.
        head = load(own, 0)
        tail = load(own, SAMPLE - LANES)
        other_tail = load(other, SAMPLE - LANES)
        store(own, 0, load(other, 0))
        store(own, SAMPLE - LANES, other_tail)
        store(other, 0, head)
        store(other, SAMPLE - LANES, tail)
    return below


@in_place_kernel
def _grow(
    samples: Array, nodes: Array, count: int, smallest: int, survey: Array, bins: Array
) -> tuple[int, int]:
    """Cut the first `count` nodes, and their children in turn; return the nodes and the cells."""
    cells = 0
    at = 0
    while at < count:
        node = nodes[at]
        at += 1
        first = int(node[_FIRST])
        end = int(node[_END])
        own = advanced(pointer(samples), SAMPLE * first)
        trait = -1
        threshold = 0.0
        if end - first >= smallest and count + 2 <= len(nodes):
            trait, threshold = _choose_cut(own, end - first, pointer(survey), pointer(bins))
        middle = first + (_partition(own, end - first, trait, threshold) if trait >= 0 else 0)
        if middle in (first, end):
            node[TRAIT] = -1
            node[CHILD] = cells
            cells += 1
            continue
        node[TRAIT] = trait
        node[THRESHOLD] = threshold
        node[CHILD] = count
        nodes[count, _FIRST] = first
        nodes[count, _END] = middle
        nodes[count + 1, _FIRST] = middle
        nodes[count + 1, _END] = end
        count += 2
    return count, cells


def grow_tree(samples: Array, body: Array, bodies: int, smallest: int) -> tuple[Array, int]:
    """The nodes, and the number of cells. A cell with fewer than `smallest` samples is not cut.

    The `samples` may be left in another order.
    """
    starts = np.append(0, np.cumsum(np.bincount(body, minlength=bodies)))
    if bodies > 1:
        samples = samples.take(np.argsort(body, kind="stable"), axis=0)
    nodes = np.zeros((bodies + 8 * len(samples) // smallest + 2, NODE))
    nodes[:bodies, _FIRST] = starts[:-1]
    nodes[:bodies, _END] = starts[1:]
    work = np.empty(_SURVEY), np.empty((_BINS, _BIN))
    count, cells = _grow(samples, nodes, bodies, smallest, *work)
    return nodes[:count].copy(), cells
