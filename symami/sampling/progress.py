"""Show how far a run has come: as a bar in a terminal or a notebook, and in few lines in a log."""

import sys
from contextlib import suppress
from datetime import timedelta
from time import monotonic
from typing import Any

from symami.extras import require

SECONDS_BEFORE_BAR, SECONDS_BEFORE_LINE = 2, 60
"""A shorter run shows nothing."""
_PATIENCE = 5
"""Each line waits until the run is this many times older, so two days take five lines."""
_NOTEBOOKS = {"ipykernel", "marimo", "pyodide_kernel"}
"""The streams of these packages are no terminals, but they can redraw a line."""


class Progress:
    """Counts the points of a run, of all its diagrams together."""

    def __init__(self, is_shown: bool) -> None:
        self._done = self._total = 0
        self._remark, self._start = "", monotonic()
        self._bar: Any = None
        self._next_line = float("inf")
        if not is_shown or sys.stderr is None:
            return
        if not _can_redraw(sys.stderr):
            self._next_line = SECONDS_BEFORE_LINE
            return
        with suppress(ImportError):  # the sum itself needs nothing of the extra
            tqdm = require("tqdm", "lattice").tqdm
            self._bar = tqdm(unit=" points", unit_scale=True, leave=False, delay=SECONDS_BEFORE_BAR)

    def expect(self, n_points: float, error: float | None = None) -> None:
        """About so many points are still to come. ``error`` is the largest one so far."""
        self._total = self._done + int(n_points)
        self._remark = "" if error is None else f"error {error:.2g}"

    def expect_at_least(self, n_points: int) -> None:
        self._total = max(self._total, self._done + n_points)

    def advance(self, n_points: int) -> None:
        self._done += n_points
        if self._bar is not None:
            self._bar.total = self._total
            self._bar.set_postfix_str(self._remark, refresh=False)
            self._bar.update(n_points)
        elif (age := monotonic() - self._start) >= self._next_line:
            self._next_line = _PATIENCE * age
            share = f"{self._done / self._total:.0%} of {self._total:.2g} points"
            line = f"symami: {share} after {timedelta(seconds=round(age))}"
            print(*filter(None, [line, self._remark]), sep=", ", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _can_redraw(stream: Any) -> bool:
    packages = {kind.__module__.partition(".")[0] for kind in type(stream).__mro__}
    return bool(packages & _NOTEBOOKS) or (hasattr(stream, "isatty") and stream.isatty())
