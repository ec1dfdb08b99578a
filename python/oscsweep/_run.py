"""Running a config."""
from __future__ import annotations

import numbers
import os
import tempfile
import threading
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

import xarray

from ._errors import InputError, SweepWarning
from ._library import CREATE, REPLACE, RESUME, ProgressFunction, c, call, create, encode, own
from ._problem import read_problem
from ._progress import Bar, is_watched
from ._result import read

POLL_SECONDS = 0.1
STACK_BYTES = 8 << 20  # as a main thread has: deep expressions are read by recursion


class _Sweep:
    """The library's calls, on a thread of their own. Python sees Ctrl-C only while its main thread is out of C, and
    ctypes would swallow one that was raised in a callback."""

    def __init__(self, problem: Callable[[ExitStack], int], path: bytes, mode: int, threads: int) -> None:
        self.problem, self.path, self.mode, self.threads = problem, path, mode, threads
        self.counts: tuple[int, int] | None = None
        self.warnings = ""
        self.error: BaseException | None = None
        self.cancelled = False
        self.writing = threading.Lock()
        self.finished = threading.Event()

    def _report(self, context: object, done: int, total: int) -> bool:
        self.counts = done, total
        return self.cancelled

    def _work(self) -> None:
        try:
            with ExitStack() as owner:
                plan = create(owner, c.osw_plan_create, c.osw_plan_free, self.problem(owner))
                run = own(owner, c.osw_run_create(plan), c.osw_run_free)
                report = ProgressFunction(self._report)
                c.osw_run_set_threads(run, self.threads)
                c.osw_run_set_progress(run, report, None)
                with self.writing:
                    if not self.cancelled:
                        call(c.osw_run_to_file, run, self.path, self.mode)
                self.warnings = c.osw_run_warnings(run).decode(errors="replace")
        except BaseException as error:
            self.error = error
        finally:
            self.finished.set()

    def _start(self) -> threading.Thread:
        thread = threading.Thread(target=self._work, name="oscsweep", daemon=True)
        usual = threading.stack_size(STACK_BYTES)
        try:
            thread.start()
        finally:
            threading.stack_size(usual)
        return thread

    def carry_out(self, progress: Callable[[int, int], object] | None) -> None:
        try:
            thread = self._start()
            finished = False
            while not finished:
                finished = self.finished.wait(POLL_SECONDS)
                if progress is not None and self.counts:
                    progress(*self.counts)
            thread.join()
        finally:
            # Wait until the file is let go. Planning cannot be cancelled, so it is left to end by itself.
            self.cancelled = True
            with self.writing:
                pass
        if self.error:
            raise self.error


def run(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    set: Mapping[str, Any] | None = None,
    instances: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
    resume: bool = False,
    threads: int | None = None,
    progress: bool | Callable[[int, int], object] | None = None,
) -> xarray.Dataset:
    """Runs a sweep, and returns its result. Instances that fail give a SweepWarning and a `status`, not an error.

    config: the path of a config, or a dict with the same keys. A list or an array is a sweep.
    set: changes to the config, such as {"k": [2, 3], "time.end": 5}. None removes a key.
    instances: columns of equal length, by name. A column of text gives labels.
    output: a file to keep the result in. If it exists, `force` replaces it, or `resume` finishes it.
    threads: by default one for each core, or OMP_NUM_THREADS.
    progress: whether to draw a bar, which by default a terminal or a notebook gets; or a function of the
        trajectories done and their total, which cancels the run by raising.
    """
    if threads is not None and not (isinstance(threads, numbers.Integral) and 0 < threads < 2**31):
        raise InputError(f"threads must be a whole number from 1 up, not {threads!r}")
    if force and resume:
        raise InputError("force starts again and resume goes on; give one of them")
    if resume and output is None:
        raise InputError("resume needs the output to finish")
    with ExitStack() as cleanup:
        path = output
        if path is None:
            path = os.path.join(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="oscsweep-")), "result.h5")
        if not os.path.isabs(path):  # the working folder may have changed by the time it is read
            path = os.path.join(os.getcwd(), path)
        report = progress if callable(progress) else None
        if report is None and (is_watched() if progress is None else progress):
            report = bar = Bar()
            cleanup.callback(bar.clear)
        sweep = _Sweep(
            lambda owner: read_problem(owner, config, set, instances),
            encode(path, is_path=True),
            REPLACE if force else RESUME if resume else CREATE,
            int(threads or 0),
        )
        sweep.carry_out(report)
        result = read(path, None, may_map=output is not None)
    for line in sweep.warnings.splitlines():
        warnings.warn(line, SweepWarning, stacklevel=2)
    return result
