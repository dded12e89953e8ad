"""The JAX back end: ``device.function`` as one operation that all transformations can handle.

    grad, jacfwd, jacrev    ``custom_jvp`` gives the rule for the derivatives, which JAX transposes
    vmap                    ``custom_vmap`` adds the mapped axis to the list of points
    jit                     the first pass is traced, and ``pure_callback`` reaches the host

The callback stands behind a ``cond``, so nothing leaves the device unless some point fails.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from symami.errors import SymamiError
from symami.numeric.backends.device.first_pass import Request
from symami.numeric.backends.device.formulas import NeedsHost
from symami.numeric.backends.device.function import DeviceFunction
from symami.numeric.backends.device.reals import DeviceReals
from symami.numeric.points import Array

_TILE = 4096
"""The program runs on this many points at a time, so that its memory does not grow with them."""
_MOST_OPERATIONS = 3000
"""A longer program runs on the host, as it would take many minutes to compile."""


class JaxFunction(DeviceFunction):
    """A sum on JAX arrays."""

    xp = jnp

    def stand_in(self, given: Any) -> Any:
        leaves = jax.tree_util.tree_leaves(given)
        if not any(isinstance(leaf, jax.Array) for leaf in leaves):
            return None
        array = jnp.asarray(given)
        dtype = np.float32 if array.dtype == jnp.bfloat16 else array.dtype
        return np.broadcast_to(np.ones((), dtype), array.shape)

    def as_doubles(self, arguments: Sequence[Any], types: Sequence[np.dtype]) -> list[Any]:
        if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
            raise SymamiError(
                "JAX is in single precision, which cannot meet rtol: call "
                'jax.config.update("jax_enable_x64", True) before you make any array'
            )
        doubles = (jnp.complex128 if dtype.kind == "c" else jnp.float64 for dtype in types)
        return [*map(jnp.asarray, arguments, doubles)]

    def evaluate(self, request: Request, arguments: Sequence[Any]) -> tuple[Any, Any]:
        return self._operation(request)(*arguments)

    @cached_property
    def _operation(self) -> Callable[[Request], Any]:
        """One operation for each request, so that JAX finds what it has compiled for it."""
        return cache(self._make_operation)

    def _make_operation(self, request: Request) -> Any:
        @custom_vmap
        def on_points(*arguments: Any) -> tuple[Any, Any]:
            return compiled(*arguments)

        compiled = jax.jit(partial(self._values, request))

        @on_points.def_vmap
        def _(size: int, is_mapped: list[bool], *arguments: Any) -> Any:
            mapped = [
                x if has_axis else jnp.broadcast_to(x, (size, *x.shape))
                for x, has_axis in zip(arguments, is_mapped, strict=True)
            ]
            results = on_points(*(jax.lax.collapse(x, 0, 2) for x in mapped))
            shape = *mapped[0].shape[:2], self.n_outputs
            return tuple(x.reshape(shape) for x in results), (True, True)

        @jax.custom_jvp
        def operation(*arguments: Any) -> tuple[Any, Any]:
            return on_points(*arguments)

        @partial(operation.defjvp, symbolic_zeros=True)
        def _(arguments: Sequence[Any], tangents: Sequence[Any]) -> Any:
            value, error = operation(*arguments)
            steps = [None if isinstance(x, SymbolicZero) else x for x in tangents]
            return (value, error), (self.change(request, arguments, steps), jnp.zeros_like(error))

        return jax.jit(operation)

    def _values(self, request: Request, *arguments: Any) -> tuple[Any, Any]:
        value, error, failed = self.blank(arguments[-1])
        if not value.size:
            return value, error
        if self.n_operations <= _MOST_OPERATIONS:
            with suppress(NeedsHost):
                value, error, failed = self._in_tiles(request, arguments)

        def from_host() -> tuple[Any, Any]:
            words = [_as_words(x) for x in (value, error)]
            shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in words]
            redo = partial(self._redo, request, [x.dtype for x in arguments])
            redone = jax.pure_callback(redo, shapes, failed, words, [*map(_as_words, arguments)])
            parts, errors = (jax.lax.bitcast_convert_type(x, jnp.float64) for x in redone)
            return jax.lax.complex(parts[..., 0], parts[..., 1]), errors[..., 0]

        return jax.lax.cond(failed.any(), from_host, lambda: (value, error))

    def _in_tiles(self, request: Request, arguments: Sequence[Any]) -> list[Any]:
        """The first pass, as a loop over tiles. Copies of the last point fill the last tile."""
        n_points = len(arguments[-1])
        n_tiles = -(-n_points // _TILE)
        width = -(-n_points // n_tiles)

        def tiled(x: Any) -> Any:
            filling = jnp.repeat(x[-1:], n_tiles * width - n_points, axis=0)
            return jnp.concatenate([x, filling]).reshape(n_tiles, width, *x.shape[1:])

        def run(tile: Sequence[Any]) -> tuple[Any, ...]:
            return self.first_pass.run(DeviceReals(jnp, tile[-1]), request, tile)

        results = jax.lax.map(run, [*map(tiled, arguments)])
        return [jax.lax.collapse(x, 0, 2)[:n_points] for x in results]

    def _redo(
        self, request: Request, types: list[Any], failed: Any, results: Any, arguments: Any
    ) -> list[Array]:
        """On the host: the ``results``, with those of the failed points replaced."""
        rows = np.flatnonzero(np.asarray(failed))
        points = [
            _numbers(np.asarray(x)[rows], dtype) for x, dtype in zip(arguments, types, strict=True)
        ]
        results = [np.array(x, order="C") for x in results]
        for words, redone in zip(results, self.on_host(request, points), strict=True):
            _numbers(words, redone.dtype)[rows] = redone
        return results


def _as_words(x: Any) -> Any:
    """Doubles as pairs of 32-bit words, on the new axes (real or imaginary part, word).

    If double precision is on only in the caller's thread, JAX rounds the doubles of a callback.
    """
    parts = jnp.stack([x.real, x.imag], -1) if jnp.iscomplexobj(x) else x[..., None]
    return jax.lax.bitcast_convert_type(parts, jnp.uint32)


def _numbers(words: Array, dtype: Any) -> Array:
    """The inverse of ``_as_words``, as a view."""
    return words.view(float)[..., 0].view(dtype)[..., 0]
