"""Sampling, executors, interruptions and bad input of integrate."""

import multiprocessing
import re
import sys
import threading
import tracemalloc
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)

import numpy as np
import pytest

from symami.diagrams import polarization, self_energy
from symami.errors import AccuracyWarning, DivergenceWarning, SymamiError, TooLargeError
from symami.lattice import integrate
from symami.momenta import legs
from symami.sampling import progress

Z = np.array([0.6j, 1 + 0.7j])


def band(k):
    return -2 * np.cos(k).sum(axis=-1) + 0.5


def sigma(**options):
    defaults = {"diagrams": self_energy(2), "dispersion": band, "k": [np.pi / 2], "z": Z, "beta": 3}
    return integrate(**(defaults | options))


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(legs, "BLOCK_POINTS", 256)


def test_value_and_error_are_shaped_like_z():
    z = 0.5j + np.arange(6).reshape(2, 3)
    for points in ({"grid": 4}, {"samples": 100, "seed": 0}):
        table, single = sigma(z=z, **points), sigma(z=z[1, 2], **points)
        assert table.value.shape == table.error.shape == (2, 3)
        assert single.value.shape == single.error.shape == ()
        assert table.value[1, 2] == pytest.approx(single.value, rel=1e-9)
        assert table.error[1, 2] == pytest.approx(single.error, rel=1e-6)


def test_orders_add_up_with_their_powers_of_u():
    second, third = (sigma(diagrams=self_energy(order), grid=4).value for order in (2, 3))
    both = sigma(diagrams=self_energy(3) + self_energy(2), grid=4, interaction=-2)
    assert both.value == pytest.approx(4 * second - 8 * third)
    assert (both.complete, both.n_points, both.error.tolist()) == (True, 4**3, [0, 0])


@pytest.mark.parametrize("points", [{"grid": 36}, {"samples": 3000, "seed": 1}])
def test_the_size_of_blocks_does_not_matter(points, request):
    whole = sigma(**points)
    request.getfixturevalue("small_blocks")
    assert sigma(**points).replicas == pytest.approx(whole.replicas, rel=1e-9)


def test_functions_get_momenta_inside_the_zone():
    def checked(k):
        assert k.min() >= 0
        assert k.max() < 2 * np.pi
        return band(k)

    for points in ({"grid": 4}, {"samples": 500}):
        sigma(dispersion=checked, interaction=checked, k=[-np.pi / 2, 5 * np.pi], **points)


def test_seeds():
    first = sigma(samples=1000)
    assert 1000 <= first.n_points <= 1000 * 17 / 16
    assert np.array_equal(sigma(samples=1000, seed=first.seed).replicas, first.replicas)
    assert np.all(sigma(samples=1000, seed=first.seed + 1).value != first.value)


def test_the_error_covers_the_true_one_as_often_as_it_should():
    options = {
        "k": [np.pi / 2, 0],
        "z": 1 + 1j,
        "beta": 1,
        "interaction": lambda q: 1 + band(q) / 4,
    }
    exact = sigma(grid=20, **options).value
    estimates = [sigma(samples=512, seed=seed, **options) for seed in range(150)]
    misses = np.array([abs(estimate.value - exact) / estimate.error for estimate in estimates])
    assert 0.85 < np.sqrt(np.mean(misses**2)) < 1.2
    assert 0.52 < np.mean(misses < 1) < 0.76
    assert np.mean(misses < 2) > 0.92


def test_memory_does_not_grow_with_the_samples(small_blocks):
    def peak(samples):
        tracemalloc.start()
        try:
            sigma(samples=samples, z=0.5j + np.arange(50))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(256)
    assert peak(256 * 20) < 1.5 * peak(256 * 2)


@pytest.mark.parametrize("pool", ["threads", "processes"])
def test_a_pool_gives_the_same_bits(pool, small_blocks):
    options = {
        "diagrams": self_energy(2, interaction="general") + self_energy(3),
        "dispersion": lambda k: -2 * np.cos(k[..., 0]),
        "interaction": lambda q: 2 + np.cos(q[..., 0]),
    }
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if pool == "threads" else ProcessPoolExecutor(2, spawn) as executor:
        for points in ({"samples": 2048, "seed": 5}, {"grid": 8}):
            parallel = sigma(executor=executor, **options, **points)
            assert np.array_equal(parallel.replicas, sigma(**options, **points).replicas)


def test_dask_gives_the_same_bits_after_a_worker_is_lost(tmp_path):
    distributed = pytest.importorskip("distributed")
    caller, marker = multiprocessing.current_process().pid, tmp_path / "lost"

    def fatal_once(k):
        import os

        if os.getpid() != caller and not marker.exists():
            marker.touch()
            os._exit(1)
        return 2 * abs(np.sin(k[..., 0] / 2)) - 1  # with a kink, so that the workers call it

    options = {"diagrams": self_energy(2) + self_energy(3), "tolerance": 1e-3, "seed": 5}
    spectrum = {
        "diagrams": self_energy(3),
        "k": [2, 0.5],
        "z": [0, 0.5],
        "samples": 4096,
        "seed": 5,
    }
    options["dispersion"] = fatal_once
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        results = [sigma(executor=way, **options) for way in (client.get_executor(), client)]
        from_cluster = sigma(executor=client, **spectrum)
    assert marker.exists()
    assert np.array_equal(from_cluster.replicas, sigma(**spectrum).replicas)
    for result in results:
        assert np.array_equal(result.replicas, sigma(**options).replicas)


