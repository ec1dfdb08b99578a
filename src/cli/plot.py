"""Draw an oscsweep result. `oscsweep plot` runs this with its selection already checked."""
from __future__ import annotations

import argparse
import re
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
    from matplotlib.colors import ListedColormap, LogNorm, Normalize
    from matplotlib.figure import Figure
    from matplotlib.font_manager import FontProperties, findfont, get_font
    from matplotlib.lines import Line2D
    from matplotlib.patches import Circle, Patch
    from matplotlib.ticker import LogFormatter, MaxNLocator
except ImportError:
    sys.exit(LACKS_MODULES)

MOST_PANELS = 4
MOST_LINES = 8
MOST_POINTS = 20000
MOST_PIXELS = 1024
MOST_NAMED_POINTS = 30
LONGEST_LABEL = 24
SMALLEST_MAP_SIDE = 9
BOOKKEEPING = {"status", "error", "method", "wiener"}
STABILITY = {"multiplier", "spectral_radius"}
LEAST_MARGIN, MOST_MARGIN = 1e-6, 1e-3  # by which a stable orbit's radius may exceed 1; between them its error decides
FARTHEST_MULTIPLIER = 3
LINES_OF_INSTANCES = "lines of instances"  # marks a panel whose legend serves those below it
STABLE_COLOUR, HATCH_COLOUR, MISSING_COLOUR = "#2b6ca3", "#ff4d4d", "lightgrey"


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

    def is_in_periods(self) -> bool:
        return self.name == "t" and counts_periods(self.scale.parent)

    def title(self) -> str:
        return self.name + (" (periods)" if self.is_in_periods() else "")

    def label(self) -> str:
        names = instance_names(self.scale.parent, self.at(0)) if self.name == "instance" else []
        if names:
            return names[0]
        return f"{self.name} = {self.scale[self.places[0]]:.4g}" + (" periods" if self.is_in_periods() else "")


@dataclass
class Request:
    """One model's part of the picture."""

    path: str
    kept: dict[str, tuple[float, float]] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    labels: dict[str, list[str]] = field(default_factory=dict)


@dataclass
class Quantity:
    """What one panel shows."""

    dataset: Any
    as_amplitude: bool = False


class AddToRequest(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, value: Any, option: str | None = None) -> None:
        if option == "--group":
            namespace.requests.append(Request(value))
        elif option == "--name":
            namespace.requests[-1].names.append(value)
        elif option == "--label":
            name, _, text = value.partition("=")
            namespace.requests[-1].labels.setdefault(name, []).append(text)
        else:
            name, _, bounds = value.partition("=")
            low, high = bounds.split(":")
            namespace.requests[-1].kept[name] = (float(low), float(high))


def is_steady(group: Any) -> bool:
    """Other runs are free to use these names, but only for a sweep or a result of their own."""
    if "mode" not in group or not h5py.h5ds.is_scale(group["mode"].id):
        return False
    return all(dimension.label != "mode" for dimension in group["status"].dims)


def counts_periods(group: Any) -> bool:
    config = re.sub(r"(^|\s)#.*", "", str(group.file.attrs.get("config", "")))
    return is_steady(group) or bool(re.search(r"""\bunit["']?\s*:\s*["']?periods\b""", config))


def name_of(dataset: Any) -> str:
    return str(dataset.name.rsplit("/", 1)[1])


def is_steady_result(dataset: Any, name: str) -> bool:
    return name_of(dataset) in (name, name + "_mean") and is_steady(dataset.parent)


def radius_of(group: Any) -> Any:
    return group["spectral_radius_mean" if "spectral_radius_mean" in group else "spectral_radius"]


