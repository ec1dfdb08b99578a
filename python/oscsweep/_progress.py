"""The progress bar."""
from __future__ import annotations

import datetime
import multiprocessing
import shutil
import sys
import time

WIDTH = 24


def is_watched() -> bool:
    """Whether a person sees stderr, in a terminal or a notebook, with no other process drawing there too."""
    is_seen = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return is_seen and multiprocessing.parent_process() is None


class Bar:
    def __init__(self) -> None:
        self.first: tuple[float, int] | None = None
        self.length = 0

    def __call__(self, done: int, total: int) -> None:
        started, done_before = self.first = self.first or (time.monotonic(), done)
        share = done / total if total else 1
        line = f"[{'#' * int(share * WIDTH):-<{WIDTH}}] {int(100 * share):3}%"
        if done > done_before:
            rate = (done - done_before) / max(time.monotonic() - started, 1e-3)
            left = datetime.timedelta(seconds=round(min((total - done) / rate, 1e12)))
            line += f"  {rate:.3g} trajectories/s  {left} left"
        line = line[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line:{self.length}}", end="", file=sys.stderr, flush=True)  # a notebook has no code to erase a line
        self.length = len(line)

    def clear(self) -> None:
        if self.length:
            print(f"\r{'':{self.length}}\r", end="", file=sys.stderr, flush=True)