def test_a_function_that_cannot_be_sent_is_named():
    lock = threading.Lock()

    def locked(k):
        with lock:
            return band(k)

    spawn = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, spawn) as pool,
        pytest.raises(SymamiError, match="dispersion cannot be sent to a worker"),
    ):
        sigma(dispersion=locked, grid=4, executor=pool)


class Reluctant:
    """An executor that runs a task only when its result is asked for, and fails after `limit`."""

    def __init__(self, limit, failure):
        self.futures, self.limit, self.failure = [], limit, failure

    def submit(self, function, *args):
        def result():
            if self.futures.index(future) >= self.limit:
                raise self.failure
            future.set_result(None)
            return function(*args)

        future = Future()
        future.result = result
        self.futures.append(future)
        return future


@pytest.mark.parametrize("failure", [KeyboardInterrupt, BrokenExecutor])
def test_an_interrupted_run_equals_a_shorter_one(failure, small_blocks):
    executor = Reluctant(4, failure)
    options = {"diagrams": self_energy(3), "seed": 2}
    with pytest.warns(AccuracyWarning, match="incomplete"):
        partial = sigma(samples=2**33, executor=executor, max_pending=5, **options)
    shorter = sigma(samples=4 * 256, **options)
    assert (partial.complete, shorter.complete, partial.n_points) == (False, True, 1024)
    assert np.array_equal([partial.value, partial.error], [shorter.value, shorter.error])
    assert [future.cancelled() for future in executor.futures] == [False] * 4 + [True] * 5


def test_an_interrupted_grid_does_not_pass_as_exact(small_blocks):
    calls = iter(range(10))

    def interrupting(k):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return band(k)

    with pytest.warns(AccuracyWarning, match="incomplete"):
        partial = sigma(dispersion=interrupting, grid=100)
    assert (partial.complete, partial.error.tolist()) == (False, [np.inf, np.inf])
    assert partial.value == pytest.approx(sigma(grid=100).value, rel=0.1)


def test_a_run_stopped_before_its_first_block_has_no_value():
    with pytest.warns(AccuracyWarning, match="after 0 points"):
        estimate = sigma(samples=100, executor=Reluctant(0, KeyboardInterrupt))
    assert np.isnan(estimate.value).all()
    assert np.isinf(estimate.error).all()
    with pytest.raises(BrokenExecutor):
        sigma(samples=100, executor=Reluctant(0, BrokenExecutor))