def axes_of(dataset: Any, request: Request) -> list[Axis]:
    axes = []
    for dimension in dataset.dims:
        scale = dimension[0]
        axis = Axis(scale.name.rsplit("/", 1)[1], scale, range(len(scale)))
        labels = request.labels if axis.name == "instance" else {}
        if axis.name in request.kept or labels:
            low, high = request.kept.get(axis.name, (-np.inf, np.inf))
            values = axis.values()
            kept = (values >= low) & (values <= high)
            for name, texts in labels.items():
                kept &= [text.decode() in texts for text in scale.parent[name][:]]
            places = np.flatnonzero(kept)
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
    """Only the part that is drawn, with NaN where an instance is not computed yet. Without the axis t, a
    trajectory gives its amplitude."""
    if len(axes) < dataset.ndim:
        return read_amplitudes(dataset, axes)
    values = read_box(dataset, axes) * 1.0
    status = dataset.parent["status"]
    if dataset.name.endswith("/wiener") or values.ndim < status.ndim:
        return values
    pending = read_box(status, axes[: status.ndim]) < 0
    return np.where(pending.reshape(pending.shape + (1,) * (values.ndim - status.ndim)), np.nan, values)


def read_amplitudes(dataset: Any, axes: list[Axis]) -> Any:
    """Half of each orbit's range. A mean over the phase is flat, so there the deviation stands for it."""
    time = axes_of(dataset, Request(""))[-1].thinned(MOST_PIXELS)
    if not axes:
        return amplitudes(dataset, read(dataset, [time]))
    first, rest = axes[0], [*axes[1:], time]
    rows = max(1, MOST_PIXELS**2 // int(np.prod([len(axis.places) for axis in rest])))
    slabs = (Axis(first.name, first.scale, first.places[at:][:rows]) for at in range(0, len(first.places), rows))
    return np.concatenate([amplitudes(dataset, read(dataset, [slab, *rest])) for slab in slabs])


def amplitudes(dataset: Any, orbits: Any) -> Any:
    if is_deviation(dataset):
        return orbits.max(axis=-1)
    centre = sum(
        unit * (part.max(axis=-1, keepdims=True) + part.min(axis=-1, keepdims=True)) / 2
        for unit, part in ([(1, orbits.real), (1j, orbits.imag)] if np.iscomplexobj(orbits) else [(1, orbits)])
    )
    return abs(orbits - centre).max(axis=-1)


def read_unstable(dataset: Any, axes: list[Axis]) -> Any:
    """Where the orbit is known to be unstable, in the shape that `read` gives."""
    group, shape = dataset.parent, tuple(len(axis.places) for axis in axes)
    sweeps = axes[: group["status"].ndim]
    if not is_steady(group) or len(sweeps) < group["status"].ndim or name_of(dataset) in instance_columns(group):
        return np.zeros(shape, bool)
    margin = np.clip(2 * np.nan_to_num(read(group["error"], sweeps), posinf=0), LEAST_MARGIN, MOST_MARGIN)
    unstable = np.asarray(read(radius_of(group), sweeps) > 1 + margin)
    return np.broadcast_to(unstable.reshape(unstable.shape + (1,) * (len(axes) - len(sweeps))), shape)


def is_deviation(dataset: Any) -> bool:
    return bool(dataset.name.endswith("_std") and dataset.name[: -len("_std")] + "_mean" in dataset.file)


def moves(dataset: Any, request: Request) -> bool:
    """Whether any of a grid of orbits is not at rest."""
    *sweeps, time = axes_of(dataset, request)
    side = max(2, int(MOST_PIXELS ** (1 / max(1, len(sweeps)))))
    orbits = read(dataset, [*(axis.thinned(side) for axis in sweeps), time.thinned(100)])
    return bool((amplitudes(dataset, orbits) > 1e-14 + 1e-9 * abs(orbits).max(axis=-1)).any())


def is_over_time(dataset: Any) -> bool:
    return bool(dataset.ndim) and dataset.dims[dataset.ndim - 1][0].name.endswith("/t")


def steady_quantities(group: Any, request: Request, over_time: list[str]) -> list[Quantity]:
    """For orbits without summaries: a few as they are, and many by their amplitude and stability."""
    if over_time and "t" in request.kept:
        return [Quantity(group[name]) for name in over_time]
    radius = radius_of(group)
    lengths = sorted(len(axis.places) for axis in axes_of(radius, request))
    spreads = {name: band_of(group[name]) or group[name] for name in over_time}
    moving = [name for name in over_time if moves(spreads[name], request)]
    if moving and np.prod(lengths) <= MOST_LINES:
        return [Quantity(group[name]) for name in over_time]
    if np.prod(lengths) == 1:
        return [Quantity(group[name_of(radius).replace("spectral_radius", "multiplier")])]
    responses = [Quantity(spreads[name], as_amplitude=True) for name in moving[:1]]
    is_chart = len(lengths) > 1 and lengths[-2] >= SMALLEST_MAP_SIDE
    return [Quantity(radius), *responses] if is_chart else [*responses, Quantity(radius)]


def default_quantities(group: Any, request: Request) -> list[Quantity]:
    """The summaries, if there are any and something is swept; otherwise the trajectories."""
    columns = [
        name for name, item in group.items() if isinstance(item, h5py.Dataset) and not h5py.h5ds.is_scale(item.id)
    ]
    inputs = instance_columns(group) + instance_columns(group, "labels")
    results = [name for name in columns if name not in BOOKKEEPING and name not in inputs]
    averaged = {name[: -len("_std")] for name in results if name.endswith("_std") and name[:-4] + "_mean" in results}
    results = [
        name for name in results if name not in averaged and not (name.endswith("_std") and name[:-4] in averaged)
    ]
    if is_steady(group):
        results = [name for name in results if not any(is_steady_result(group[name], own) for own in STABILITY)]
    over_time = [name for name in results if is_over_time(group[name])]
    per_instance = [name for name in results if name not in over_time]
    summaries = [name for name in per_instance if name != "stop_time"] or per_instance
    names = summaries if summaries and (group["status"].size > MOST_LINES or not over_time) else over_time
    if is_steady(group) and not summaries:
        chosen = steady_quantities(group, request, over_time)
    else:
        chosen = [Quantity(group[name]) for name in names or ["status"]]
    if len(chosen) > MOST_PANELS:
        print(f"drawing the first {MOST_PANELS} of {len(chosen)} datasets; choose others with --name", file=sys.stderr)
    return chosen[:MOST_PANELS]


def instance_columns(group: Any, kind: str = "columns") -> list[str]:
    if "instance" not in group:
        return []
    return str(group["instance"].attrs.get(kind, "")).split()


def instance_names(group: Any, axis: Axis) -> list[str]:
    """From the first column of labels that tells the instances apart, or else the first with their numbers. One that
    is empty, or that the font cannot draw, gives way to the number."""
    columns = [group[name] for name in instance_columns(group, "labels")]
    if not columns:
        return []
    unique = [column for column in columns if len(set(column[:MOST_PIXELS])) == min(len(column), MOST_PIXELS)]
    glyphs = get_font(findfont(FontProperties())).get_charmap()
    names = []
    for place in axis.places:
        text = " ".join((unique or columns)[0][place].decode().split())
        text = text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 1] + "…"
        if not text or any(ord(letter) not in glyphs for letter in text):
            text = f"instance {place}"
        elif not unique:
            text += f" ({place})"
        names.append(text.replace("$", r"\$"))
    return names


