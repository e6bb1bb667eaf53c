"""Slow, costly functions of time, fitted once per day and then read cheaply."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from forces.base.constants import DAY, Array

_TERMS = 10
_NODES = chebyshev.chebpts1(_TERMS)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))


class DailyFit:
    """Chebyshev series of a function (times (n,) → (n, k)) whose periods are days or longer."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function
        self._days: dict[float, Array] = {}

    def __call__(self, time: Array) -> Array:
        days, index = np.unique(np.floor(time / DAY), return_inverse=True)
        if new := [day for day in days if day not in self._days]:
            samples = self._function(((np.array(new)[:, None] + (_NODES + 1) / 2) * DAY).ravel())
            self._days.update(zip(new, _FIT @ samples.reshape(len(new), _TERMS, -1), strict=True))
        terms = chebyshev.chebvander(2 * (time - days[index] * DAY) / DAY - 1, _TERMS - 1)
        return np.asarray(
            np.einsum("nt,ntk->nk", terms, np.array([self._days[d] for d in days])[index])
        )
