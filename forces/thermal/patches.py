"""Evenly lit patches of panel: the part of the recoil that is not linear in flux.

A grid keeps a few patches per direction and applies the panel law on look-up, so it holds at any
flux. A patch is a row: its panel, the sunlight absorbed on its front and back per unit flux, its
area, and the force and torque (N, N·m) per W/m² emitted by its front and by its back.
"""

import math
from collections.abc import Sequence

import numpy as np

from forces.base.compiled import helper, in_place_kernel
from forces.base.constants import Array
from forces.thermal.panel import BACK, FRONT, balance, heating

PANEL = 0
FRONT_LIGHT = 1
BACK_LIGHT = 2
AREA = 3
FRONT_PUSH = 4
BACK_PUSH = 10
PATCH = 16
_PER_PANEL = 12
_BUCKETS = 96


@helper
def emitted(laws: Array, patch: Array, flux: float) -> tuple[float, float]:
    """What a patch's front and back emit at `flux`, in W/m²."""
    law = laws[int(patch[PANEL])]
    front_heat = heating(law, FRONT, flux * patch[FRONT_LIGHT], 0.0)
    back_heat = heating(law, BACK, flux * patch[BACK_LIGHT], 0.0)
    _, _, front, back = balance(law, front_heat, back_heat)
    return front, back


@helper
def add_recoil(total: Array, laws: Array, patches: Array, flux: float, weight: float) -> None:
    """Add `weight` times the patches' force and torque at `flux` to `total` (6,)."""
    for patch in patches:
        if patch[AREA] > 0:
            front, back = emitted(laws, patch, flux)
            for k in range(6):
                total[k] += weight * (front * patch[FRONT_PUSH + k] + back * patch[BACK_PUSH + k])


def recoil(laws: Array, patches: Array, flux: float) -> Array:
    """Force and torque (n, 6) of each of n sets of patches (n, k, PATCH)."""
    if not patches.size:
        return np.zeros((len(patches), 6))
    index = np.arange(len(patches))[:, None]
    ones = np.ones((len(patches), 1))
    patches = np.ascontiguousarray(patches, "f4")
    return weighted_recoil(laws, patches, index, ones, np.full(len(patches), float(flux)))


def weighted_recoil(
    laws: Array, patches: Array, index: Array, weights: Array, flux: Array
) -> Array:
    """For each row of `index`, the sum of those sets' `recoil` times `weights`, at the row's flux."""
    totals = np.zeros((len(index), 6))
    # Arrays of any other kind would have the kernel compiled again.
    index = np.ascontiguousarray(index, np.int64)
    _add_weighted(totals, laws, patches, index, np.ascontiguousarray(weights), flux)
    return totals


@in_place_kernel
def _add_weighted(
    totals: Array, laws: Array, patches: Array, index: Array, weights: Array, flux: Array
) -> None:
    for i in range(len(index)):
        for k in range(index.shape[1]):
            if weights[i, k] != 0:
                add_recoil(totals[i], laws, patches[index[i, k]], flux[i], weights[i, k])


def by_panel(patches: Array, values: Array, panels: int) -> Array:
    """`values` (..., k, columns) of patches (..., k, PATCH), summed as (..., panels, columns)."""
    *nodes, count, columns = values.shape
    sums = np.zeros((math.prod(nodes), panels, columns), values.dtype)
    if count:
        belongs = patches[..., PANEL].reshape(-1, count).astype(np.intp)
        np.add.at(
            sums, (np.arange(len(sums))[:, None], belongs), values.reshape(-1, count, columns)
        )
    return sums.reshape(*nodes, panels, columns)


def absorbed_light(patches: Array, panels: int) -> Array:
    """m² (..., 2 · panels): what each panel's front and back absorb per unit flux."""
    each = patches[..., AREA, None] * patches[..., [FRONT_LIGHT, BACK_LIGHT]]
    return by_panel(patches, each, panels).reshape(*patches.shape[:-2], 2 * panels)


@helper
def _absorb(target: Array, other: Array) -> None:
    """Merge `other` into `target`, keeping the absorbed power and what is linear in it."""
    own = target[AREA]
    added = other[AREA]
    own_light = target[FRONT_LIGHT] + target[BACK_LIGHT]
    added_light = other[FRONT_LIGHT] + other[BACK_LIGHT]
    mean = (own * own_light + added * added_light) / (own + added)
    for k in (FRONT_LIGHT, BACK_LIGHT):
        target[k] = (own * target[k] + added * other[k]) / (own + added)
    for k in range(FRONT_PUSH, PATCH):
        target[k] = (own_light * target[k] + added_light * other[k]) / mean
    target[PANEL] = other[PANEL]
    target[AREA] = own + added


@helper
def _empty(bucket: Array) -> None:
    for column in range(PATCH):
        bucket[column] = 0.0


def merged(sets: Sequence[Array], panels: int) -> Array:
    """Each set with at most twelve patches per panel, found by joining those that are most alike.

    The result is (sets, k, PATCH), padded with zeros.
    """
    if not panels or not any(map(len, sets)):
        return np.zeros((len(sets), 0, PATCH), "f4")
    starts = np.cumsum([0, *map(len, sets)])
    result = np.zeros((len(sets), panels * _PER_PANEL, PATCH), "f4")
    buckets = np.zeros((panels, 2 * _BUCKETS, PATCH))
    used = np.empty(2 * _BUCKETS, np.int64)
    return result[:, : _merge_each(starts, np.concatenate(sets), buckets, used, result)]


@in_place_kernel
def _merge_each(starts: Array, patches: Array, buckets: Array, used: Array, result: Array) -> int:
    most = 0
    for n in range(len(result)):
        most = max(most, _merge(patches[starts[n] : starts[n + 1]], buckets, used, result[n]))
    return most


@helper
def _merge(patches: Array, buckets: Array, used: Array, result: Array) -> int:
    """`buckets` are empty before and after."""
    for patch in patches:
        from_back = patch[FRONT_LIGHT] < patch[BACK_LIGHT]
        light = patch[BACK_LIGHT] if from_back else patch[FRONT_LIGHT]
        bucket = min(int(64 * np.sqrt(light)), _BUCKETS - 1) + _BUCKETS * from_back
        _absorb(buckets[int(patch[PANEL]), bucket], patch)
    count = 0
    for rows in buckets:
        left = 0
        for k in range(len(rows)):
            used[left] = k
            left += rows[k, AREA] > 0
        while left > _PER_PANEL:
            least = np.inf
            pick = 0
            for k in range(left - 1):
                a = rows[used[k]]
                b = rows[used[k + 1]]
                gap = abs(a[FRONT_LIGHT] - b[FRONT_LIGHT]) + abs(a[BACK_LIGHT] - b[BACK_LIGHT])
                cost = gap * a[AREA] * b[AREA] / (a[AREA] + b[AREA])
                if cost < least and (used[k] < _BUCKETS) == (used[k + 1] < _BUCKETS):
                    least = cost
                    pick = k
            _absorb(rows[used[pick]], rows[used[pick + 1]])
            _empty(rows[used[pick + 1]])
            left -= 1
            for k in range(pick + 1, left):
                used[k] = used[k + 1]
        for k in used[:left]:
            for column in range(PATCH):
                result[count, column] = rows[k, column]
            _empty(rows[k])
            count += 1
    return count