def index_positions(dataset: Any, axes: list[Axis]) -> list[int]:
    """Of the axes that index a vector or a matrix."""
    own = range(dataset.parent["status"].ndim, len(axes))
    return [position for position in own if axes[position].name not in ("sample", "mode", "t")]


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


def title_of(dataset: Any, axes: list[Axis]) -> str:
    name = name_of(dataset)
    if len(axes) < dataset.ndim:
        return f"largest {name}" if is_deviation(dataset) else f"amplitude of {name}"
    is_time = name == "stop_time" and counts_periods(dataset.parent)
    return name + (" (periods)" if is_time else "")


def draw_curve(panel: Any, x: Any, y: Any, unstable: Any) -> Any:
    """Dashed as far as the stable neighbours of its unstable points. Returns the solid line."""
    marker = "." if len(x) < 30 else None
    (line,) = panel.plot(x, np.where(unstable, np.nan, y), linewidth=1.3, marker=marker)
    if unstable.any():
        padded = np.pad(unstable, 1)
        dashed = np.where(padded[:-2] | unstable | padded[2:], y, np.nan)
        panel.plot(x, dashed, "--", color=line.get_color(), linewidth=1.3)
        if marker:
            panel.plot(x[unstable], y[unstable], "o", color=line.get_color(), markersize=4, markerfacecolor="white")
    return line


