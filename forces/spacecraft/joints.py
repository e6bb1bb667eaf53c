"""Joints that turn parts toward the Sun. Body 0 is fixed; body k + 1 rides on joint k."""

from collections.abc import Sequence
from functools import lru_cache

import msgspec
import numpy as np

from forces.base.constants import Array
from forces.base.directions import rotated, rotated_back, rotation_about
from forces.base.errors import InputError, argument


class Joint(msgspec.Struct, frozen=True):
    """Vectors are in body axes with every joint at zero; angles are right-handed, in radians."""

    name: str
    axis: tuple[float, float, float]
    normal: tuple[float, float, float]
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)
    offset: float = 0.0
    limits: tuple[float, float] | None = None
    angle: float | None = None
    parent: int = 0  # the body that carries the joint; parents come first


@lru_cache(maxsize=256)
def _plane_of(axis: tuple[float, ...], normal: tuple[float, ...]) -> tuple[Array, Array]:
    """The part of `normal` that turns, and the same a quarter turn on."""
    return np.array(normal) - np.array(axis) * np.dot(axis, normal), np.cross(axis, normal)


def _tracking_angle(joint: Joint, suns: Array) -> Array:
    if joint.angle is not None:
        return np.full(len(suns), joint.angle)
    ahead, across = _plane_of(tuple(joint.axis), tuple(joint.normal))
    sine = suns @ across
    cosine = suns @ ahead
    # With the Sun along the axis every angle is as good as any other.
    angle = np.where(np.hypot(sine, cosine) < 1e-12, 0.0, np.arctan2(sine, cosine)) + joint.offset
    if joint.limits is None:
        return angle
    middle = sum(joint.limits) / 2
    return np.asarray(
        np.clip((angle - middle + np.pi) % (2 * np.pi) - np.pi + middle, *joint.limits)
    )


def joint_angles(joints: Sequence[Joint], suns: Array) -> Array:
    """The angles (n, joints), in radians, that unit `suns` give the joints."""
    angles = np.zeros((len(suns), len(joints)))
    parents = {joint.parent for joint in joints}
    seen = {0: suns + 0.0}  # the Sun in the own axes of each body that carries a joint
    for index, joint in enumerate(joints):
        angles[:, index] = _tracking_angle(joint, seen[joint.parent])
        if index + 1 in parents:
            turn = rotation_about(np.array(joint.axis), angles[:, index])
            seen[index + 1] = rotated_back(turn, seen[joint.parent])
    return angles


def pose(joints: Sequence[Joint], suns: Array) -> tuple[Array, Array, Array]:
    """Angles (n, joints), rotations (n, bodies, 3, 3) and shifts (n, bodies, 3) for unit `suns`.

    A point x of a body's rest pose moves to rotation · x + shift.
    """
    angles = joint_angles(joints, suns)
    rotations = np.tile(np.eye(3), (len(suns), len(joints) + 1, 1, 1))
    shifts = np.zeros((len(suns), len(joints) + 1, 3))
    for index, joint in enumerate(joints):
        carrier = rotations[:, joint.parent]
        origin = np.array(joint.origin)
        turn = rotation_about(np.array(joint.axis), angles[:, index])
        rotations[:, index + 1] = carrier @ turn
        shifts[:, index + 1] = shifts[:, joint.parent] + rotated(carrier, origin - turn @ origin)
    return angles, rotations, shifts


def wing_senses(joints: Sequence[Joint]) -> Array:
    """Per joint: 0 unless it is a wing, which tracks the Sun and carries no other joint.

    A wing has 1, or −1 if its axis runs against the first wing's.
    """
    parents = {joint.parent for joint in joints}
    axes = np.array([j.axis for j in joints]).reshape(-1, 3)
    wings = np.array([j.angle is None and k + 1 not in parents for k, j in enumerate(joints)], bool)
    return np.asarray(
        wings * np.where(axes @ axes[wings.argmax()] < 0, -1.0, 1.0) if wings.any() else 0.0 * wings
    )


def rest_sun(joints: Sequence[Joint]) -> Array:
    """A Sun direction that leaves every tracking joint at zero."""
    tracking = [k for k, joint in enumerate(joints) if joint.angle is None]
    suns = np.array(
        [[0, 0, 1.0], *(rotation_about(np.array(j.axis), -j.offset) @ j.normal for j in joints)]
    )
    turned = np.abs(joint_angles(joints, suns)[:, tracking]).max(axis=1, initial=0.0)
    if turned.min() > 1e-3:
        raise InputError(
            f"no Sun direction leaves all of this grid's joints at zero; give {argument('sun')}"
        )
    return np.asarray(suns[turned.argmin()])
