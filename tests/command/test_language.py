"""Functions, tables, vectors and matrices, against NumPy, SciPy and closed forms."""

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.special import erf

from support.product import ProductTest, config, fixed, load, span, undriven

REAL = {
    "x": np.array([0.3, -0.7, 0.5]),
    "y": np.array([1.5, 0.25, 2.0]),
    "m": np.array([[0.2, -1.1, 0.6], [0.9, 0.4, -0.8]]),
    "q": np.array([[1.0, 2.0, 0.0], [-0.5, 0.3, 0.7], [0.0, -1.2, 0.1]]),
}
COMPLEX = {name: values + 0.4j * np.cos(np.arange(values.size)).reshape(values.shape) for name, values in REAL.items()}
NUMPY = {
    **vars(np),
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2", "sinh")},
    "ln": np.log,
    "re": np.real,
    "im": np.imag,
    "erf": erf,
    "sech": lambda x: 1 / np.cosh(x),
    "heav": lambda x: np.heaviside(x, 1),
    "min": lambda *x: np.minimum(*x) if x[1:] else np.min(*x),
    "max": lambda *x: np.maximum(*x) if x[1:] else np.max(*x),
    "zeros": lambda *shape: np.zeros(shape),
    "ones": lambda *shape: np.ones(shape),
    "kron": lambda a, b, c=1: np.kron(np.kron(a, b), c),
    "dag": lambda m: m.conj().T,
    "concat": lambda *parts: np.concatenate([np.atleast_1d(part) for part in parts]),
}
# Each is both an expression of a config and one of Python.
FOR_ANY_NUMBERS = """
    x + y; x - 2; 2 - m; x*y; x/y; 1/y; y**x; x**2; 2**m; -m**2; q**2
    x @ y; m @ x; x @ q; m @ q; m @ q @ x; x*y @ q; x @ q*y; 2*q @ q/3; -x @ q + y; q @ q**2
    x[0]; x[-1]; m[1, 2]; m[-1, -3]; m[0]; m[1][2]; m[:, 0]; m[0, :]; q[1:, :2]; q[::2, ::-1]; (m @ q)[1]
    x[1:]; x[:-1]; x[::-1]; x[::2]; x[-2:]; x[2:0:-1]; x[1:99]; x[-99:2]; x[99::-2]; x[1:2]; x[3 - 2]
    zeros(3) + x; zeros(2, 3); ones(3) @ x; ones(2, 3)*m; eye(3) - q; eye(2, 3); eye(3, 2)
    arange(3)*x; arange(2, 5); arange(0, 1, 0.3); arange(5, 0, -2); arange(0, 1, 0.1); arange(1, 1.3, 0.1)
    diag(x); diag(x, 1); diag(x, -2); diag(q); diag(m); diag(m, 1); diag(q, -1)
    kron(m, q); kron(x, y); kron(x, m); kron(m, x); kron(m, eye(2), m); outer(x, m[:, 0]); cross(x, y)
    transpose(m); transpose(x); dag(m); dag(x); dag(x) @ q @ x; trace(q); trace(m)
    sum(x); sum(m); sum(m, 0); sum(m, 1); sum(m, -1); sum(x, 0)
    roll(x, 1); roll(x, -4); roll(m, 1); roll(m, 1, 0); roll(m, -1, 1); concat(x, y); concat(0, x, 1); concat(m, q)
    sin(m); cos(m); tan(m); asin(x); acos(x); atan(m); sinh(m); cosh(m); tanh(m); sech(m); asinh(m)
    exp(q); expm1(m); log(y); ln(y); log1p(y); log10(y); sqrt(y); re(m); im(m); conj(m); abs(m)
"""
FOR_REAL_NUMBERS = """
    erf(m); atan2(x, y); atan2(1, m); sign(m); heav(m); floor(m); mod(m, 0.35); mod(y, x)
    min(x); max(m); min(x, y - 1); max(0, m); x < 0.4; x <= y - 1; 0 > m; m >= 0.5
"""
ROWS = np.array([[0, 0.5], [0.7, -1], [1, 2], [2.5, 1], [3, 1.5], [4.5, -0.5]])
SPIN = np.array([[1, 0.3 - 0.2j], [0.3 + 0.2j, -1]])
LOWER = np.array([[0, 1], [0, 0]])
DAMPED = np.array([[-0.3, 1], [-2, -0.1]])