def add_legend(panel: Any, keys: list[tuple[Any, str]], **options: Any) -> None:
    """The texts go in afterwards, since matplotlib leaves out a key whose label starts with an underscore."""
    legend = panel.legend([line for line, _ in keys], ["key"] * len(keys), fontsize="small", **options)
    for text, (_, label) in zip(legend.get_texts(), keys):
        text.set_text(label)


def is_real(values: Any) -> bool:
    """To the eye, as the diagonal of a density matrix is."""
    finite = values[np.isfinite(values)]
    return bool(np.max(abs(finite.imag), initial=0) <= 1e-6 * np.max(abs(finite), initial=0))


def follows_same_lines(panel: Any) -> bool:
    column = panel.get_subplotspec().colspan
    marked = (other for other in panel.figure.axes if other.get_gid() == LINES_OF_INSTANCES)
    return any(other.get_subplotspec().colspan == column for other in marked)


def line_label(dataset: Any, choice: list[Axis], positions: list[int]) -> str:
    """Where a line lies on these axes, with an array's entry as in x[1, 2]."""
    indices = index_positions(dataset, choice)
    if not indices or not set(indices) <= set(positions):
        return ", ".join(choice[position].label() for position in positions)
    entry = f"{choice[indices[0]].name[:-2]}[{', '.join(str(choice[position].places[0]) for position in indices)}]"
    return ", ".join([entry, *(choice[position].label() for position in positions if position not in indices)])


def draw_lines(
    panel: Any, dataset: Any, axes: list[Axis], along: int, log: bool, choices: list[list[Axis]] | None = None
) -> None:
    band, choices, any_unstable, is_complex = band_of(dataset), choices or line_choices(axes, along), False, False
    indices, others = index_positions(dataset, axes), [position for position in range(len(axes)) if position != along]
    if indices:  # the legend is for the entries, so what all lines share goes above
        shared = [at for at in others if at not in indices and len({choice[at].places[0] for choice in choices}) == 1]
        panel.set_title(line_label(dataset, choices[0], shared), loc="right", fontsize="small")
        others = [position for position in others if position not in shared]
    imaginary = "dotted" if is_steady(dataset.parent) else "dashed"
    keys = []
    for choice in choices:
        order = np.argsort(choice[along].values())
        x, y = choice[along].values()[order], read(dataset, choice).ravel()[order]
        unstable = read_unstable(dataset, choice).ravel()[order]
        any_unstable |= unstable.any()
        line = draw_curve(panel, x, y.real, unstable)
        colour = line.get_color()
        keys.append((line, line_label(dataset, choice, others)))
        if np.iscomplexobj(y) and not (indices and is_real(y)):
            is_complex = True
            panel.plot(x, y.imag, color=colour, linewidth=1, linestyle=imaginary)
        if band is not None:
            spread = read(band, choice).ravel()[order]
            panel.fill_between(x, y.real - spread, y.real + spread, color=colour, alpha=0.25, linewidth=0)
    name = title_of(dataset, axes)
    panel.set_xlabel(axes[along].title())
    panel.set_ylabel(
        (name if band is None else f"{name[:-5]}: mean ± std") + (f" (re, im {imaginary})" if is_complex else "")
    )
    panel.set_xscale("log" if is_logarithmic(axes[along].thinned(MOST_POINTS).values()) else "linear")
    has_positive = any((line.get_ydata() > 0).any() for line in panel.lines)
    if log and not has_positive:
        print(f"{name} has no positive values, so its scale stays linear", file=sys.stderr)
    panel.set_yscale("log" if log and has_positive else "linear")
    panel.grid(alpha=0.3)
    if is_steady_result(dataset, "spectral_radius"):
        panel.axhline(1, color="black", linewidth=0.6)
    keys = [(line, label) for line, label in keys if label] if indices or not follows_same_lines(panel) else []
    panel.set_gid(None if indices else LINES_OF_INSTANCES)
    if any_unstable:
        keys.append((Line2D([], [], color="black", linewidth=1.3, linestyle="--"), "unstable"))
    if keys:
        crowded = len(keys) * (1 + is_complex) > 4
        add_legend(panel, keys, **({"loc": "upper left", "bbox_to_anchor": (1.01, 1)} if crowded else {}))
    if along in index_positions(dataset, axes):
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))


