"""Response rows and panel patches between the samples.

Patches cannot be blended, so the nearest sample's are taken. Their wrenches are corrected to the
blend of what is linear in them, and the little that remains at 1 au joins the linear recoil.
"""

from collections.abc import Callable

import numpy as np

from forces.base.constants import SOLAR_CONSTANT, Array
from forces.base.threads import in_threads, thread_limit
from forces.grid import response
from forces.grid.kriging import Weights
from forces.grid.table import own_patches
from forces.spacecraft.properties import SpacecraftProperties
from forces.thermal import patches as patch
from forces.thermal.panel import panel_laws
from raytrace.sweep.jobs import Outcome

# A patch with less light is left alone, since its recoil is far from linear in that light.
_GLANCING = 0.02
# The working arrays of all the nodes would be the peak of a build's memory.
_NODES_AT_ONCE = 2048
_PATCHES_AT_ONCE = 100_000


def _light(patches: Array) -> Array:
    return np.asarray(patches[..., patch.FRONT_LIGHT] + patches[..., patch.BACK_LIGHT])


def _shift_main_patches(patches: Array, change: Array) -> None:
    """Add `change` (n, panels, 12) to each panel's light-weighted wrenches, in its brightest patch."""
    light = _light(patches)
    power = light * patches[..., patch.AREA]
    panel = patches[..., patch.PANEL].astype(int)
    node = np.broadcast_to(np.arange(len(patches))[:, None], panel.shape)
    group = (node * change.shape[1] + panel).ravel()
    order = np.lexsort((-power.ravel(), group))
    main = order[np.diff(group[order], prepend=-1) > 0]
    main = main[(power.ravel()[main] > 0) & (light.ravel()[main] > _GLANCING)]
    at = np.unravel_index(main, panel.shape)
    patches[(*at, slice(patch.FRONT_PUSH, None))] += change[at[0], panel[at]] / light[at][:, None]


def filled(
    craft: SpacecraftProperties, samples: Outcome, near: Callable[[Array], Weights], nodes: Array
) -> Outcome:
    """At each of `nodes`, for some of which `near` gives the samples' weights."""
    panels = len(craft.panels)
    laws = panel_laws(craft.panels)
    pushes = _light(samples.patches)[..., None] * samples.patches[..., patch.FRONT_PUSH :]
    moments = patch.by_panel(samples.patches, pushes, panels).reshape(len(samples.rows), -1)
    columns = {False: response.HEAT, True: response.BUS + response.HEAT}

    def recoil(own: Array, *, bus_only: bool) -> Array:
        return patch.recoil(laws, own_patches(craft, own, bus_only), SOLAR_CONSTANT)

    traced = {bus_only: recoil(samples.patches, bus_only=bus_only) for bus_only in columns}
    rows = np.empty((len(nodes), samples.rows.shape[1]))
    patches = np.empty((len(nodes), *samples.patches.shape[1:]), samples.patches.dtype)
    size = min(_PATCHES_AT_ONCE // max(patches.shape[1], panels, 1) + 1, _NODES_AT_ONCE)

    def fill(start: int) -> None:
        own = slice(start, start + size)
        with thread_limit(1):  # the pieces have the threads already
            piece = near(nodes[own])
        rows[own] = piece.of(samples.rows)
        if not patches.size:
            return
        nearest = piece.heaviest
        patches[own] = samples.patches[nearest]
        change = piece.of(moments) - moments[nearest]
        _shift_main_patches(patches[own], change.reshape(len(change), panels, -1))
        for bus_only, at in columns.items():
            remainder = piece.of(traced[bus_only]) - recoil(patches[own], bus_only=bus_only)
            rows[own, at : at + 6] += remainder / SOLAR_CONSTANT

    in_threads(fill, range(0, len(nodes), size))
    # The poles and one meridian come more than once, and must be the same each time.
    place_of = np.empty(nodes.max() + 1, int)
    place_of[nodes] = np.arange(len(nodes))
    (again,) = np.nonzero(place_of[nodes] != np.arange(len(nodes)))
    for table in (rows, patches):
        table[again] = table[place_of[nodes[again]]]
    rows[:, response.LIT_AREA] = np.maximum(rows[:, response.LIT_AREA], 0.0)
    return Outcome(rows, patches, samples.engine)