def literal(values):
    values = np.asarray(values)
    entries = np.vectorize(str)(values) if np.iscomplexobj(values) else values
    return {"vector" if values.ndim == 1 else "matrix": entries.tolist()}


def literals(**arrays):
    return {name: literal(values) for name, values in arrays.items()}


def expressions(text):
    return [each.strip() for line in text.strip().splitlines() for each in line.split(";")]


def integrate(rate, initial, times, **options):
    """With time as the last axis."""
    shape = np.shape(initial)
    solution = solve_ivp(
        lambda t, u: np.ravel(rate(t, u.reshape(shape))),
        (times[0], times[-1]),
        np.ravel(initial),
        t_eval=times,
        **{"method": "DOP853", "rtol": 1e-11, "atol": 1e-12, **options},
    )
    return solution.y.reshape(*shape, -1)


def forced_pair(omega=200, **rest):
    """A linear system of two states, which every method can take."""
    parameters = {"M": literal(DAMPED), "b": {"vector": [1, "k"]}, "k": [0.5, 1, 2]}
    return config({"x'": "M @ x + b*v"}, {"x": literal([1, 0])}, omega, parameters=parameters, **rest)


def forced_orbit(k, times, omega=200, phase=0):
    amplitude = np.linalg.solve(1j * omega * np.eye(2) - DAMPED, [1, k])
    return np.outer(amplitude, np.exp(1j * (omega * times + phase))).real


def forced_motion(times, omega=200, phase=0):
    orbits = [forced_orbit(k, times, omega, phase) for k in (0.5, 1, 2)]
    return np.array([x + np.transpose([expm(DAMPED * t) @ ([1, 0] - x[:, 0]) for t in times]) for x in orbits])


class LanguageTest(ProductTest):
    def solve(self, content, *arguments, **options):
        return super().solve(content, "--strict", *arguments, **options)

    def write_rows(self, rows, name="g.csv"):
        return self.write("".join(",".join(repr(float(cell)) for cell in row) + "\n" for row in rows), name)

    def evaluate(self, texts, definitions=None, states=None, **rest):
        """The values of expressions, among states that stand still."""
        states = states or {"still": 0}
        named = {f"value{i}": text for i, text in enumerate(texts)}
        content = undriven({f"{name}'": f"0*{name}" for name in states}, states, 1, 2, **rest)
        result = self.solve({**content, "definitions": {**(definitions or {}), **named}, "output": {"save": [*named]}})
        return [result[name][..., -1] for name in named]

    def refuse_value(self, text, *fragments, definitions=None, **rest):
        content = undriven({"u'": f"sum(ones(1))*({text})"}, {"u": 1}, 1, **{"parameters": literals(**REAL), **rest})
        with self.subTest(text=text):
            self.refuse({**content, "definitions": definitions or {}}, *fragments)

    def axes(self, name):
        with self.open("r") as file:
            return [dimension[0].name[1:] for dimension in file[name].dims]