def shown_values(dataset: Any, axes: list[Axis]) -> tuple[Any, str]:
    values, name = read(dataset, axes), title_of(dataset, axes)
    return (abs(values), f"|{name}|") if np.iscomplexobj(values) else (values, name)


def paint(panel: Any, x: Any, y: Any, values: Any, colours: Any, norm: Normalize) -> Any:
    return panel.pcolormesh(x, y, values, shading="nearest", cmap=colours, norm=norm, rasterized=True)


def paint_stability(panel: Any, x: Any, y: Any, radii: Any, unstable: Any, label: str) -> list[Any]:
    """One colour where the orbit is stable, and warm shades for how unstable it is. Returns the legend's keys."""
    warm = ListedColormap(matplotlib.colormaps["YlOrRd"](np.linspace(0.05, 1, 256)))
    largest = np.max(radii[unstable & np.isfinite(radii)], initial=1 + LEAST_MARGIN)
    shades = np.where(unstable, np.minimum(radii, largest), np.where(np.isnan(radii), np.nan, 0.5))
    norm = LogNorm(1, largest) if largest > 10 else Normalize(1, largest)
    mesh = paint(panel, x, y, shades, warm.with_extremes(under=STABLE_COLOUR, bad=MISSING_COLOUR), norm)
    panel.figure.colorbar(mesh, ax=panel, label=label, format=LogFormatter() if largest > 10 else None)
    return [Patch(color=STABLE_COLOUR, label="stable"), Patch(color=warm(0.4), label="unstable")]


def hatch(panel: Any, x: Any, y: Any, unstable: Any) -> list[Any]:
    """Returns the legend's keys."""
    with matplotlib.rc_context({"hatch.color": HATCH_COLOUR}):
        panel.contourf(x, y, unstable * 1.0, levels=[0.5, 1.5], colors="none", hatches=["///"])
    if not unstable.all():
        panel.contour(x, y, unstable * 1.0, levels=[0.5], colors=HATCH_COLOUR, linewidths=0.8)
    return [Patch(facecolor="none", edgecolor=HATCH_COLOUR, hatch="///", label="unstable")]


def add_keys_above(panel: Any, keys: list[Any]) -> None:
    if keys:
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
        panel.legend(handles=keys, ncol=len(keys), frameon=False, fontsize="small", **place)


