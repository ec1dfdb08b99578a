"""Prints the benchmark's tables. Every ratio comes from one run on one machine."""
from __future__ import annotations

import argparse
import os
import re
from pathlib import Path
from typing import Callable

import arrays
import methods
import periods
import scaling
import speed
import stiff
import tones
import workloads

SECTIONS: dict[str, Callable[[], None]] = {
    "workloads": workloads.against_gsl,
    "small": workloads.small_sweeps,
    "fixed": speed.fixed_orders,
    "drive": speed.cost_of_the_drive,
    "high": speed.high_frequencies,
    "peak": speed.share_of_peak,
    "milstein": speed.milstein,
    "stiff": stiff.ratios,
    "periods": periods.ratios,
    "tones": tones.flat_cost,
    "arrays": arrays.ratios,
    "threads": scaling.threads,
    "phases": scaling.phases,
    "start": scaling.start_up,
    "memory": scaling.memory,
    "size": scaling.system_size,
    "omega": speed.cost_against_omega,
    "methods": methods.error_against_cost,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"by default all of: {' '.join(SECTIONS)}")
    names = parser.parse_args().sections or list(SECTIONS)
    for name in set(names) - set(SECTIONS):
        parser.error(f"there is no section {name}")
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cpu = models[0] if models else "An unknown CPU"
    print(f"{cpu}, {os.cpu_count()} cores. Times are for one trajectory unless they say otherwise.")
    for name in names:
        SECTIONS[name]()


if __name__ == "__main__":
    main()