class ExpressionTest(LanguageTest):
    def test_operators_and_functions_agree_with_numpy(self):
        for arrays, text in ((REAL, FOR_ANY_NUMBERS + FOR_REAL_NUMBERS.strip()), (COMPLEX, FOR_ANY_NUMBERS)):
            texts = expressions(text)
            # Constants are folded as the config is read, and states are computed by the kernel.
            for role in ("parameters", "states"):
                for each, got in zip(texts, self.evaluate(texts, **{role: literals(**arrays)})):
                    with self.subTest(text=each, role=role, complex=arrays is COMPLEX):
                        true = eval(each, NUMPY, arrays)
                        self.assertEqual(got.shape, np.shape(true))
                        self.assert_close(got, true, 1e-14)

    def test_if_chooses_entry_by_entry(self):
        (got,) = self.evaluate(["if(x > 0, sqrt(x), y)"], states=literals(**REAL))
        self.assert_close(got, [0.3**0.5, 0.25, 0.5**0.5], 1e-15)

    def test_a_constant_if_has_the_shape_of_its_other_branch(self):
        self.assertEqual(self.evaluate(["sum(if(2 > 1, 1, x))"], states=literals(**REAL)), [3])

    def test_a_flawed_first_row_is_no_header(self):
        for cell in ("1i", "1+2i", "(1+2j)", "1/3", "pi", "sqrt(2)", "NaN", "1.0D+00"):
            self.refuse_value("sum(w)", "row 1", parameters={"w": {"vector": self.write(f"{cell}\n0\n0\n", "w.csv")}})
        self.refuse_value("g(t)", "row 1", tables={"g": self.write("0,n/a\n1,1\n2,1\n", "g.csv")})
        for header in ("pitch", "rate (1/s)", "x1", "1/s"):
            weights = {"w": {"vector": self.write(f'"{header}"\n1\n2\n', "w.csv")}}
            self.assertEqual(self.evaluate(["sum(w)"], parameters=weights), [3])

    def test_a_column_of_instances_cannot_set_an_array(self):
        self.refuse_value("sum(x)", "cannot set it", instances=self.write("x\n5\n", "x.csv"))

    def test_arrays_come_from_files(self):
        files = {"m": {"matrix": self.write_rows(REAL["m"])}, "x": {"vector": self.write_rows(REAL["x"][:, None], "x")}}
        self.assert_close(self.evaluate(["m @ x"], parameters=files)[0], REAL["m"] @ REAL["x"], 1e-15)

    def test_a_mismatch_gives_both_shapes(self):
        for text in ("x + m", "m*x", "x @ m", "max(m, x)", "if(x, m, 0)"):
            self.refuse_value(f"sum({text})", "(3,)", "(2, 3)")
        self.refuse_value("sum(x + x[1:])", "(3,)", "(2,)")
        self.refuse_value("sum(x + x[:1])", "(3,)", "(1,)")
        self.refuse(undriven({"x'": "ones(2, 3)"}, {"x": "ones(3)"}, 1), "(3,)", "(2, 3)")
        self.refuse(undriven({"x''": "-x"}, {"x": "ones(3)", "x'": "ones(2)"}, 1), "(3,)", "(2,)")

    def test_bad_subscripts_and_sizes_are_refused(self):
        subscripts = "x[3]; x[-4]; x[0.5]; x[0, 0]; u[0]; x[u]; x[t]; x[::0]; x[2:1]; x[1e30]; x[1i]; x[0/0]; x[]; x[1"
        sizes = "eye(0); ones(-1); ones(2.5); ones(u); ones(x); arange(0, 1, 0); arange(0/0); diag(q, 3); sum(m, 2)"
        for text in expressions(f"{subscripts}; {sizes}; cross(x[1:], y[1:]); concat(m, eye(2)); 2 @ x; max(1i*x)"):
            self.refuse_value(f"sum({text})", "case.yaml:")
        self.refuse_value("sum(ones(n))", "case.yaml:", parameters={"n": [2, 3]})
        self.refuse_value("sum(m)", "case.yaml:", parameters={"m": {"matrix": [[1, 2], [3]]}})

    def test_summaries_and_conditions_take_one_number(self):
        for more in ({"summaries": {"s": {"max": "x"}}}, {"stop": "x"}, {"events": {"e": {"when": "x", "stop": True}}}):
            self.refuse(undriven({"x'": "-x"}, {"x": "ones(3)"}, 1, **more), "(3,)")


class FunctionTest(LanguageTest):
    def test_arguments_hide_names_only_in_their_own_function(self):
        definitions = {
            "f(k, t, still)": "100*k + 10*t + still",
            "outside": "2*k",
            "g(k)": "k + outside + h(1)",
            "h(z)": "z*k",
            "swap(a, b)": "minus(b, a)",
            "minus(a, b)": "a - b",
        }
        texts = ["f(1, 2, 3)", "g(100)", "swap(1, 5)", "minus(minus(9, 2), swap(1, 5))", "h(h(h(t)))"]
        self.assertEqual(self.evaluate(texts, definitions, parameters={"k": 3}), [123, 109, 4, 3, 27])

    def test_functions_take_and_give_arrays(self):
        definitions = {"turn(a)": {"matrix": [["cos(a)", "-sin(a)"], ["sin(a)", "cos(a)"]]}, "twice(z)": "2*z"}
        product, scalar, vector = self.evaluate(["turn(t) @ turn(-1)", "twice(t)", "twice(arange(3))"], definitions)
        self.assert_close(product, np.eye(2), 1e-15)
        self.assertEqual((scalar, vector.tolist()), (2, [0, 2, 4]))

    def test_names_of_array_functions_are_free(self):
        got = self.evaluate(
            ["sum*sum(ones(3))", "cross(2, 5)", "heav(3)"],
            {"cross(a, b)": "a - b", "heav(a)": "2*a"},
            parameters={"sum": 7},
        )
        self.assertEqual(got, [21, -3, 6])
        self.refuse_value("sin(u)", "sin", definitions={"sin(a)": "a"})

    def test_bad_functions_are_refused(self):
        self.refuse_value("f(u)", "itself", definitions={"f(a)": "if(a > 0, f(a - 1), 0)"})
        self.refuse_value("f(u)", "itself", definitions={"f(a)": "g(a)", "g(a)": "f(a)"})
        self.refuse_value("f(u)", "itself", definitions={"f(a)": "a + d", "d": "f(1)"})
        for text in ("f(u, 1)", "f()", "f"):
            self.refuse_value(text, "case.yaml:", definitions={"f(a)": "a"})
        self.refuse_value("f(u, 1)", "case.yaml:", definitions={"f(a, a)": "a"})
        self.refuse_value("f(u)", "hidden", definitions={"f(hidden)": "g(1)", "g(a)": "a*hidden"})

    def test_v_is_a_state_where_it_is_not_the_drive(self):
        result = self.solve(undriven({"v'": "-omega*v"}, {"v": 1}, 1, parameters={"omega": 2}))
        self.assert_close(result["v"], np.exp(-2 * result["t"]), 1e-8)
        self.refuse(config({"v'": "-v"}, {"v": 1}), "case.yaml:")


