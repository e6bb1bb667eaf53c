"""The `[joints]` of a model file as a tree of joints."""

import numpy as np

from forces.base import limits
from forces.base.constants import Array
from forces.base.directions import length, unit_vectors
from forces.base.errors import InputError, match_name
from forces.base.files.schema import Triple, located
from forces.spacecraft.joints import Joint
from meshes.modelfile import JointEntry


def triple(vector: Array) -> Triple:
    return float(vector[0]), float(vector[1]), float(vector[2])


def _normal(entry: JointEntry, axis: Array, children: list[JointEntry]) -> Array:
    normal = axis if entry.normal is None else unit_vectors(entry.normal, "normal")
    if length(np.cross(axis, normal)) > 1e-6 or entry.angle is not None:
        return normal
    # The outer axis of a gimbal turns the inner axis square to the Sun.
    for child in children:
        if length(across := np.cross(child.axis, axis)) > 1e-6 * length(np.array(child.axis)):
            return unit_vectors(across)
    raise InputError("give a `normal` that does not lie along `axis`, or hold it with `angle`")


def _joint(name: str, entry: JointEntry, parent: int, children: list[JointEntry]) -> Joint:
    axis = unit_vectors(entry.axis, "axis")
    stops = entry.limits
    if stops is not None and stops[0] > stops[1]:
        raise InputError("`limits` must be [lowest, highest] in degrees; swap them")
    if entry.angle is not None and entry.offset:
        raise InputError("`offset` has no effect on a joint held at `angle`; remove one")
    if entry.angle is not None and stops and not stops[0] <= entry.angle <= stops[1]:
        raise InputError("`angle` lies outside `limits`; change one")
    return Joint(
        name=name,
        axis=triple(axis),
        normal=triple(_normal(entry, axis, children)),
        origin=entry.origin,
        offset=float(np.radians(entry.offset)),
        limits=None
        if stops is None
        else (float(np.radians(stops[0])), float(np.radians(stops[1]))),
        angle=None if entry.angle is None else float(np.radians(entry.angle)),
        parent=parent,
    )


def joint_tree(entries: dict[str, JointEntry]) -> tuple[Joint, ...]:
    """The joints, each after its parent."""
    if len(entries) > limits.JOINTS:
        raise InputError(f"{len(entries)} joints exceed the limit of {limits.JOINTS}; merge some")
    parents = {
        name: entry.parent and match_name(entry.parent, entries, f"joints.{name}.parent: joint")
        for name, entry in entries.items()
    }
    joints: list[Joint] = []
    while len(joints) < len(entries):
        placed = [joint.name for joint in joints]
        waiting = [name for name in entries if name not in placed]
        name = next((n for n in waiting if not parents[n] or parents[n] in placed), None)
        if name is None:
            raise InputError(f"joints.{waiting[0]}.parent: the parents form a loop; remove one")
        parent = placed.index(parents[name] or "") + 1 if parents[name] else 0
        children = [entries[other] for other in entries if parents[other] == name]
        with located(f"joints.{name}"):
            joints.append(_joint(name, entries[name], parent, children))
    return tuple(joints)