def test_progress_bar(monkeypatch, capsys):
    pytest.importorskip("tqdm")
    monkeypatch.setattr(progress, "SECONDS_BEFORE_BAR", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    sigma(grid=4, progress=False)
    assert not capsys.readouterr().err
    sigma(grid=4)
    assert "points/s" in capsys.readouterr().err
    sigma(tolerance=2e-6, k=[1, 1], z=2j, seed=0)
    assert re.search(r"<\d\d:\d\d, .*, error \d", capsys.readouterr().err)


def test_a_real_frequency_on_a_pole_is_not_exact():
    with pytest.warns(DivergenceWarning):
        estimate = sigma(dispersion=lambda k: np.ones(k.shape[:-1]), z=[1, 2], grid=4)
    assert np.isfinite(estimate.value).tolist() == [False, True]
    assert estimate.error.tolist() == [np.inf, 0]


@pytest.mark.parametrize("options", [{"backend": "mpmath"}, {"rtol": 1e-6}])
def test_options_of_the_callable(options):
    assert sigma(grid=4, **options).value == pytest.approx(sigma(grid=4).value, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": None}, "exactly one of grid=L"),
        ({"samples": 100}, "exactly one of grid=L"),
        ({"grid": 0}, "grid must be at least 1"),
        ({"grid": 2.5}, "grid must be an integer"),
        ({"grid": None, "samples": 10, "seed": -1}, "seed must be at least 0"),
        ({"k": [1.5]}, r"not a momentum of the lattice.* 2π/4 · \[1\]"),
        ({"k": 0.0}, "k must be one momentum"),
        ({"k": []}, "k is empty"),
        ({"k": [1j]}, "k must be made of real numbers"),
        ({"z": np.nan}, "z must be finite"),
        ({"z": "1j"}, "z must be made of complex numbers"),
        ({"beta": 0}, "beta must be positive"),
        ({"beta": np.nan}, "beta must be positive"),
        ({"beta": [1, 2]}, "beta must be one number"),
        ({"dispersion": 0.4}, "dispersion must be a function"),
        ({"dispersion": np.cos}, "dispersion must map momenta"),
        ({"dispersion": lambda k: np.cos(k).sum()}, "axis=-1"),
        ({"dispersion": lambda k: np.cos(k[0]), "k": [0, 0]}, r"write k\[\.\.\., 0\]"),
        ({"dispersion": lambda k: k[..., 1]}, r"len\(k\) = 1"),
        ({"dispersion": lambda k: np.exp(1j * k[..., 0])}, "dispersion must be real"),
        ({"dispersion": lambda k: np.where(k[..., 0], 1, np.nan)}, r"is nan at momentum \[0.0\]"),
        ({"interaction": lambda q: 1 / (1 + q[..., 0] ** 2)}, "same at q and at −q"),
        ({"interaction": "general"}, "interaction must be made of real numbers"),
        ({"diagrams": self_energy(2) + polarization(0)}, "mixes particle-hole and self-energy"),
        ({"diagrams": [self_energy(2)]}, "flat list"),
        ({"diagrams": "o2.graph"}, "str is neither"),
        ({"executor": 4}, "executor must be"),
        ({"backend": "fortran"}, "backend"),
        ({"rtol": -1}, "rtol"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(SymamiError, match=message):
        sigma(**{"grid": 4} | options)


@pytest.mark.parametrize("points", [{"grid": 10**7}, {"grid": 10**400}, {"samples": 1e15}])
def test_absurd_sizes(points):
    with pytest.raises(TooLargeError, match="limit"):
        sigma(**points)


def square_band(k):
    return -2 * np.cos(k).sum(axis=-1)


def test_zero_temperature_on_a_grid_that_meets_the_fermi_surface():
    cold, frozen = (
        integrate(self_energy(2), square_band, [np.pi, 0], 1j, beta=b, grid=8)
        for b in (1e3, np.inf)
    )
    assert frozen.value == pytest.approx(cold.value, rel=1e-9)


@pytest.mark.parametrize(
    ("diagrams", "z", "cause"),
    [(polarization(0), [0, 1j], "static"), (self_energy(4), 1j, "repeats")],
)
def test_sampling_refuses_to_miss_a_delta_function(diagrams, z, cause):
    with pytest.raises(SymamiError, match=cause):
        integrate(diagrams, square_band, [0, 2 * np.pi], z, beta=np.inf, samples=64)


def test_a_dispersion_that_is_not_periodic_gets_a_warning():
    with pytest.warns(UserWarning, match="fold k"):
        integrate(
            self_energy(2),
            lambda k: (k**2).sum(axis=-1),
            [0, 0],
            1j,
            beta=5,
            samples=64,
        )


class KilledWorker(Exception):
    __module__ = "distributed.scheduler"


@pytest.mark.parametrize("failure", [CancelledError, KilledWorker])
def test_lost_work_keeps_the_estimate(failure, small_blocks):
    with pytest.warns(AccuracyWarning, match=failure.__name__):
        partial = sigma(samples=2**20, seed=2, executor=Reluctant(4, failure))
    assert not partial.complete
    assert np.array_equal(partial.value, sigma(samples=1024, seed=2).value)


def test_an_executor_that_shuts_down_keeps_the_estimate(small_blocks):
    class Closing(ThreadPoolExecutor):
        left = 4

        def submit(self, *task):
            self.left -= 1
            if self.left < 0:
                self.shutdown()
            return super().submit(*task)

    with pytest.warns(AccuracyWarning, match="incomplete"):
        partial = sigma(samples=2**20, seed=2, executor=Closing(1))
    assert np.array_equal(partial.value, sigma(samples=1024, seed=2).value)


def test_an_error_of_the_users_function_is_raised(small_blocks):
    with pytest.raises(ZeroDivisionError):
        sigma(samples=2**20, executor=Reluctant(4, ZeroDivisionError))


@pytest.mark.parametrize("unit", [1e-20, 1e20])
@pytest.mark.parametrize("points", [{"grid": 4}, {"samples": 256, "seed": 1}])
@pytest.mark.parametrize("beta", [3, np.inf])
def test_a_change_of_units_only_scales_the_result(unit, points, beta):
    plain = sigma(diagrams=self_energy(3), beta=beta, **points)
    scaled = sigma(
        diagrams=self_energy(3),
        dispersion=lambda k: unit * band(k) + 0j,
        z=unit * Z,
        beta=beta / unit,
        interaction=unit,
        **points,
    )
    assert scaled.value / unit == pytest.approx(plain.value, rel=1e-9)
    assert scaled.error / unit == pytest.approx(plain.error, rel=1e-6)
    with pytest.raises(SymamiError, match="must be real"):
        sigma(dispersion=lambda k: unit * (band(k) - 0.3j), **points)


def test_the_error_state_of_numpy_is_the_users():
    with np.errstate(all="raise"):
        empty = sigma(
            diagrams=polarization(0), dispersion=lambda k: band(k) + 2.7, z=0, beta=400, samples=64
        )
        assert set(np.geterr().values()) == {"raise"}
    assert abs(empty.value) < 1e-200
