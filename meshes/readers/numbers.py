"""Numbers in text meshes, as other locales and Fortran write them."""

import re

import numpy as np

from forces.base.constants import Array
from forces.base.errors import InputError

CUT_OFF = "is the file cut off? Export it again"
_FORTRAN = re.compile(r"(?<=[\d.])(?:[dDqQ](?=[-+]?\d)|(?=[-+]\d{2,3}\b))")


def plain_numbers(text: str) -> str:
    """With decimal commas as points, and 1.5D+3 or 1.5+003 as 1.5e+3. Commas between numbers become
    spaces.
    """
    text = text.replace("−", "-")
    text = re.sub(r"(?<=\d),(?=\d)", ".", text) if "." not in text else text
    return _FORTRAN.sub("e", re.sub(r",(?=\s|$)", " ", text))


def numbers_in(text: str, what: str) -> Array:
    """All the numbers in `text`, which holds nothing else."""
    try:
        return np.array(text.split(), dtype=float)
    except ValueError:
        words = plain_numbers(text).split()
    try:
        return np.array(words, dtype=float)
    except ValueError as error:
        raise InputError(
            f"{what}: {str(error).rpartition(':')[2].strip()[:40]} is no number; correct it"
        ) from None