class TableTest(LanguageTest):
    def tables(self, rows=ROWS, interpolation="linear"):
        return {"g": {"file": self.write_rows(rows), "interpolation": interpolation}}

    def both_kinds(self, rows=ROWS):
        """The tables of a config, and the function that they should give."""
        spline = CubicSpline(*rows.T)
        yield self.tables(rows), lambda x: np.interp(x, *rows.T)
        yield self.tables(rows, "cubic"), lambda x: spline(np.clip(x, rows[0, 0], rows[-1, 0]))

    def test_values_and_integrals(self):
        for rows in (ROWS, ROWS[:2], ROWS[:3], ROWS[:4]):
            for tables, g in self.both_kinds(rows):
                content = undriven({"u'": "g(t - 1)"}, {"u": 0}, 7, 29, tables=tables, definitions={"now": "g(t - 1)"})
                result = self.solve({**content, "output": {"save": ["u", "now"]}})
                self.assert_close(result["now"], g(result["t"] - 1), 1e-13)
                self.assert_close(result["u"][-1], quad(g, -1, 6, points=rows[:, 0])[0], 1e-8)

    def test_rows_may_fall_and_arguments_may_be_arrays(self):
        for tables, g in self.both_kinds():
            self.write_rows(ROWS[::-1])
            got = self.evaluate(["g(t*arange(-1, 6, 0.5))", "g(arange(-1, 6, 0.5))"], tables=tables)
            self.assert_close(got, g(np.arange(-1, 6, 0.5)), 1e-13)

    def test_a_table_of_a_state(self):
        for tables, g in self.both_kinds():
            result = self.solve(undriven({"x''": "g(x) - x + 2"}, {"x": -1, "x'": 0}, 8, tables=tables))
            true = integrate(lambda t, u: [u[1], g(u[0]) - u[0] + 2], [-1.0, 0], result["t"], rtol=1e-13)
            self.assert_close([result["x"], result["x_dot"]], true, 2e-8)

    def test_a_narrow_feature_is_not_stepped_over(self):
        tables = self.tables([[0, 0], [5.3, 0], [5.3 + 1e-6, 1e6], [5.3 + 2e-6, 0], [10, 0]])
        for argument, area in (("t", 1), ("x", 1), ("10 - 2*x", 0.5), ("5.4 - (x - 4)^2", (0.1 - 1e-6) ** -0.5)):
            for drive in ("", " + v"):
                with self.subTest(argument=argument, drive=drive):
                    equations = {"x'": 1, "u'": f"g({argument}){drive}"}
                    content = config(equations, {"x": 0, "u": 0}, "2000*pi", end=10, outputs=2, tables=tables)
                    result = self.solve({**content, "method": {"tolerance": 1e-6}})
                    self.assert_close(result["u"][-1], area, 1e-6)

    def test_extremes_and_stops_see_a_narrow_feature(self):
        tables = self.tables([[0, 0], [5.3, 0], [5.301, 2], [5.302, 0], [10, 0]])
        summaries = {"top": {"max": "g(x)"}, "level": {"mean": "g(x)"}}
        result = self.solve(undriven({"x'": 1}, {"x": 0}, 10, 2, summaries, tables=tables))
        self.assert_close([result["top"], result["level"]], [2, 2e-4], 1e-8)
        result = self.solve(undriven({"x'": 1}, {"x": 0}, 10, 2, stop="g(x) - 1", tables=tables))
        self.assert_close(result["stop_time"], 5.3005, 1e-8)

    def test_a_state_slides_on_a_jump(self):
        friction = self.tables([[-1, -1], [0, -1], [0, 1], [1, 1]])
        result = self.solve(undriven({"x'": "t/4 - g(x)"}, {"x": 0.875}, 6, 13, tables=friction))
        t = result["t"]
        self.assert_close(result["x"], np.select([t < 1, t > 4], [0.875 - t + t**2 / 8, (t - 4) ** 2 / 8]), 1e-8)

    def test_a_jump_that_is_also_written_another_way_is_not_slid_along(self):
        tables = self.tables([[-2, -1], [-1, -1], [0, -1], [0, 1], [1, 1], [2, 1]])
        for pull in ("g(x)", "sign(x^3 + x)"):
            content = undriven({"x'": f"0.3 - {pull}", "y'": "sign(x)"}, {"x": 0.7, "y": 0}, 2, tables=tables)
            self.assertEqual(self.solve(content, expect=3)["status"], 2)

    def test_a_jump_that_is_only_approached_is_not_passed(self):
        tables = self.tables([[-1, -1], [0, -1], [1, -1], [1, 1], [2, 1]])
        result = self.solve(undriven({"x'": "5*(1 - x)", "y'": "g(x)"}, {"x": 0, "y": 0}, 20, tables=tables))
        self.assert_close(result["y"], -result["t"], 1e-8)

    def test_a_level_that_is_just_reached_fires_only_with_an_equals_sign(self):
        tables = self.tables([[0, 0], [1, 1], [2, 1], [3, 0], [4, 0], [4, 1], [5, 1]])
        for when, times in (("g(t) >= 1", 1 + 4), ("g(t) <= 0", 3), ("g(t) > 1", 0), ("g(x) >= 1", 1 + 4)):
            with self.subTest(when=when):
                events = {"note": {"when": when, "set": {"s": "s + t"}}}
                content = undriven({"x'": 1, "s'": 0}, {"x": 0, "s": 0}, 6, tables=tables, events=events)
                self.assert_close(self.solve(content)["s"][-1], times, 1e-8)

    def test_a_level_that_is_approached_or_clamped_to_fires_no_more(self):
        for rate, when, times in (("10*r*(1 - x)", "x >= 1", 0), ("r", "x >= 1", 1), ("r", "min(x, 2) >= 1", 1)):
            with self.subTest(rate=rate, when=when):
                events = {"clamp": {"when": when, "set": {"x": 1, "r": 0, "n": "n + 1"}}}
                content = undriven({"x'": rate, "r'": 0, "n'": 0}, {"x": 0, "r": 1, "n": 0}, 10, events=events)
                self.assertEqual(self.solve(content)["n"][-1], times)

    def test_a_table_is_level_however_far_beyond_its_end(self):
        (got,) = self.evaluate(["g(1e200*t)"], tables=self.tables([[0, 1], [1, 2], [2, 7]]))
        self.assertEqual(got, 7)

    def test_a_stiff_table(self):
        diode = self.tables([[-10, 0], [0, 0], [10, 1e8]])
        result = self.solve(undriven({"x'": "g(sin(t) - x)"}, {"x": 0}, 6, 7, tables=diode))
        t = result["t"]
        self.assert_close(result["x"], np.where(t < 2, np.sin(t) - 1e-7 * (np.cos(t) - (t == 0)), 1), 1e-8)

    def test_ripple_crosses_rows(self):
        for tables, g in self.both_kinds():
            equations = {"x'": "0.5 + v", "u'": "g(x)"}
            content = config(equations, {"x": 0, "u": 0}, 300, amplitude="0.3*omega", end=3, outputs=2, tables=tables)
            t = (np.arange(3_000_000) + 0.5) * 1e-6
            self.assert_close(self.solve(content)["u"][-1], 3 * g(0.5 * t + 0.3 * np.sin(300 * t)).mean(), 1e-8)

    def test_an_envelope_on_a_fast_drive(self):
        slopes = np.diff([0, *np.diff(ROWS[:, 1]) / np.diff(ROWS[:, 0]), 0])
        result = self.solve(config({"u'": "g(t)*v"}, {"u": 0}, 1e4, amplitude="omega", end=5, tables=self.tables()))
        t = result["t"]
        corners = sum((t > at) * by * (np.cos(1e4 * t) - np.cos(1e4 * at)) for at, by in zip(ROWS[:, 0], slopes))
        self.assert_close(result["u"], np.interp(t, *ROWS.T) * np.sin(1e4 * t) + corners / 1e4, 1e-8)

    def test_each_model_may_have_its_own(self):
        own = {"g": self.write_rows([[0, 3], [1, 3]], "own.csv")}
        models = {"first": {"equations": {"u'": "g(t)"}}, "second": {"equations": {"u'": "g(t)"}, "tables": own}}
        result = self.solve({"models": models, "tables": self.tables(), "initial": {"u": 0}, "time": {"end": 0.7}})
        self.assert_close([result["first/u"][-1], result["second/u"][-1]], [-0.175, 2.1], 1e-8)

    def test_bad_tables_are_refused(self):
        for rows in ([[0, 1]], [[0, 1], [2, 1], [1, 0]], [[0, 1, 2], [1, 2, 3]], [[0, 1], [1, np.inf]]):
            self.refuse_value("g(t)", "g.csv", tables=self.tables(rows))
        self.refuse_value("g(t)", "g.csv", tables=self.tables([[0, 0], [1, 0], [1, 1], [2, 1]], "cubic"))
        self.refuse_value("g(t)", "absent.csv", tables={"g": "absent.csv"})
        self.refuse_value("g(1i*t)", "real", tables=self.tables())