def draw_map(panel: Any, dataset: Any, axes: list[Axis], across: int, up: int, log: bool) -> None:
    choice = [
        axis.thinned(MOST_PIXELS) if position in (across, up) else axis.at(len(axis.places) // 2)
        for position, axis in enumerate(axes)
    ]
    x, y = choice[across].values(), choice[up].values()
    values, label = shown_values(dataset, choice)
    values, unstable = (
        grid.reshape(len(x), len(y))[np.argsort(x)][:, np.argsort(y)].T
        for grid in (values, read_unstable(dataset, choice))
    )
    x, y = np.sort(x), np.sort(y)
    is_radius = is_steady_result(dataset, "spectral_radius")
    if is_radius and unstable.any():
        keys = paint_stability(panel, x, y, values, unstable, label)
    else:
        colours = matplotlib.colormaps["viridis"].with_extremes(bad=MISSING_COLOUR)
        is_level = is_radius and not (values < 1 - MOST_MARGIN).any()  # its noise is not worth a picture
        mesh = paint(panel, x, y, values, colours, Normalize(0, 1) if is_level else colour_scale(values, log))
        is_stable = is_radius and np.isfinite(values).any()
        panel.figure.colorbar(mesh, ax=panel, label=label + (" (all stable)" if is_stable else ""))
        keys = hatch(panel, x, y, unstable) if unstable.any() else []
    if is_steady(dataset.parent) and np.isnan(values).any():
        keys.append(Patch(color=MISSING_COLOUR, label="no result"))
    add_keys_above(panel, keys)
    panel.set(xlabel=axes[across].name, ylabel=axes[up].name)
    for position, points, set_limits in (across, x, panel.set_xlim), (up, y, panel.set_ylim):
        if position not in index_positions(dataset, axes):
            set_limits(points.min(), points.max())
    panel.set(xscale="log" if is_logarithmic(x) else "linear", yscale="log" if is_logarithmic(y) else "linear")
    for position, ticks in (across, panel.xaxis), (up, panel.yaxis):
        if position in index_positions(dataset, axes):
            ticks.set_major_locator(MaxNLocator(integer=True))
    panel.set_title(
        ", ".join(axis.label() for position, axis in enumerate(choice) if position not in (across, up)),
        loc="right",
        fontsize="small",
        pad=18 if keys else None,
    )


def draw_entry_map(panel: Any, dataset: Any, time: Axis, rows: Any, values: Any, log: bool) -> None:
    """`values` has a row for each entry, and a column for each time."""
    name = name_of(dataset)
    values, name = (values.real, name) if is_real(values) else (abs(values), f"|{name}|")
    low, high = (extreme(values[np.isfinite(values)], initial=0) for extreme in (np.min, np.max))
    is_signed = not log and min(-low, high) > 0.05 * max(-low, high)
    # Far from a pulse the values are tiny, which is no reason for a logarithmic scale.
    norm = (
        Normalize(min(low, -high), max(-low, high)) if is_signed else colour_scale(values, log) if log else Normalize()
    )
    colours = matplotlib.colormaps["RdBu_r" if is_signed else "viridis"].with_extremes(bad=MISSING_COLOUR)
    panel.figure.colorbar(paint(panel, time.values(), rows, values, colours, norm), ax=panel, label=name)
    panel.set_xlabel(time.title())
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))


