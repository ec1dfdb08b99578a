"""Draw an oscsweep result. `oscsweep plot` runs this with its selection already checked."""
from __future__ import annotations

import argparse
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

LACKS_MODULES = 10
if sys.path and sys.path[0] == "":
    del sys.path[0]  # a numpy.py among the user's results must not be imported
try:
    import h5py
    import matplotlib
    import numpy as np
    from matplotlib.colors import LogNorm, Normalize
    from matplotlib.figure import Figure
except ImportError:
    sys.exit(LACKS_MODULES)

MOST_PANELS = 4
MOST_LINES = 8
MOST_POINTS = 20000
MOST_PIXELS = 1024
SMALLEST_MAP_SIDE = 9
BOOKKEEPING = {"status", "error", "method", "wiener"}


@dataclass
class Axis:
    name: str
    scale: Any
    places: range | list[int]

    def thinned(self, most: int) -> Axis:
        return Axis(self.name, self.scale, self.places[:: -(-len(self.places) // most)])

    def at(self, position: int) -> Axis:
        return Axis(self.name, self.scale, [self.places[position]])

    def index(self) -> slice | list[int]:
        if isinstance(self.places, range):
            return slice(self.places.start, self.places.stop, self.places.step)
        return slice(self.places[0], self.places[0] + 1) if len(self.places) == 1 else self.places

    def values(self) -> Any:
        return np.real(self.scale[self.index()])

    def label(self) -> str:
        return f"{self.name} = {self.scale[self.places[0]]:.4g}"


@dataclass
class Request:
    """One model's part of the picture."""

    path: str
    kept: dict[str, tuple[float, float]] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)


class AddToRequest(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, value: Any, option: str | None = None) -> None:
        if option == "--group":
            namespace.requests.append(Request(value))
        elif option == "--name":
            namespace.requests[-1].names.append(value)
        else:
            name, _, bounds = value.partition("=")
            low, high = bounds.split(":")
            namespace.requests[-1].kept[name] = (float(low), float(high))


def axes_of(dataset: Any, request: Request) -> list[Axis]:
    axes = []
    for dimension in dataset.dims:
        scale = dimension[0]
        axis = Axis(scale.name.rsplit("/", 1)[1], scale, range(len(scale)))
        if axis.name in request.kept:
            low, high = request.kept[axis.name]
            values = axis.values()
            places = np.flatnonzero((values >= low) & (values <= high))
            contiguous = places[-1] - places[0] + 1 == len(places)
            axis.places = range(places[0], places[-1] + 1) if contiguous else places.tolist()
        axes.append(axis)
    return axes


def read_box(dataset: Any, axes: list[Axis]) -> Any:
    indices = [axis.index() for axis in axes]
    values = dataset[tuple(index if isinstance(index, slice) else slice(None) for index in indices)]
    for position, index in enumerate(indices):
        if not isinstance(index, slice):
            values = np.take(values, index, axis=position)
    return np.asarray(values)


def read(dataset: Any, axes: list[Axis]) -> Any:
    """Only the part that is drawn, with NaN where an instance is not computed yet."""
    values = read_box(dataset, axes) * 1.0
    status = dataset.parent["status"]
    if dataset.name.endswith("/wiener") or values.ndim < status.ndim:
        return values
    pending = read_box(status, axes[: status.ndim]) < 0
    return np.where(pending.reshape(pending.shape + (1,) * (values.ndim - status.ndim)), np.nan, values)


def is_over_time(dataset: Any) -> bool:
    return bool(dataset.ndim) and dataset.dims[dataset.ndim - 1][0].name.endswith("/t")


def default_names(group: Any) -> list[str]:
    """The summaries, if there are any and something is swept; otherwise the trajectories."""
    columns = [
        name for name, item in group.items() if isinstance(item, h5py.Dataset) and not h5py.h5ds.is_scale(item.id)
    ]
    results = [name for name in columns if name not in BOOKKEEPING and name not in instance_columns(group)]
    averaged = {name[: -len("_std")] for name in results if name.endswith("_std") and name[:-4] + "_mean" in results}
    results = [
        name for name in results if name not in averaged and not (name.endswith("_std") and name[:-4] in averaged)
    ]
    over_time = [name for name in results if is_over_time(group[name])]
    per_instance = [name for name in results if name not in over_time]
    summaries = [name for name in per_instance if name != "stop_time"] or per_instance
    chosen = summaries if summaries and (group["status"].size > MOST_LINES or not over_time) else over_time
    if len(chosen) > MOST_PANELS:
        print(f"drawing the first {MOST_PANELS} of {len(chosen)} datasets; choose others with --name", file=sys.stderr)
    return chosen[:MOST_PANELS] or ["status"]


def instance_columns(group: Any) -> list[str]:
    if "instance" not in group:
        return []
    return str(group["instance"].attrs.get("columns", "")).split()


def is_logarithmic(values: Any) -> bool:
    if len(values) < 3 or values.min() <= 0 or values.max() < 30 * values.min():
        return False
    return bool(np.std(np.diff(np.log(np.sort(values)))) < 0.5 * np.std(np.diff(np.sort(values))) / np.mean(values))


def colour_scale(values: Any, log: bool) -> Normalize:
    finite = values[np.isfinite(values)]
    positive = finite[finite > 0]
    spans_decades = len(positive) == len(finite) > 0 and positive.max() > 1e3 * np.percentile(positive, 10)
    if (log or spans_decades) and len(positive):
        return LogNorm(np.percentile(positive, 0.5), np.percentile(positive, 99.5))
    return Normalize()


def band_of(dataset: Any) -> Any:
    name = dataset.name[: -len("_mean")] + "_std"
    return dataset.file[name] if dataset.name.endswith("_mean") and name in dataset.file else None


def line_choices(axes: list[Axis], along: int) -> list[list[Axis]]:
    """A few points of the other axes, from one corner of the sweep to the opposite one."""
    lengths = [1 if position == along else len(axis.places) for position, axis in enumerate(axes)]
    total = int(np.prod(lengths, dtype=object))
    if total <= MOST_LINES:
        points = [tuple(point) for point in np.ndindex(*lengths)]
    else:
        shares = np.linspace(0, 1, 6)
        points = list(dict.fromkeys(tuple(round(share * (length - 1)) for length in lengths) for share in shares))
    return [
        [
            axis.thinned(MOST_POINTS) if position == along else axis.at(point[position])
            for position, axis in enumerate(axes)
        ]
        for point in points
    ]


def draw_lines(panel: Any, dataset: Any, axes: list[Axis], along: int, log: bool) -> None:
    band = band_of(dataset)
    for choice in line_choices(axes, along):
        order = np.argsort(choice[along].values())
        x, y = choice[along].values()[order], read(dataset, choice).ravel()[order]
        label = ", ".join(axis.label() for position, axis in enumerate(choice) if position != along)
        (line,) = panel.plot(x, y.real, label=label or None, linewidth=1.3, marker="." if len(x) < 30 else None)
        if np.iscomplexobj(y):
            panel.plot(x, y.imag, color=line.get_color(), linewidth=1, linestyle="--")
        if band is not None:
            spread = read(band, choice).ravel()[order]
            panel.fill_between(x, y.real - spread, y.real + spread, color=line.get_color(), alpha=0.25, linewidth=0)
    name = dataset.name.rsplit("/", 1)[1]
    panel.set_xlabel(axes[along].name)
    panel.set_ylabel(
        (name if band is None else f"{name[:-5]}: mean ± std")
        + (" (re, im dashed)" if dataset.dtype.kind == "c" else "")
    )
    panel.set_xscale("log" if is_logarithmic(axes[along].thinned(MOST_POINTS).values()) else "linear")
    has_positive = any((line.get_ydata() > 0).any() for line in panel.lines)
    if log and not has_positive:
        print(f"{name} has no positive values, so its scale stays linear", file=sys.stderr)
    panel.set_yscale("log" if log and has_positive else "linear")
    panel.grid(alpha=0.3)
    if len(axes) > 1 and panel.get_subplotspec().is_first_row():
        beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} if len(panel.lines) > 4 else {}
        panel.legend(fontsize="small", **beside)


def shown_values(dataset: Any, values: Any) -> tuple[Any, str]:
    name = dataset.name.rsplit("/", 1)[1]
    return (abs(values), f"|{name}|") if np.iscomplexobj(values) else (values, name)


def draw_map(panel: Any, dataset: Any, axes: list[Axis], across: int, up: int, log: bool) -> None:
    choice = [
        axis.thinned(MOST_PIXELS) if position in (across, up) else axis.at(len(axis.places) // 2)
        for position, axis in enumerate(axes)
    ]
    x, y = choice[across].values(), choice[up].values()
    values, label = shown_values(dataset, read(dataset, choice).reshape(len(x), len(y)))
    values = values[np.argsort(x)][:, np.argsort(y)]
    colours = matplotlib.colormaps["viridis"].with_extremes(bad="lightgrey")
    mesh = panel.pcolormesh(
        np.sort(x),
        np.sort(y),
        values.T,
        shading="nearest",
        cmap=colours,
        norm=colour_scale(values, log),
        rasterized=True,
    )
    panel.figure.colorbar(mesh, ax=panel, label=label)
    panel.set(xlabel=axes[across].name, ylabel=axes[up].name, xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    panel.set(xscale="log" if is_logarithmic(x) else "linear", yscale="log" if is_logarithmic(y) else "linear")
    panel.set_title(
        ", ".join(axis.label() for position, axis in enumerate(choice) if position not in (across, up)),
        loc="right",
        fontsize="small",
    )


def draw_scatter(panel: Any, dataset: Any, axes: list[Axis], along: int, log: bool) -> None:
    """Instances have no order, so they are placed by their first one or two parameters."""
    choice = [
        axis.thinned(MOST_POINTS) if position == along else axis.at(len(axis.places) // 2)
        for position, axis in enumerate(axes)
    ]
    values, label = shown_values(dataset, read(dataset, choice).ravel())
    names = instance_columns(dataset.parent)[:2]
    places = [read_box(dataset.parent[name], [choice[along]]) for name in names]
    size = float(np.clip(20000 / len(values), 2, 30))
    if len(names) == 1:
        panel.scatter(places[0], values, s=size, rasterized=True)
        panel.set(xlabel=names[0], ylabel=label, yscale="log" if log else "linear")
    else:
        dots = panel.scatter(*places, c=values, s=size, norm=colour_scale(values, log), rasterized=True)
        panel.figure.colorbar(dots, ax=panel, label=label)
        panel.set(xlabel=names[0], ylabel=names[1])


def draw(panel: Any, dataset: Any, request: Request, log: bool) -> None:
    axes = axes_of(dataset, request)
    free = sorted(
        (position for position, axis in enumerate(axes) if len(axis.places) > 1),
        key=lambda position: -len(axes[position].places),
    )
    if is_over_time(dataset) and len(axes) - 1 in free:
        draw_lines(panel, dataset, axes, len(axes) - 1, log)
    elif not free:
        panel.text(
            0.5, 0.5, f"{dataset.name.rsplit('/', 1)[1]} = {read(dataset, axes).item():.8g}", ha="center", va="center"
        )
        panel.set_axis_off()
    elif axes[free[0]].name == "instance" and instance_columns(dataset.parent):
        draw_scatter(panel, dataset, axes, free[0], log)
    elif len(free) > 1 and len(axes[free[1]].places) >= SMALLEST_MAP_SIDE:
        draw_map(panel, dataset, axes, min(free[:2]), max(free[:2]), log)
    else:
        draw_lines(panel, dataset, axes, free[0], log)


def make_figure(file: Any, requests: list[Request], log: bool) -> Figure:
    columns = []
    for request in requests[:MOST_PANELS]:
        names = request.names or default_names(file[request.path])
        columns.append([name for name in names if not (name.endswith("_std") and name[:-4] + "_mean" in names)])
    if len(requests) > MOST_PANELS:
        print(f"drawing the first {MOST_PANELS} models; choose another with --model", file=sys.stderr)
    rows = max(len(names) for names in columns)
    figure = Figure(figsize=(7 * len(columns) ** 0.75, 5 if rows == 1 else 3.2 * rows), constrained_layout=True)
    for column, (request, names) in enumerate(zip(requests, columns)):
        for row, name in enumerate(names):
            panel = figure.add_subplot(rows, len(columns), row * len(columns) + column + 1)
            draw(panel, file[request.path][name], request, log)
            if row == 0:
                panel.set_title(request.path[1:].replace("$", r"\$"), loc="left")
    return figure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--file", required=True)
    parser.add_argument("--output", required=True, type=Path)
    parser.add_argument("--log", action="store_true")
    for option in ("--group", "--keep", "--name"):
        parser.add_argument(option, action=AddToRequest)
    parser.set_defaults(requests=[])
    arguments = parser.parse_args()
    if arguments.output.suffix.lower() not in (".png", ".svg", ".pdf"):
        print(
            f"oscsweep: the picture's name must end in .png, .svg or .pdf, unlike {arguments.output}", file=sys.stderr
        )
        return 2
    try:
        with h5py.File(arguments.file, "r") as file:
            make_figure(file, arguments.requests or [Request("/")], arguments.log).savefig(arguments.output, dpi=130)
    except OSError as problem:
        print(f"oscsweep: cannot draw {arguments.output}: {problem}", file=sys.stderr)
        return 1
    print(f"wrote {arguments.output}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
