"""Vectors and matrices in export, info and plot."""
import csv
import io
import re

import numpy as np

from support.product import ProductTest, config, undriven

MIXED = undriven(
    {"x''": "-k*x", "m'": "-m", "y'": "-2*y", "s'": "1"},
    {
        "x": {"vector": [1, 2, 3]},
        "x'": {"vector": [0, 0, 0]},
        "m": {"matrix": [[1, 2, 3], [4, 5, 6]]},
        "y": {"vector": [7, 8]},
        "s": 0,
    },
    1,
    2,
    {"last": {"final": "x[0]"}},
    parameters={"k": [1, 4]},
)
AVERAGED = config(
    {"z'": "1i*z + v"}, {"z": {"vector": [1, 2]}}, 10, outputs=3, phase_average={"samples": 4, "keep": True}
)


class ArrayResultTest(ProductTest):
    def export(self, *arguments):
        rows = csv.DictReader(io.StringIO(self.command("export", "out.h5", *arguments)))
        return [{name: float(cell) for name, cell in row.items() if cell} for row in rows]

    def plotted_words(self, *arguments):
        self.command("plot", "out.h5", "-o", "out.svg", *arguments)
        self.assertNotIn("Warning", self.stderr)
        return set(re.findall(r"<!-- (.*?) -->", (self.folder / "out.svg").read_text()))

    def test_shapes_add_their_rows(self):
        self.solve(MIXED)
        rows = self.export()
        self.assertEqual(len(rows), 2 * (3 + 6 + 2) * 2)
        self.assertEqual(len({tuple(row.items()) for row in rows}), len(rows))
        for row in rows:
            t, w = row["t"], np.sqrt(row["k"])
            true = {"k": w**2, "t": t, "s": t, "last": np.cos(w), "status": 0}
            if "x" in row:
                i = row["x_i"]
                true.update(x_i=i, x_dot_i=i, x=(i + 1) * np.cos(w * t), x_dot=-(i + 1) * w * np.sin(w * t))
            elif "m" in row:
                true.update(m_i=row["m_i"], m_j=row["m_j"], m=(3 * row["m_i"] + row["m_j"] + 1) * np.exp(-t))
            else:
                true.update(y_i=row["y_i"], y=(7 + row["y_i"]) * np.exp(-2 * t))
            self.assertEqual(row.keys(), true.keys())
            self.assert_close([row[name] for name in true], list(true.values()), 1e-7)
        self.assertEqual(len(self.export("--summaries")), 2)
        self.assertRegex(self.command("info", "out.h5"), r"\(k, m_i, m_j, t\), a matrix of 2 by 3")

    def test_select_picks_entries(self):
        self.solve(MIXED)

        def picked(*arguments):
            rows = self.export("-s", "k=1", "-s", "t=0", *arguments)
            return [{name: row[name] for name in row if name not in ("k", "t")} for row in rows]

        self.assertEqual(picked("-n", "x,x_dot", "-s", "x_dot_i=2"), [{"x_i": 2, "x_dot_i": 2, "x": 3, "x_dot": 0}])
        self.assertEqual(
            picked("-n", "x,x_dot", "-s", "x_i=0", "-s", "x_dot_i=1"), [{"x_i": 0, "x": 1}, {"x_dot_i": 1, "x_dot": 0}]
        )
        self.assertEqual([row["m"] for row in picked("-n", "m", "-s", "m_j=1:")], [2, 3, 5, 6])
        self.command("export", "out.h5", "-s", "x_i=3", expect=2)

    def test_averages_and_complex_values(self):
        result = self.solve(AVERAGED)
        rows = self.export()
        self.assertEqual([complex(row["z_mean.re"], row["z_mean.im"]) for row in rows], [*result["z_mean"].ravel()])
        rows = self.export("-n", "z,z_std")
        self.assertEqual([complex(row["z.re"], row["z.im"]) for row in rows], [*result["z"].ravel()])
        self.assertEqual([row["z_std"] for row in rows], [*result["z_std"].ravel()] * 4)
        self.assertLessEqual({"z[0]", "z[1]", "z: mean ± std (re, im dashed)"}, self.plotted_words())

    def test_plots_show_entries(self):
        self.solve(MIXED)
        self.assertLessEqual({"x[2], k = 4", "x_dot[0], k = 1", "m[1, 2]", "k = 4"}, self.plotted_words())
        self.assertLessEqual({"m_i", "m_j"}, self.plotted_words("-n", "m", "-s", "t=1", "-s", "k=1"))
        for initial, words in (
            ("arange(50)", {"x_i", "t"}),
            ("1i*arange(50)", {"x_i", "|x|"}),
            ("eye(4)", {"x[0, 0]", "x[3, 3]"}),
            ("eye(12)", {"x_i = x_j"}),
            ("1 - eye(4)", {"entry, row by row"}),
        ):
            with self.subTest(initial=initial):
                self.solve(undriven({"x'": "-x"}, {"x": initial}, 1))
                self.assertLessEqual(words, self.plotted_words())