def draw_array(panel: Any, dataset: Any, axes: list[Axis], log: bool) -> None:
    """Entries against time, at the middle of the sweep unless all fit: a few as curves, and many as a map. Of a large
    square matrix that is the diagonal, if it moves."""
    indices, time = index_positions(dataset, axes), len(axes) - 1
    outer, inner = axes[: indices[0]], [axes[position] for position in indices]
    if np.prod([len(axis.places) for axis in axes[:time]], dtype=object) <= MOST_LINES:
        return draw_lines(panel, dataset, axes, time, log)
    outer = [axis.at(len(axis.places) // 2) for axis in outer]

    def draw_entries(points: Any) -> None:
        entries = ([axis.at(at) for axis, at in zip(inner, point)] for point in points)
        choices = [[*outer, *entry, axes[time].thinned(MOST_POINTS)] for entry in entries]
        draw_lines(panel, dataset, axes, time, log, choices)

    lengths = [len(axis.places) for axis in inner]
    if np.prod(lengths) <= MOST_LINES:
        return draw_entries(np.ndindex(*lengths))
    is_matrix = len(lengths) == 2 and min(lengths) > 1
    inner = [axis.thinned(64 if is_matrix else MOST_PIXELS) for axis in inner]
    choice = [*outer, *inner, axes[time].thinned(MOST_PIXELS)]
    values = read(dataset, choice).reshape(-1, len(choice[time].places))
    side = "entry, row by row" if is_matrix else inner[0].name if lengths[0] > 1 else inner[1].name
    rows = np.arange(len(values)) if is_matrix else inner[lengths[0] == 1].values()
    if is_matrix and inner[0].places == inner[1].places:
        diagonal = values[:: len(inner[0].places) + 1]
        if (abs(diagonal - diagonal[:, :1]) > 1e-6 * np.max(abs(values[np.isfinite(values)]), initial=0)).any():
            if len(diagonal) <= MOST_LINES:
                return draw_entries((at, at) for at in range(len(diagonal)))
            values, side, rows = diagonal, f"{inner[0].name} = {inner[1].name}", inner[0].values()
    draw_entry_map(panel, dataset, choice[time], rows, values, log)
    panel.set_ylabel(side)
    panel.set_title(", ".join(axis.label() for axis in outer), loc="right", fontsize="small")


def draw_multipliers(panel: Any, dataset: Any, axes: list[Axis]) -> None:
    """In the complex plane, along the longest sweep and at the middle of any others."""
    *sweeps, modes = axes
    along = max(sweeps, key=lambda axis: len(axis.places), default=None)
    most = max(2, MOST_POINTS // len(modes.places))
    choice = [axis.thinned(most) if axis is along else axis.at(len(axis.places) // 2) for axis in sweeps]
    values = read(dataset, [*choice, modes]).ravel()
    size = float(np.clip(5000 / len(values), 6, 40))
    panel.add_patch(Circle((0, 0), 1, fill=False, color="grey", linewidth=0.8))
    if along and len(along.places) > 1:
        shades = np.repeat(along.thinned(most).values(), len(modes.places))
        norm = (LogNorm if is_logarithmic(np.unique(shades)) else Normalize)(shades.min(), shades.max())
        dots = panel.scatter(values.real, values.imag, c=shades, s=size, norm=norm, rasterized=True, zorder=2)
        panel.figure.colorbar(dots, ax=panel, label=along.name)
    else:
        along = None
        panel.scatter(values.real, values.imag, s=size, zorder=2)
    extents = np.maximum(abs(values.real), abs(values.imag))
    reach = 1.1 * min(np.max(extents[np.isfinite(extents)], initial=1), FARTHEST_MULTIPLIER)
    notes = [axis.label() for axis in choice if not along or axis.name != along.name]
    if (extents > reach).any():
        notes.append(f"{(extents > reach).sum()} beyond the frame")
    panel.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    panel.set(xlabel=f"re {name_of(dataset)} (unstable outside the circle)", ylabel=f"im {name_of(dataset)}")
    panel.set_title(", ".join(notes), loc="right", fontsize="small")
    panel.grid(alpha=0.3)


def draw_scatter(panel: Any, dataset: Any, axes: list[Axis], along: int, log: bool) -> None:
    """Instances have no order, so they are placed by their first one or two parameters."""
    choice = [
        axis.thinned(MOST_POINTS) if position == along else axis.at(len(axis.places) // 2)
        for position, axis in enumerate(axes)
    ]
    values, label = shown_values(dataset, choice)
    values, unstable = values.ravel(), read_unstable(dataset, choice).ravel()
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
    if len(values) <= MOST_NAMED_POINTS:
        for name, *point in zip(instance_names(dataset.parent, choice[along]), *[*places, values][:2]):
            panel.annotate(name, point, xytext=(4, 4), textcoords="offset points", fontsize="small")
    others = [position for position in range(len(axes)) if position != along]
    panel.set_title(line_label(dataset, choice, others), loc="right", fontsize="small")
    if unstable.any():
        x, y = (place[unstable] for place in [*places, values][:2])
        ring = {"facecolors": "none", "edgecolors": HATCH_COLOUR, "linewidths": 0.8}
        add_keys_above(panel, [panel.scatter(x, y, s=2 * size, label="unstable", rasterized=True, **ring)])


def draw(panel: Any, quantity: Quantity, request: Request, log: bool) -> None:
    dataset = quantity.dataset
    axes = axes_of(dataset, request)[: -1 if quantity.as_amplitude else None]
    free = sorted(
        (position for position, axis in enumerate(axes) if len(axis.places) > 1),
        key=lambda position: -len(axes[position].places),
    )
    if is_steady_result(dataset, "multiplier"):
        draw_multipliers(panel, dataset, axes)
    elif len(axes) - 1 in free and axes[-1].name == "t" and set(index_positions(dataset, axes)) & set(free):
        draw_array(panel, dataset, axes, log)
    elif free and axes[-1].name == "t" and len(axes) - 1 in free:
        draw_lines(panel, dataset, axes, len(axes) - 1, log)
    elif not free:
        text = f"{title_of(dataset, axes)} = {read(dataset, axes).item():.8g}"
        panel.text(0.5, 0.5, text + (" (unstable)" * read_unstable(dataset, axes).item()), ha="center", va="center")
        panel.set_axis_off()
    elif axes[free[0]].name == "instance" and instance_columns(dataset.parent):
        draw_scatter(panel, dataset, axes, free[0], log)
    elif len(free) > 1 and (
        len(axes[free[1]].places) >= SMALLEST_MAP_SIDE or sorted(free) == index_positions(dataset, axes)
    ):
        draw_map(panel, dataset, axes, min(free[:2]), max(free[:2]), log)
    else:
        draw_lines(panel, dataset, axes, free[0], log)


def make_figure(file: Any, requests: list[Request], log: bool) -> Figure:
    columns = []
    for request in requests[:MOST_PANELS]:
        group = file[request.path]
        names = [name for name in request.names if not (name.endswith("_std") and name[:-4] + "_mean" in request.names)]
        columns.append([Quantity(group[name]) for name in names] or default_quantities(group, request))
    if len(requests) > MOST_PANELS:
        print(f"drawing the first {MOST_PANELS} models; choose another with --model", file=sys.stderr)
    rows = max(len(quantities) for quantities in columns)
    figure = Figure(figsize=(7 * len(columns) ** 0.75, 5 if rows == 1 else 3.2 * rows), constrained_layout=True)
    for column, (request, quantities) in enumerate(zip(requests, columns)):
        for row, quantity in enumerate(quantities):
            panel = figure.add_subplot(rows, len(columns), row * len(columns) + column + 1)
            draw(panel, quantity, request, log)
            if row == 0:
                panel.set_title(request.path[1:].replace("$", r"\$"), loc="left")
    return figure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--file", required=True)
    parser.add_argument("--output", required=True, type=Path)
    parser.add_argument("--log", action="store_true")
    for option in ("--group", "--keep", "--label", "--name"):
        parser.add_argument(option, action=AddToRequest)
    parser.set_defaults(requests=[])
    arguments = parser.parse_args()
    if arguments.output.suffix.lower() not in (".png", ".svg", ".pdf"):
        print(
            f"oscsweep: the picture's name must end in .png, .svg or .pdf, unlike {arguments.output}", file=sys.stderr
        )
        return 2
    try:
        with h5py.File(arguments.file, "r", locking=False) as file:
            make_figure(file, arguments.requests or [Request("/")], arguments.log).savefig(arguments.output, dpi=130)
    except OSError as problem:
        print(f"oscsweep: cannot draw {arguments.output}: {problem}", file=sys.stderr)
        return 1
    print(f"wrote {arguments.output}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
