"""Fails if a folder of src/ uses a later one, or if files use each other in a circle.

usage: check_layers.py BUILD_FOLDER

A unit is a source file with its header and its *_lanes.c file. It uses the units whose headers it includes and whose
symbols it links to.
"""
import graphlib
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

LAYERS = ["base", "expr", "kernel", "series", "problem", "flow", "method", "plan", "store", "sweep", "cli"]
SOURCE = Path(__file__).resolve().parents[1] / "src"

Uses = dict[str, set[str]]


def unit_of(path: str) -> str:
    return path.partition(".")[0].removesuffix("_lanes")


def add_includes(uses: Uses) -> None:
    for path in SOURCE.rglob("*.[ch]"):
        headers = re.findall(r'^#include "(\w+/[\w/]+)\.h"', path.read_text(), re.MULTILINE)
        uses[unit_of(str(path.relative_to(SOURCE)))].update(headers)


def add_links(uses: Uses, build: Path) -> None:
    homes: dict[str, str] = {}
    needs: Uses = defaultdict(set)
    for target in build.glob("src/CMakeFiles/*.dir"):
        for path in target.rglob("*.c.o"):
            unit = unit_of(str(path.relative_to(target)))
            if not (SOURCE / path.relative_to(target).with_suffix("")).exists():  # left from an older build
                continue
            listing = subprocess.run(["nm", "-gP", path], capture_output=True, text=True, check=True).stdout
            for symbol, kind, *_ in map(str.split, listing.splitlines()):
                if kind == "U":
                    needs[unit].add(symbol)
                else:
                    homes[symbol] = unit
    if not homes:
        sys.exit(f"no object files in {build}")
    for unit, symbols in needs.items():
        uses[unit].update(homes[symbol] for symbol in symbols if symbol in homes)


def layer_of(unit: str) -> int:
    folder = unit.partition("/")[0]
    if folder not in LAYERS:
        sys.exit(f"src/{folder} has no place among the layers; give it one in {__file__}")
    return LAYERS.index(folder)


def main(build: str) -> int:
    uses: Uses = defaultdict(set)
    add_includes(uses)
    add_links(uses, Path(build))
    faults = [
        f"{unit} uses {other}, from a later folder"
        for unit, others in sorted(uses.items())
        for other in sorted(others)
        if layer_of(other) > layer_of(unit)
    ]
    try:
        graphlib.TopologicalSorter({unit: others - {unit} for unit, others in uses.items()}).prepare()
    except graphlib.CycleError as circle:
        faults.append("a circle: " + " uses ".join(reversed(circle.args[1])))
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
