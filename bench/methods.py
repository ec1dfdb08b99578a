"""Error against cost for each method, over omega."""
from __future__ import annotations

import subprocess
from typing import Any

from matplotlib.figure import Figure

from harness import ROOT, VAN_DER_POL, check_result, microseconds, run, show

SETTINGS: dict[str, list[dict[str, Any]]] = {
    "integral": [
        {"kappa0": k0, "kappa1": k1, "step": step}
        for k0, k1, step in ((4, 2, 0.1), (8, 3, 0.1), (12, 4, 0.1), (10, 5, 0.025))
    ],
    "cdi": [{"order": order} for order in (1, 2, 3, 4)],
    **{
        name: [{"tolerance": tolerance} for tolerance in (1e-4, 1e-7, 1e-10)]
        for name in ("averaged", "stroboscopic", "direct")
    },
}


def side_for(method: str, omega: float) -> int:
    """Large enough to hide the start-up, and small enough to wait for."""
    return {"direct": 64 if omega < 1e3 else 16, "stroboscopic": 32}.get(method, 128)


def error_against_cost() -> None:
    omegas = (1e2, 1e3, 1e4)
    figure = Figure(figsize=(11, 3.8), constrained_layout=True)
    rows: list[list[object]] = []
    for panel, omega in zip(figure.subplots(1, len(omegas), sharex=True, sharey=True), omegas):
        for index, (method, settings) in enumerate(SETTINGS.items()):
            points = []
            for setting in settings:
                side = side_for(method, omega)
                try:
                    seconds = run(VAN_DER_POL.config(omega, side, method={"name": method, **setting})) / side**2
                except subprocess.CalledProcessError:
                    continue
                points.append((seconds * 1e6, check_result(VAN_DER_POL, omega, 4).error))
                rows.append(
                    [
                        f"{omega:g}",
                        method,
                        ", ".join(f"{key} {value:g}" for key, value in setting.items()),
                        microseconds(seconds),
                        f"{points[-1][1]:.0e}",
                    ]
                )
            panel.loglog(*zip(*points), "o-", color=f"C{index}", label=method)
        panel.set(title=f"omega = {omega:g}", xlabel="µs a trajectory")
        panel.grid(alpha=0.3)
    figure.axes[0].set_ylabel("true error")
    figure.axes[-1].legend()
    figure.savefig(ROOT / "docs/images/error-against-cost.png", dpi=100)
    show(
        "Error against cost on van-der-pol (drawn in docs/images/error-against-cost.png)",
        ["omega", "method", "setting", "µs", "true error"],
        rows,
    )
