"""Time symami beside libami and torchami, if ``pyami`` and ``pytami`` can be imported.

python benchmarks/compare.py [integrand ...] [--plot FILE]
"""

import argparse
import resource
from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

import harness
import numpy as np
from harness import BETA, Z, duration

Prepare = Callable[[Any], Callable[[], Any]]
"""Takes the energies, and gives the call that is timed."""

PEERS = {"libami": "pyami", "torchami": "pytami"}
ROUNDS = 3
PEER_ORDERS = 9
PEER_MEMORY = 12 << 30


class Measured(NamedTuple):
    build: float
    point: float
    megabytes: float
    values: Any


def build_symami(name: str, backend: str) -> Prepare:
    f = harness.solve(name).lambdify(backend=backend, threads=1)
    return lambda energies: lambda: f(energies, Z, beta=BETA)


def build_libami(name: str) -> Prepare:
    pyami, n = import_module("pyami"), order(name)
    base, vectors = pyami.AmiBase, harness.vectors(name)
    pairs = zip(vectors["epsilon"], vectors["alpha"], strict=True)
    lines = pyami.g_prod_t([base.g_struct(*map(pyami.VectorInt, pair)) for pair in pairs])
    ami, parms, arrays = base(), base.ami_parms(n, 0), (pyami.R_t(), pyami.P_t(), pyami.S_t())
    ami.construct(parms, lines, *arrays)
    factorised: tuple[Any, ...] = ()
    if n < 9:  # at order 9 factorising takes too long
        factorised = pyami.g_prod_t(), pyami.R_ref_t(), pyami.R_ref_t()
        ami.factorize_Rn(arrays[0][n], *factorised)

    def prepare(energies: Any) -> Callable[[], Any]:
        z = pyami.VectorComplex([0] * n + [Z])
        points = [base.ami_vars(pyami.VectorComplex((-row).tolist()), z, BETA) for row in energies]
        return lambda: [ami.evaluate(parms, *arrays, point, *factorised) for point in points]

    return prepare


def build_torchami(name: str) -> Prepare:
    torch, n = import_module("torch"), order(name)
    base, vectors = import_module("pytami").TamiBase, harness.vectors(name)
    pairs = zip(vectors["epsilon"], vectors["alpha"], strict=True)
    lines = base.g_prod_t([base.g_struct(*map(base.VectorInt, pair)) for pair in pairs])
    ami, terms = base(), base.ft_terms()
    ami.construct(n, lines, terms)

    def prepare(energies: Any) -> Callable[[], Any]:
        z = torch.tensor([[0] * n + [Z]], dtype=torch.complex128)
        point = base.ami_vars(torch.tensor(-energies + 0j), z, BETA)
        return lambda: ami.evaluate(base.ami_parms(n, 0), terms, point).numpy().ravel()

    return prepare


def order(name: str) -> int:
    return len(harness.vectors(name)["alpha"][0]) - 1


def batch_size(library: str, n: int) -> int:
    """Large enough for the full speed of each library, as far as ``PEER_MEMORY`` allows."""
    sizes = {
        "libami": {4: 2000, 7: 30, 9: 3},
        "torchami": {4: 30_000, 6: 8000, 7: 4000, 9: 200},
    }.get(library, {2: 1_000_000, 7: 300_000, 9: 100_000, 12: 10_000, 99: 2000})
    return next(size for most, size in sizes.items() if n <= most)


def measure(library: str, name: str) -> Measured:
    def build(name: str) -> Prepare:
        if library in PEERS:
            return build_libami(name) if library == "libami" else build_torchami(name)
        return build_symami(name, library.lower())

    if library in PEERS:
        resource.setrlimit(resource.RLIMIT_DATA, (PEER_MEMORY, PEER_MEMORY))
    build("order2")(harness.energies("order2", 2))()  # loads the library
    energies = harness.energies(name, batch_size(library, order(name)))
    before = harness.peak_megabytes()
    seconds, prepare = harness.once(lambda: build(name))
    evaluate, values = prepare(energies), {}
    point = harness.best(lambda: values.update(last=np.array(evaluate()[:30]))) / len(energies)
    return Measured(seconds, point, harness.peak_megabytes() - before, values["last"])


def measure_all(names: list[str]) -> dict[str, dict[str, Measured]]:
    libraries = [peer for peer, module in PEERS.items() if find_spec(module)] + ["NumPy"]
    libraries += ["Numba"] * bool(find_spec("numba"))
    results: dict[str, dict[str, Measured]] = {library: {} for library in libraries}
    for name in names:
        # A shared machine changes speed by the minute, so the libraries take turns.
        for library in libraries * (ROUNDS if order(name) <= 6 else 1):
            if library in PEERS and order(name) > PEER_ORDERS:
                continue
            try:
                measured = harness.isolated(measure, library, name)
            except (BrokenProcessPool, MemoryError, RuntimeError) as error:
                if library not in PEERS:
                    raise
                print(f"{library} failed on {name}: {error!r:.80}")
                continue
            earlier = results[library].get(name, measured)
            results[library][name] = min(measured, earlier, key=lambda m: m.point)
    return results


def report(names: list[str], results: dict[str, dict[str, Measured]]) -> None:
    def show(title: str, cell: Callable[[str, str, Measured], str]) -> None:
        rows = (
            [name, *(cell(lib, name, r[name]) if name in r else "" for lib, r in results.items())]
            for name in names
        )
        harness.table([title, *results], rows)

    def speed(library: str, name: str, measured: Measured) -> str:
        if library == "libami" or name not in results.get("libami", {}):
            return duration(measured.point)
        ratio = float(f"{results['libami'][name].point / measured.point:.2g}")
        return f"{duration(measured.point)} ({ratio:,.0f}×)"

    def deviation(library: str, name: str, measured: Measured) -> str:
        ours = results["NumPy"][name].values[: len(measured.values)]
        errors = abs(measured.values / ours - 1)
        if not (np.median(errors) < 1e-3 if library in PEERS else errors.max() < 2e-10):
            raise SystemExit(f"{library} disagrees on {name}: relative deviations {errors}")
        return f"{np.median(errors):.0e}, {errors.max():.0e}"

    show("per point (times libami's speed)", speed)
    show("construction, peak memory", lambda _, __, m: f"{duration(m.build)}, {m.megabytes:.0f} MB")
    show("deviation: median, largest", deviation)


def plot(results: dict[str, dict[str, Measured]], path: str) -> None:
    figure = import_module("matplotlib.figure").Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for (library, measured), marker in zip(results.items(), "s^oD", strict=False):
        points = sorted((order(name), m.point) for name, m in measured.items() if "_" not in name)
        label = library if library in PEERS else f"symami, {library}"
        axes.semilogy(*zip(*points, strict=True), marker=marker, label=label)
    axes.set(xlabel="order", ylabel="seconds per point, one thread")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", default=[*harness.NAMED, "order12", "order14", "order16"]
    )
    parser.add_argument("--plot", metavar="FILE")
    options = parser.parse_args()
    harness.describe_machine()
    found = measure_all(options.names)
    report(options.names, found)
    if options.plot:
        plot(found, options.plot)