class ArrayStateTest(LanguageTest):
    def test_axes_of_the_datasets(self):
        equations = {"x'": "-k*x", "m'": "k*m", "u'": "sum(x)"}
        initial = {"x": literal(REAL["x"]), "m": literal(REAL["m"]), "u": [0, 1]}
        result = self.solve(undriven(equations, initial, 1, parameters={"k": [1, 2]}))
        self.assertEqual(self.axes("x"), ["k", "u_0", "x_i", "t"])
        self.assertEqual(self.axes("m"), ["k", "u_0", "m_i", "m_j", "t"])
        self.assertEqual((result["m_i"].tolist(), result["m_j"].tolist()), ([0, 1], [0, 1, 2]))
        self.assert_close(result["m"][1, 0], REAL["m"][..., None] * np.exp(2 * result["t"]), 1e-8)

    def test_scalars_fill_a_second_order_vector(self):
        result = self.solve(undriven({"x''": -2, "y''": "-y"}, {"x": "arange(3)", "x'": 1, "y": 0, "y'": "ones(2)"}, 1))
        t = result["t"]
        self.assertEqual((result["x_dot"].shape, result["y"].shape), ((3, 11), (2, 11)))
        self.assert_close(result["x"], np.arange(3)[:, None] + t - t**2, 1e-8)
        self.assert_close(result["y"], np.sin(t), 1e-8)

    def test_a_right_hand_side_may_be_a_literal(self):
        result = self.solve(undriven({"x'": {"vector": ["x[1]", "-x[0]"]}}, {"x": literal([0, 1])}, 3))
        self.assert_close(result["x"], [np.sin(result["t"]), np.cos(result["t"])], 1e-8)

    def test_each_method(self):
        names = ("auto", "averaged", "stroboscopic", "direct", "implicit", "floquet", "envelope", "integral")
        for method in (*({"name": name} for name in names), fixed(6, 3, 0.02), {"name": "cdi", "order": 5}):
            with self.subTest(method=method):
                result = self.solve(forced_pair(1000, method=method))
                self.assert_close(result["x"], forced_motion(result["t"], 1000), 1e-8)

    def test_noise(self):
        for name, limit in (("euler", 0.03), ("milstein", 1e-3)):
            content = undriven({"x'": "s*x*v"}, {"x": "ones(2)"}, 1, parameters=literals(s=[0.2, -0.5]))
            noise = {"oscillator": {"waveform": "wiener"}, "path_average": {"samples": 4, "keep": True}}
            result = self.solve({**content, **noise, "method": {"name": name, "step": 1e-3}})
            s = np.array([0.2, -0.5])[:, None]
            self.assert_close(result["x"], np.exp(s * result["wiener"][:, None] - s**2 * result["t"] / 2), limit)

    def test_phase_averages_in_either_precision(self):
        for precision, dtype, limit in (("double", np.float64, 1e-8), ("single", np.float32, 1e-7)):
            average = {"samples": 5, "keep": True}
            result = self.solve(forced_pair(20, phase_average=average, output={"precision": precision}))
            true = np.stack([forced_motion(result["t"], 20, 2 * np.pi * j / 5) for j in range(5)], axis=1)
            self.assertEqual(self.axes("x"), ["k", "sample", "x_i", "t"])
            self.assertEqual(result["x"].dtype, dtype)
            for name, values in (("x", true), ("x_mean", true.mean(1)), ("x_std", true.std(1))):
                self.assert_close(result[name], values, limit)

    def test_a_steady_state(self):
        result = self.solve({**forced_pair(2), "time": {"outputs": 9}, "steady_state": {}})
        self.assert_close(result["x"], [forced_orbit(k, np.pi * result["t"], 2) for k in result["k"]], 1e-8)
        self.assert_close(result["spectral_radius"], np.exp(-0.2 * np.pi), 1e-7)

    def test_events_set_arrays_and_entries(self):
        events = {
            "whole": {"when": "t - 0.5", "set": {"x": "roll(x, 1)"}},
            "entries": {"when": "t - 1.5", "set": {"x[0]": "x[2]", "x[-1]": "x[0]"}},
            "slice": {"when": "t - 2.5", "set": {"x[1:]": 7}},
        }
        result = self.solve(undriven({"x'": "zeros(3)"}, {"x": "arange(3)"}, 3, 4, events=events))
        self.assertEqual(result["x"].T.tolist(), [[0, 1, 2], [2, 0, 1], [1, 0, 2], [1, 7, 7]])

    def test_dag_conjugates_a_complex_drive(self):
        def rate(t, rho):
            drive = 3 * np.exp(1j * (150 * t + 0.4)) * LOWER
            h = SPIN + drive + drive.conj().T
            return -1j * (h @ rho - rho @ h) + 0.3 * (LOWER @ rho @ LOWER.T - np.diag([0, 0.5]) @ rho - rho * [0, 0.5])

        start = np.array([[0.25, 0.2j], [-0.2j, 0.75]])
        true = integrate(rate, start, np.linspace(0, 1, 11))
        definitions = {"H": "S + v*a + dag(v*a)", "D(c)": "c @ rho @ dag(c) - (dag(c) @ c @ rho + rho @ dag(c) @ c)/2"}
        for commutator in ("-1i*(H @ rho - rho @ H)", "-1i*H @ rho + dag(-1i*H @ rho)"):
            for method in ("auto", "direct", "stroboscopic"):
                with self.subTest(commutator=commutator, method=method):
                    content = config({"rho'": f"{commutator} + 0.3*D(a)"}, literals(rho=start), 150, "exp", 3)
                    content["oscillator"]["phase"] = 0.4
                    content.update(parameters=literals(S=SPIN, a=LOWER), definitions=definitions)
                    self.assert_close(self.solve({**content, "method": {"name": method}})["rho"], true, 1e-8)

    def test_like_terms_of_a_rate_are_collected_exactly(self):
        for text in (
            "q @ x - transpose(q) @ x + x - x*2 + (x - y)/4",
            "cross(x, y) + cross(y, x)*t - (x @ x)*x + sum(x)*(y - x)",
            "-(x - roll(x, 1))*(x - y)/(2 + t) - (x - 1)*3 + x*x - x**2",
            "1j*conj(x) - conj(1j*x) + re(2j*x) - im(x*(1 - 1j)) + abs(x + 3)",
            "(1e12 + y)*(x - x) - 1e12*((1 + 1e-12*y) - 1)*0 - 1e-20*(1e20*x)",
        ):
            with self.subTest(text=text):
                start, constants = (COMPLEX if "j" in text else REAL)["x"], {"q": REAL["q"], "y": REAL["y"]}
                result = self.solve(undriven({"x'": text}, literals(x=start), 1, parameters=literals(**constants)))
                true = integrate(lambda t, x: eval(text, NUMPY, {**constants, "t": t, "x": x}), start, result["t"])
                self.assert_close(result["x"], true, 1e-8)

    def test_a_small_difference_of_large_entries_keeps_its_digits(self):
        equations = {"x'": "zeros(2)", "u'": "k*(x - roll(x, 1))"}
        initial = {"x": literal([1e12 + 1, 1e12]), "u": "zeros(2)"}
        result = self.solve(undriven(equations, initial, 1, parameters={"k": 0.1}))
        self.assert_close(result["u"][:, -1], [0.1, -0.1], 1e-8)


