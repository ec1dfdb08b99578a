"""What an instance of a random case should give, and how sure the reference solver is of it."""
from dataclasses import dataclass

import numpy as np

MOST_STEPS = 150_000
NUDGE = 1e-6


@dataclass
class Truth:
    values: dict  # by the name of a dataset; NaN after a stop
    doubts: dict  # the reference's own uncertainty in each
    floors: dict
    is_tame: bool  # bounded and not chaotic
    is_tangent: bool  # a count or the stop could go either way


def window_of(case, summary):
    return summary.get("from", case.start), summary.get("to", case.end)


def margin_of(case, expression):
    """How far states that are within the promise can move a watched expression."""
    return case.tolerance * (300 if "sin" in expression else 20)


def watches_of(case):
    """The expressions to follow, for each summary and for the stop."""
    found = {}
    for name, summary in {**case.summaries, **({"stop_time": {"stop": case.stop}} if case.stop else {})}.items():
        operation, f = next(iter(summary.items()))
        if operation == "fourier":
            rate = summary["omega"]
            angle = rate.replace("omega", "theta") if isinstance(rate, str) else f"{rate}*(t - ({case.start!r}))"
            found[name] = [f"({f})*cos({angle})", f"({f})*sin({angle})"]
        elif operation in ("crossings", "stop"):
            found[name] = [f, f"{f} + {margin_of(case, f)}", f"{f} - {margin_of(case, f)}"]
        else:
            found[name] = [f"({f})^2" if operation == "rms" else f]
    return found


def quarter_periods(case):
    """The times between which the slow motion is measured, if any summary needs it."""
    if case.periods < 32 or not any("crossings" in summary for summary in case.summaries.values()):
        return np.array([])
    return case.start + np.arange(int(4 * case.periods)) * np.pi / 2 / case.system.omega


def slow_crossings(case, records, times, window):
    """The counts of the mean over a period, from four starting phases and with each end of the window moved."""
    quarters, period = quarter_periods(case), 2 * np.pi / case.system.omega
    counts = []
    for areas in np.cumsum(records["integral"], axis=1)[:, np.searchsorted(times, quarters)]:
        for phase in range(4):
            means, middles = np.diff(areas[phase::4]), quarters[phase::4][1:] - period / 2
            if np.any(means[[0, -1]] * (3 * means[[0, -1]] - 2 * means[[1, -2]]) <= 0):
                counts.append(-1)  # it may cross where the run has no whole period
            rises = middles[1:][(means[:-1] <= 0) & (means[1:] > 0)] - period / 2
            for slack in (-1.5 * period, 1.5 * period):
                counts.append(np.count_nonzero((rises > window[0] - slack) & (rises < window[1] + slack)))
    return counts


def summarise(case, summary, records, times):
    """Its value, and for crossings and counts the others that are as good."""
    operation, (first, last) = next(iter(summary)), window_of(case, summary)
    inside = records[:, (times > first) & (times <= last)]
    means = inside["integral"].sum(axis=1) / (last - first)
    if operation == "crossings":
        slow = len(quarter_periods(case))
        return slow_crossings(case, records, times, (first, last)) if slow else list(inside["rises"].sum(axis=1))
    if operation == "count":  # with another, if a firing is too near a tick or an output
        count = inside["rises"].sum()
        return [count] + [count + 1] * bool(records["least"][0, 1:].min() < margin_of(case, ""))
    return {
        "mean": lambda: [means[0]],
        "rms": lambda: [np.sqrt(abs(means[0]))],
        "fourier": lambda: [2 * np.hypot(*means)],
        "final": lambda: [inside["last"][0, -1]],
        "min": lambda: [inside["least"].min()],
        "max": lambda: [inside["most"].max()],
    }[operation]()


def observe(case, outputs, initial, tolerance, floors, stride):
    """One solution's datasets, the states' largest sizes, and whether it is near a tangency. None if it is lost."""
    ends = [time for summary in case.summaries.values() for time in window_of(case, summary)]
    times, watches = np.unique([*outputs, *ends, *quarter_periods(case)]), watches_of(case)
    trace = case.system.trace(initial, times, tolerance, sum(watches.values(), []), floors, stride, MOST_STEPS)
    records = dict(zip(watches, np.split(trace.records, np.cumsum([len(rows) for rows in watches.values()]))))
    values, stop, is_tangent = {}, np.inf, False
    if case.stop:
        stop, soonest, latest = np.nanmin(records["stop_time"]["first_positive"], axis=1)
        values["stop_time"] = np.array(stop if stop < np.inf else np.nan)
        is_tangent = soonest < np.inf and (
            latest - soonest > 200 * case.tolerance * (1 + abs(soonest))
            or any(soonest <= time <= latest for time in (*outputs, *ends))
        )
    reached = np.searchsorted(times, stop)
    if np.isnan(trace.values[:, :reached]).any() or (stop == np.inf and np.isnan(trace.values).any()):
        return None
    for name, row in zip(case.names, trace.values):
        values[name] = np.where(outputs > stop, np.nan, row[np.searchsorted(times, outputs)])
    for name, summary in case.summaries.items():
        if window_of(case, summary)[1] <= stop:
            found = summarise(case, summary, records[name], times)
        elif "count" in summary:  # which ends at the stop, whose time is known only so well
            slack = 1e-9 * case.length
            cut = np.unique([*times[times < soonest], soonest - slack, min(latest + slack, case.end)])
            rows = case.system.trace(initial, cut, tolerance, watches[name], floors, stride, MOST_STEPS).records
            found = summarise(case, summary, rows, cut) + summarise(case, summary, rows[:, :-1], cut[:-1])
        else:
            found = [np.nan]
        values[name] = np.array(found[0], dtype=float)
        is_tangent |= len(set(found)) > 1
    return values, trace.peaks[:, : reached + 1].max(axis=1), is_tangent


def distance(got, true, floor):
    """The largest |error| / (floor + |u|). A NaN is right only where the truth has one."""
    errors = abs(got - true) / (floor + abs(true))
    return float(np.max(np.where(np.isnan(got) & np.isnan(true), 0, np.where(np.isnan(errors), np.inf, errors))))


def truth_of(case, g, outputs):
    """None if the instance is not bounded."""
    case.system.parameters["g"] = g
    units, least = case.system.unit_sizes(), 1e-290
    floors = units * (least if case.has_tiny_phase else 1)
    nudged = observe(case, outputs, np.array(case.initial) * (1 + NUDGE), 1e-10, floors, 1)
    if not nudged or np.any(nudged[1] > 1e4 * units):
        return None
    floors = np.clip(nudged[1], least, floors)
    fine, rough = (observe(case, outputs, case.initial, e, floors, stride) for e, stride in ((2e-14, 0.8), (3e-13, 1)))
    if not fine or not rough:
        return None
    values, peaks, is_tangent = fine
    floors = {**dict.fromkeys(values, 1.0), **dict(zip(case.names, np.clip(100 * peaks, least, 1)))}
    doubts = {name: distance(rough[0][name], values[name], floors[name]) for name in values}
    # A large state is not chaotic for passing near zero at an output.
    sizes = {name: max(floors[name], unit if unit > 1 else 0) for name, unit in zip(case.names, units)}
    growth = max(distance(nudged[0][name], values[name], size) for name, size in sizes.items()) / NUDGE
    is_tame = growth < 1e3 and max(doubts.values()) < case.tolerance
    return Truth(values, doubts, floors, is_tame, is_tangent or rough[2])
