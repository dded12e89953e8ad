"""The JAX back end: ``device.function`` as one operation that all transformations can handle.

    grad, jacfwd, jacrev    ``custom_jvp`` gives the rule for the derivatives, which JAX transposes
    vmap                    ``custom_vmap`` adds the mapped axis to the list of points
    jit                     the first pass is traced, and ``pure_callback`` reaches the host
    shard_map, pmap         each device does all this for its own points

The callback stands behind a ``cond``, so nothing leaves the device unless some point fails.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero
from jax.sharding import PartitionSpec

from symami.errors import SymamiError
from symami.numeric.arithmetic.device_reals import DeviceReals
from symami.numeric.arithmetic.reals import Real
from symami.numeric.backends.device.first_pass import Request
from symami.numeric.backends.device.function import DeviceFunction
from symami.numeric.formulas.on_device import NeedsHost
from symami.numeric.points import Array

_TILE = 2048
"""The program runs on this many points at a time, so that its memory does not grow with them."""
_MOST_PARCELS = 8
"""The failed points reach the host in at most this many callbacks."""
_MOST_OPERATIONS = 3000
"""A longer program runs on the host, as it would take many minutes to compile."""

# XLA flushes subnormal numbers to zero in its threads, callbacks included, and the error bounds of
# the host do not allow for that. A thread takes this mode from its maker, so ours starts here.
_HOST = ThreadPoolExecutor(1, "symami")
_HOST.submit(int)


class _JaxReals(DeviceReals):
    def __init__(self, beta: Real) -> None:
        super().__init__(jnp, beta)
        self._one = jnp.where(beta > 0, 1.0, jnp.nan)  # of which the compiler knows nothing

    def keep(self, x: Real) -> Real:
        # XLA copies cheap operations into all their readers, but never a division.
        return x / self._one

    def columns(self, table: Any) -> list[Any]:
        if jnp.iscomplexobj(table):
            return [*map(self.complex, self.columns(table.real), self.columns(table.imag))]
        return [*map(self.keep, table.T)]

    def complex(self, re: Real, im: Real) -> Any:
        return jax.lax.complex(re, im)


class JaxFunction(DeviceFunction):
    """A sum on JAX arrays."""

    xp, array_type = jnp, jax.Array

    def values_of(self, array: Any) -> Array | None:
        if isinstance(array, jax.core.Tracer) or not array.is_fully_addressable:
            return None
        is_at_hand = all(device.platform == "cpu" for device in array.devices())
        return np.asarray(array, self.numpy_type(array)) if is_at_hand else None

    def numpy_type(self, array: Any) -> np.dtype:
        is_foreign = array.dtype.kind == "V"  # such as bfloat16
        return np.dtype(np.float32 if is_foreign else array.dtype)

    def converted(self, given: Any, dtype: Any, beside: Sequence[Any]) -> Any:
        if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
            raise SymamiError(
                "JAX is in single precision, which cannot meet rtol: call "
                'jax.config.update("jax_enable_x64", True) before you make any array'
            )
        return _gathered(jnp.asarray(given, dtype))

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
                _gathered(x) if has_axis else jnp.broadcast_to(x, (size, *x.shape))
                for x, has_axis in zip(arguments, is_mapped, strict=True)
            ]
            results = on_points(*(jax.lax.collapse(x, 0, 2) for x in mapped))
            return tuple(x.reshape(*mapped[0].shape[:2], x.shape[1]) for x in results), (True, True)

        @jax.custom_jvp
        def operation(*arguments: Any) -> tuple[Any, Any]:
            return on_points(*arguments)

        @partial(operation.defjvp, symbolic_zeros=True)
        def _(arguments: Sequence[Any], tangents: Sequence[Any]) -> Any:
            value, error = operation(*arguments)
            steps = [None if isinstance(x, SymbolicZero) else x for x in tangents]
            return (value, error), (self.change(request, arguments, steps), jnp.zeros_like(error))

        return jax.jit(operation)

    def _values(self, request: Request, *given: Any) -> tuple[Any, Any]:
        arguments = _varying_alike(given)
        value, error, failed = self.blank(request, arguments[-1])
        if not value.size:
            return value, error
        if self.n_operations <= _MOST_OPERATIONS:
            with suppress(NeedsHost):
                value, error, failed = self._in_tiles(request, arguments)
        redo = partial(self._redo, request, arguments, failed)
        return jax.lax.cond(failed.any(), redo, lambda results: results, (value, error))

    def _in_tiles(self, request: Request, arguments: Sequence[Any]) -> list[Any]:
        """The first pass, as a loop over tiles. Copies of the last point fill the last tile."""
        n_points = len(arguments[-1])
        n_tiles = -(-n_points // _TILE)
        width = -(-n_points // n_tiles)

        def tiled(x: Any) -> Any:
            filling = jnp.repeat(x[-1:], n_tiles * width - n_points, axis=0)
            return jnp.concatenate([x, filling]).reshape(n_tiles, width, *x.shape[1:])

        def run(tile: Sequence[Any]) -> tuple[Any, ...]:
            return self.first_pass.run(_JaxReals(tile[-1]), request, tile)

        results = jax.lax.map(run, [*map(tiled, arguments)])
        return [jax.lax.collapse(x, 0, 2)[:n_points] for x in results]

    def _redo(self, request: Request, arguments: Sequence[Any], failed: Any, results: Any) -> Any:
        """The ``results``, with those of the host at the points that have failed.

        A callback has fixed shapes, so the points go in parcels, of which the last is not full.
        """
        n_points, n_failed = len(failed), failed.sum()
        size = min(n_points, max(_TILE, -(-n_points // _MOST_PARCELS)))
        all_rows = jnp.flatnonzero(failed, size=n_points + size, fill_value=n_points)
        types = [x.dtype for x in arguments]

        def on_host(count: Any, points: Sequence[Any]) -> list[Array]:
            numbers = [*map(_from_words, (np.asarray(x)[: int(count)] for x in points), types)]
            padding = (0, size - len(numbers[0])), (0, 0)
            found = _HOST.submit(self.on_host, request, numbers).result()
            return [_as_words(np.ascontiguousarray(np.pad(x, padding))) for x in found]

        def send(index: Any, results: Any) -> Any:
            rows = jax.lax.dynamic_slice_in_dim(all_rows, index * size, size)
            points = [_as_words(x.at[rows].get(mode="clip")) for x in arguments]
            shapes = [jax.eval_shape(_as_words, x[:size]) for x in results]
            count = jnp.sum(rows < n_points, dtype=jnp.int32)
            found = jax.pure_callback(on_host, shapes, count, points)
            return tuple(
                x.at[rows].set(_from_words(words, x.dtype), mode="drop")
                for x, words in zip(results, found, strict=True)
            )

        return jax.lax.fori_loop(0, -(-n_failed // size), send, results)


def _gathered(x: Any) -> Any:
    """``x`` whole on each device, if its type is sharded. Tiles and parcels cut across shards."""
    sharding = jax.typeof(x).sharding
    if not any(sharding.spec):
        return x
    return jax.jit(lambda y: jax.sharding.reshard(y, sharding.update(spec=PartitionSpec())))(x)


def _varying_alike(arguments: Sequence[Any]) -> list[Any]:
    """The same arrays, each of which ``shard_map`` takes to differ between devices if any does.

    That is a part of their type, and the results of a loop or a branch must keep their type.
    """
    never = sum(jnp.zeros_like(x, int, shape=()) for x in arguments) != 0
    return [jnp.where(never, 0, x) for x in arguments]


# If double precision is on in the caller's thread alone, JAX rounds the doubles of a callback to
# single precision. So they travel as 32-bit words, on a new last axis.


def _as_words(x: Any) -> Any:
    return x[..., None].view(np.uint32)


def _from_words(words: Any, dtype: Any) -> Any:
    return words.view(dtype)[..., 0]
