"""Looks a spacecraft over for what would spoil a result without any error."""

import numpy as np

from forces.base.constants import Array
from forces.base.directions import inner, length
from meshes.spacecraft import Spacecraft, bounds
from raytrace.geometry.probes import facets_behind, side_normals, sides_beyond
from raytrace.geometry.rays import new_stack
from raytrace.geometry.scene import Scene

_SAMPLES = 40_000


def size_warnings(model: Spacecraft) -> list[str]:
    size = float(np.ptp(model.bounds, axis=0).max())
    notes = []
    if size > 120 or size < 0.05:
        notes.append(
            f"the spacecraft is {size:.4g} m across, which suggests the wrong units; "
            "check each part's `units` and `scale`"
        )
    distance = float(length(model.bounds.mean(axis=0) - model.craft.center_of_mass))
    if distance > 2 * size:
        notes.append(
            f"the mesh lies {distance:.4g} m from the centre of mass (by default the origin), far "
            "for its size, so torques will be huge; set `position` or `center_of_mass`"
        )
    return notes


def _thin_parts(model: Spacecraft, pixel: float) -> list[str]:
    notes = []
    for index, part in enumerate(model.parts):
        triangles = model.triangles[: model.traced][model.part_of[: model.traced] == index]
        if len(triangles):
            axes = np.linalg.eigh(np.cov(triangles.reshape(-1, 3).T))[1]
            # A sheet may be thin; a rod that is narrow in two directions slips between pixels.
            width = np.sort(np.ptp(bounds(triangles @ axes), axis=0))[1]
            if width < pixel:
                notes.append(
                    f"part '{part.name}' is {width:.2g} m wide, thinner than a pixel of "
                    f"{pixel:g} m; give a finer --pixel if its force matters"
                )
    return notes


def _sample_points(scene: Scene) -> tuple[Array, Array]:
    random, area = np.random.default_rng(0), np.cumsum(scene.area[: scene.traced])
    facets = np.searchsorted(area, (np.arange(_SAMPLES) + 0.5) * area[-1] / _SAMPLES)
    weights = random.dirichlet(np.ones(3), _SAMPLES)
    return facets, np.einsum("nc,nci->ni", weights, scene.triangles[facets])


def _coincident_faces(scene: Scene) -> list[str]:
    facets, points = _sample_points(scene)
    normal, reach = scene.normal[facets], np.full(len(facets), 2 * scene.clearance)
    met, _ = facets_behind(
        *scene.bvh[:2], new_stack(), points + scene.clearance * normal, -normal,
        scene.body[facets], 0 * reach, reach, facets + 1.0,
    )  # fmt: skip
    material, far = scene.model.material_of, np.full(len(facets), 1e15)
    visible = np.zeros(len(facets), bool)
    for side in range(2):
        visible |= sides_beyond(scene, 2 * facets + side, reach, far, points)[0] < 0
    clash = (met >= 0) & visible & (material[met] != material[facets])
    clash &= np.abs(inner(scene.normal[met], normal)) > 0.999
    pairs = np.unique(np.sort([material[facets[clash]], material[met[clash]]], axis=0), axis=1)
    names = [m.name for m in scene.model.materials]
    return [
        f"faces of '{names[a]}' and '{names[b]}' are coincident, so either may take the light; "
        "remove one, or lift it by a millimetre"
        for a, b in pairs.T
    ]


def _backward_panels(scene: Scene) -> list[str]:
    table, model, notes = scene.surfaces.sides, scene.model, []
    fronts = np.nonzero((table.panel >= 0) & ~table.is_back & (table.partner >= 0))[0]
    for index, part in enumerate(model.parts):
        own = fronts[model.part_of[fronts >> 1] == index]
        if not len(own):
            continue
        area, normals = scene.area[own >> 1], side_normals(scene, own)
        joint = model.craft.joints[part.body - 1] if part.body else None
        if joint is not None and joint.angle is None:
            if area @ (normals @ joint.normal < -0.5) > 0.1 * area.sum():
                notes.append(
                    f"the panel of part '{part.name}' faces backwards: joint '{joint.name}' turns "
                    "its back to the Sun; reverse the joint's `normal`, or turn the part over"
                )
        elif (
            area @ np.abs(normals @ normals[0]) > 0.99 * area.sum() > 1.25 * length(area @ normals)
        ):
            notes.append(
                f"some facets of the flat panel '{part.name}' face backwards; "
                "wind them all the same way"
            )
    return notes


def all_warnings(scene: Scene, pixel: float) -> list[str]:
    model = scene.model
    notes = [*model.warnings, *size_warnings(model), *_thin_parts(model, pixel)]
    notes += _coincident_faces(scene) if scene.traced else []
    notes += _backward_panels(scene)
    if all(model.materials[i].thermal == "none" for i in np.unique(scene.surfaces.sides.material)):
        notes.append(
            "no material has a thermal model, so absorbed light gives no recoil; "
            'set thermal = "mli" or "panel"'
        )
    for index, joint in enumerate(model.craft.joints, 1):
        if index not in [p.body for p in model.parts] + [j.parent for j in model.craft.joints]:
            notes.append(f"joint '{joint.name}' carries nothing; add `joint` to the parts it turns")
    return notes