class StoredFilesTest(LanguageTest):
    def setUp(self):
        super().setUp()
        parameters = {"M": {"matrix": self.write_rows(DAMPED, "M.csv")}, "k": span(0, 1, 7)}
        tables = {"g": self.write_rows(ROWS)}
        self.whole = self.solve(
            config({"x'": "M @ x + k*g(t)*v"}, literals(x=[1, 0]), 50, parameters=parameters, tables=tables)
        )

    def remove_inputs(self):
        for name in ("case.yaml", "g.csv", "M.csv"):
            (self.folder / name).unlink()

    def forget_some_instances(self):
        with self.open("r+") as file:
            file.attrs.modify("complete", 0)
            file["status"][2:5] = -1
            file["x"][2:5] = 0

    def test_verify_needs_only_the_result_and_sees_every_entry(self):
        self.remove_inputs()
        self.command("verify", "out.h5")
        with self.open("r+") as file:
            file["x"][3, 1, 5] += 1e-4
        self.command("verify", "out.h5", expect=1)

    def test_shards_merge_without_the_inputs(self):
        for part in (1, 2):
            self.command("run", "case.yaml", "--shard", f"{part}/2", "-o", f"{part}.h5")
        self.remove_inputs()
        self.command("merge", "-o", "merged.h5", "2.h5", "1.h5")
        self.assert_same_bits(load(self.folder / "merged.h5"), self.whole)
        self.command("verify", "merged.h5")

    def test_shards_of_different_tables_do_not_merge(self):
        for part in (1, 2):
            self.write_rows(ROWS * part)
            self.command("run", "case.yaml", "--shard", f"{part}/2", "-o", f"{part}.h5")
        self.command("merge", "-o", "merged.h5", "1.h5", "2.h5", expect=2)

    def test_resume_gives_the_same_bits(self):
        self.forget_some_instances()
        self.command("run", "case.yaml", "-o", "out.h5", "--resume")
        self.assert_same_bits(self.load(), self.whole)

    def test_resume_refuses_a_changed_file(self):
        self.forget_some_instances()
        for name, rows in (("g.csv", ROWS), ("M.csv", DAMPED)):
            self.write_rows(rows * [1, 1 + 1e-12], name)
            self.command("run", "case.yaml", "-o", "out.h5", "--resume", expect=2)
            self.write_rows(rows, name)


