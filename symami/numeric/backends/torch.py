"""The PyTorch back end: ``device.function`` as a ``torch.autograd.Function``.

Its ``backward`` and ``jvp`` give the rule for the derivatives, and its ``vmap`` adds the mapped
axis to the list of points. So it works under autograd and under ``torch.func``.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from torch.autograd import forward_ad

from symami.numeric.arithmetic.device_reals import DeviceReals
from symami.numeric.arithmetic.reals import Mask, Real
from symami.numeric.backends.device.first_pass import Request
from symami.numeric.backends.device.function import DeviceFunction
from symami.numeric.formulas.on_device import NeedsHost
from symami.numeric.points import Array, even_slices

_CPU_TILE, _GPU_TILE = 1 << 14, 1 << 18
"""The points that the program runs on at a time: few enough for the cache, or for the memory."""


class _TorchReals(DeviceReals):
    def fma(self, a: Real, b: Real, c: Real) -> Real:
        return torch.addcmul(c, a, b)

    def fms(self, a: Real, b: Real, c: Real) -> Real:
        return torch.addcmul(c, a, b, value=-1)

    def if_anywhere(self, masks: list[Mask], update: Callable[[], None]) -> None:
        # To look at a mask elsewhere, we would have to wait for the device.
        if not masks[0].is_cpu or any(mask.any() for mask in masks):
            update()

    def columns(self, table: Any) -> list[Any]:
        return list(table.T.contiguous())

    def complex(self, re: Real, im: Real) -> Any:
        return torch.complex(re, im)


class TorchFunction(DeviceFunction):
    """A sum on PyTorch tensors."""

    xp, array_type = torch, torch.Tensor

    def __call__(self, arguments: Sequence[Any], want_error: bool, real: bool) -> list[Any]:
        call = super().__call__
        if torch.compiler.is_compiling():  # it might reorder sums that must be exact
            call = torch.compiler.disable(call)
        return call(arguments, want_error, real)

    def values_of(self, array: Any) -> Array | None:
        try:
            return array.numpy(force=True) if array.is_cpu else None
        except (RuntimeError, TypeError):  # under torch.func, or of a type that NumPy lacks
            return None

    def numpy_type(self, array: Any) -> np.dtype:
        try:
            return np.dtype(str(array.dtype).removeprefix("torch."))
        except TypeError:  # such as bfloat16
            return np.dtype(np.complex64 if array.is_complex() else np.float32)

    def converted(self, given: Any, dtype: Any, beside: Sequence[Any]) -> Any:
        device = max((x.device for x in beside), key=lambda x: x.type != "cpu", default=None)
        if isinstance(given, torch.Tensor):  # as_tensor would cut it off from its graph
            return given.to(device, dtype)
        return torch.as_tensor(given, device=device).to(dtype)

    def evaluate(self, request: Request, arguments: Sequence[Any]) -> tuple[Any, Any]:
        return _Operation.apply(self, request, *arguments)

    def values(self, request: Request, arguments: Sequence[Any]) -> tuple[Any, Any]:
        """The first pass tile by tile, and then the host for the points that fail it."""
        beta = arguments[-1]
        value, error, failed = self.blank(request, beta)
        if not value.numel():
            return value, error
        with suppress(NeedsHost):
            for rows in even_slices(len(beta), _CPU_TILE if beta.is_cpu else _GPU_TILE):
                tile = [x[rows] for x in arguments]
                found = self.first_pass.run(_TorchReals(torch, beta), request, tile)
                value[rows], error[rows], failed[rows] = found
        if not failed.is_meta and failed.any():  # a meta tensor has a shape and no values
            redone = self.on_host(request, [x[failed].numpy(force=True) for x in arguments])
            value[failed], error[failed] = (torch.as_tensor(x, device=beta.device) for x in redone)
        return value, error


class _Operation(torch.autograd.Function):
    """The inputs are the function, the request, and then the arguments as lists of points."""

    @staticmethod
    def forward(function: TorchFunction, request: Request, *arguments: Any) -> tuple[Any, Any]:
        return function.values(request, arguments)

    @staticmethod
    def setup_context(ctx: Any, inputs: Sequence[Any], output: Sequence[Any]) -> None:
        ctx.function, ctx.request, *arguments = inputs
        ctx.save_for_backward(*arguments)
        ctx.save_for_forward(*arguments)
        ctx.mark_non_differentiable(output[1])
        ctx.set_materialize_grads(False)  # an argument that does not vary gets None, not zeros

    @staticmethod
    def backward(ctx: Any, weights: Any, _: Any) -> tuple[Any, ...]:
        arguments = ctx.saved_tensors
        gradients = [None] * len(arguments)
        for index, x in enumerate(arguments):
            if weights is not None and ctx.needs_input_grad[2 + index]:
                # PyTorch's gradient by a complex number is the conjugate of the derivative.
                partials = ctx.function.partials(ctx.request, arguments, index).conj()
                gradient = (weights[:, :, None] * partials).sum(1).reshape(x.shape)
                gradients[index] = gradient if x.is_complex() else gradient.real
        return None, None, *gradients

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> tuple[Any, None]:
        # PyTorch turns forward mode off in here, and jacfwd of jacfwd would then give zeros.
        with forward_ad._set_fwd_grad_enabled(True):
            arguments = [forward_ad.unpack_dual(x).primal for x in ctx.saved_tensors]
            return ctx.function.change(ctx.request, arguments, tangents[2:]), None

    @staticmethod
    def vmap(info: Any, axes: Any, function: Any, request: Request, *arguments: Any) -> Any:
        mapped = [
            x.expand(info.batch_size, *x.shape) if axis is None else x.movedim(axis, 0)
            for x, axis in zip(arguments, axes[2:], strict=True)
        ]
        results = function.evaluate(request, [x.flatten(0, 1) for x in mapped])
        return tuple(x.unflatten(0, mapped[0].shape[:2]) for x in results), (0, 0)
