"""Spares numba's compiler the searches that it repeats most often. This uses numba's private parts."""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba import types
from numba.core.types.functions import BaseFunction
from numba.extending import intrinsic

_FUNCTION: Any = BaseFunction
_SEARCH = BaseFunction.get_call_type
_PLAIN = types.Number, types.Boolean, types.CPointer
_SIGNATURES: dict[tuple[Any, ...], Any] = {}


def _remembering(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    # A function of arrays may be compiled with reference counts or without, so it is found anew.
    is_operator = getattr(function.typing_key, "__module__", "") == operator.add.__module__
    if keywords or not (is_operator or all(isinstance(own, _PLAIN) for own in arguments)):
        return _SEARCH(function, context, arguments, keywords)
    key = function, context, *arguments
    if key not in _SIGNATURES:
        _SIGNATURES[key] = _SEARCH(function, context, arguments, keywords)
    return _SIGNATURES[key]


@contextmanager
def remembered_signatures() -> Iterator[None]:
    """numba tries dozens of meanings at each call or operator; in here, once for each kind of use.

    Its compiler's lock must be held, so that no other code is compiled meanwhile.
    """
    before = _FUNCTION.get_call_type
    _FUNCTION.get_call_type = _remembering
    try:
        yield
    finally:
        _FUNCTION.get_call_type = before


def _extreme(is_better: Callable[[Any, Any], Any]) -> Any:
    def typed(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(types.unliteral(first), types.unliteral(second))

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            compare = context.get_function(is_better, types.boolean(kind, kind))
            return builder.select(compare(builder, values[::-1]), values[1], values[0])

        return kind(kind, kind), generate

    return intrinsic(typed)


@intrinsic
def _whole(_: Any, number: Any) -> Any:
    kind = types.unliteral(number) if isinstance(number, types.Integer) else types.intp
    return kind(number), lambda c, builder, s, v: c.cast(builder, v[0], s.args[0], kind)


# numba compiles a function for each kind of argument of these. Here they take numbers only, and
# `min` and `max` take two.
PLAIN_BUILTINS = {"int": _whole, "min": _extreme(operator.lt), "max": _extreme(operator.gt)}
