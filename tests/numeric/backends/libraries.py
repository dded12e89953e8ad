"""JAX and PyTorch behind the same few names, so that one test serves both."""

from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture(params=["jax", "torch"])
def library(request):
    module = pytest.importorskip(request.param)
    if request.param == "torch":
        func = module.func
        yield _names("torch", func, module.Tensor, module.as_tensor, module.stack, lambda f: f)
        return
    was_on = module.config.jax_enable_x64
    module.config.update("jax_enable_x64", True)
    yield _names("jax", module, module.Array, module.numpy.asarray, module.numpy.stack, module.jit)
    module.config.update("jax_enable_x64", was_on)


def _names(name, transforms, array_type, convert, stack, jit):
    return SimpleNamespace(
        name=name,
        Array=array_type,
        array=lambda x: convert(np.array(x)),
        jit=jit,
        parts=lambda value: stack([value.real, value.imag]),
        **{key: getattr(transforms, key) for key in ("grad", "vmap", "jacfwd", "jacrev")},
    )


def as_complex(parts):
    """The inverse of ``library.parts``."""
    return np.asarray(parts[0]) + 1j * np.asarray(parts[1])
