"""A terminal and a notebook get a bar, and a log gets a few lines."""

import io
import re
from contextlib import redirect_stderr
from itertools import count

import pytest

from symami.sampling import progress
from symami.sampling.runs import Effort, exact_sum, sampled_sum
from symami.sampling.workers import Workers
from tests.sampling.test_runs import Mean, rough

Terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})
Notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})


def shown(stream, is_shown=True):
    """What an exact sum of 3,000 blocks writes."""
    with redirect_stderr(stream):
        exact_sum([Mean(lambda i: i, size=3000, block_size=1)], (), Workers(None, 1, is_shown))
    return stream and stream.getvalue()


@pytest.fixture
def a_minute_per_block(monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_BEFORE_BAR", 0)
    monkeypatch.setattr(progress, "monotonic", count(step=60).__next__)


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_a_screen_gets_a_bar(stream, a_minute_per_block):
    pytest.importorskip("tqdm")
    assert re.match(r"\r.*points/s", shown(stream()))
    assert not shown(stream(), is_shown=False)


def test_a_log_gets_five_lines_in_two_days(a_minute_per_block):
    text = shown(io.StringIO())
    assert "\r" not in text and len(text.splitlines()) == 5
    assert text.endswith("symami: 21% of 3e+03 points after 10:25:00\n")
    assert not shown(io.StringIO(), is_shown=False)


def test_a_log_tells_the_error_of_a_run_to_a_tolerance(a_minute_per_block, capsys):
    sampled_sum([rough(1)], (), Effort.checked(None, 2e-3, 0), Workers(None, 1, True))
    assert re.search(r"\d+% of .* after 0:05:00, error 0\.00\d", capsys.readouterr().err)


def test_a_short_run_leaves_no_trace_in_a_log(monkeypatch):
    monkeypatch.setattr(progress, "monotonic", count(step=0.01).__next__)
    assert not shown(io.StringIO())


def test_a_program_without_stderr(a_minute_per_block, capsys):
    shown(None)
    assert not capsys.readouterr().out
