"""How often a packet that heads for no other body is followed, in case it reaches one by way of its own.

Following the share d of them costs rays in proportion to d. It leaves a variance in proportion to f / d,
where f is the view factor of the body to itself. So the best d goes as √f. On three jointed spacecraft
the noise for a given time was least near d = √f itself.
"""

import numpy as np

from forces.base.constants import Array
from forces.base.directions import normalised, spiral
from raytrace.engines.shading import surface_points
from raytrace.geometry.probes import facets_behind
from raytrace.geometry.scene import Scene

_POINTS = 1500
# A few points may miss a small gap, and so even a flat wing keeps some.
_FEWEST = 0.06


def detour_shares(scene: Scene) -> Array:
    """One for each body."""
    points = surface_points(scene, _POINTS)
    # A normal plus a uniform unit vector follows Lambert's law.
    scatter = np.random.default_rng(0).permutation(spiral(len(points.place)))
    directions = normalised(points.normal + scatter)
    met, _ = facets_behind(scene.bvh, points.place, directions, points.body, 0.0, np.inf)
    # One hit more speaks for a body that is too small to get a point.
    hits = np.bincount(points.body, met >= 0, scene.bodies) + 1
    own_view = hits / (np.bincount(points.body, minlength=scene.bodies) + 1)
    return np.asarray(np.maximum(np.sqrt(own_view), _FEWEST))