class LimitTest(LanguageTest):
    def test_states(self):
        self.command("check", self.write(undriven({"x'": "-x"}, {"x": "ones(2000)"}, 1)))
        self.refuse(undriven({"x'": "-x"}, {"x": "ones(2001)"}, 1), "states")
        self.refuse(undriven({"x''": "-x"}, {"x": "ones(1001)", "x'": 0}, 1), "states")
        self.refuse(undriven({"x'": "-x"}, {"x": "eye(1000)"}, 1), "states")

    def test_entries_and_products(self):
        for text in ("ones(2^20 + 1)", "eye(2^32)", "ones(1e300)", "arange(0, 1, 1e-300)", "diag(x, 2^31)"):
            self.refuse_value(f"sum({text})", "case.yaml:")
        for text in ("kron(eye(40), eye(40))", "outer(ones(2000), ones(2000))", "diag(ones(2000))"):
            self.refuse_value(f"sum({text})", "entries")
        self.refuse_value("sum(ones(200, 200) @ ones(200, 200))", "products")
        self.refuse_value(" + ".join(["sum(ones(1000, 1000))"] * 30), "entries")

    def test_functions_that_double_at_each_level(self):
        for body in ("f{0}(2*a) + f{0}(a + 1)", "f{0}(f{0}(a))", "f{0}(concat(a, a))"):
            definitions = {"f0(a)": "sin(a)", **{f"f{i + 1}(a)": body.format(i) for i in range(60)}}
            self.refuse_value("sum(f60(u))", "case.yaml:", definitions=definitions)

    def test_rows_of_a_table(self):
        self.refuse_value("g(t)", "rows", tables={"g": self.write_rows((i, i % 2) for i in range(100_001))})
