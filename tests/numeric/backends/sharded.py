"""A script: the JAX back end on points that lie on two devices, against the NumPy back end."""

import numpy as np

from tests.numeric.accuracy.helpers import BUBBLE, assert_close, summed

ENERGIES = np.array([[0.3, 0.3], [0.1, 0.5], [0.0, 0.0], [1.0, -1.0]])


def main():
    import jax
    from jax.sharding import AxisType, NamedSharding, PartitionSpec

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", 2)
    on_host, on_device = (summed(BUBBLE).lambdify(backend=name) for name in ("numpy", "jax"))
    rows, whole = PartitionSpec("i"), PartitionSpec()

    def f(energies, beta):
        return on_device(energies, 0.0, beta=beta)

    for axis_type in AxisType.Auto, AxisType.Explicit:
        mesh = jax.make_mesh((2,), ("i",), axis_types=(axis_type,))
        energies = jax.device_put(ENERGIES, NamedSharding(mesh, rows))
        by_shard = jax.shard_map(f, mesh=mesh, in_specs=(rows, whole), out_specs=rows)
        for function in f, by_shard, jax.vmap(f, in_axes=(0, None)):
            assert_close(function(energies, 2.0), on_host(ENERGIES, 0.0, beta=2.0))
    with jax.set_mesh(mesh):
        for function in f, by_shard:
            slopes = jax.grad(lambda x, g=function: g(x, 2.0).real.sum())(energies)
            assert_close(slopes, on_host.gradient(ENERGIES, 0.0, beta=2.0).real, atol=1e-11)


if __name__ == "__main__":
    main()
