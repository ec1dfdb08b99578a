"""Configs as people type them, and bad ones."""
import json
import resource

import yaml

from support.product import SANITIZED, ProductTest, config, fixed, van_der_pol

CLEAN = """# Dämpfung
oscillator:
  waveform: cos
  omega: 2*pi*50
equations:
  x'': -0.5*x' - cos(x)*x + mu*x^2*v
parameters:
  mu: {from: 0.5, to: 2, count: 3}
initial:
  x: 1
  x': 0
time: {end: 1, outputs: 5}
"""


def cap_memory():
    if not SANITIZED:  # the sanitizers reserve terabytes of addresses
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))


class InputTest(ProductTest):
    def test_variants_give_the_clean_result(self):
        clean = self.solve(CLEAN)
        for content in (
            "\ufeff" + CLEAN,
            CLEAN.encode("utf-16"),
            CLEAN.encode("cp1252"),
            CLEAN.replace("\n", "\r\n"),
            CLEAN.replace("cos", "Cos"),
            CLEAN.replace("-", "−"),
            CLEAN.replace("''", "″").replace("'", "′"),
            CLEAN.replace("'", "’"),
            CLEAN.replace("*", "×"),
            CLEAN.replace("^2", "²"),
            CLEAN.replace("^", "**"),
            CLEAN.replace("x': 0", "x_dot: '0'"),
            "---\n" + CLEAN.rstrip(),
        ):
            with self.subTest(content=content):
                self.assert_same_bits(clean, self.solve(content, env={"LC_ALL": "de_DE.UTF-8"}))

    def test_any_name_survives_set(self):
        """With --set the result holds the config as it is printed anew."""
        odd = "\x01\t\r\x1a\x7f\x80\x85\x9f\xa0\u2028\u2029\ufeff\ufffe\uffff"
        names = [f"a{letter}b" for letter in odd] + [f"{letter}:{letter}" for letter in odd] + ["ä試😀", 'a"\\']
        quoted = [json.dumps(name).replace("\\ud83d\\ude00", "😀") for name in names]
        models = "".join(f"  {key}: {{}}\n" for key in [*quoted, "~", "null"])
        result = self.solve(f"{CLEAN}models:\n{models}", "--set", "mu=1")
        self.assertEqual({path[:-2] for path in result if path.endswith("/x")}, {*names, "~", "null"})
        self.assertIn(": complete", self.command("info", "out.h5"))
        self.assertEqual(list(yaml.safe_load(self.command("info", "out.h5", "--config"))["models"])[:-2], names)
        self.command("run", "case.yaml", "-o", "out.h5", "--set", "mu=1", "--resume")

    def test_an_open_bracket_survives_set(self):
        self.write("t,f\n0,0\n1,1\n", "wave(.csv")
        tables = 'tables: {from: "wave(.csv", to: "wave(.csv"}'  # a map with `from` is printed in braces
        self.solve(f"{CLEAN}{tables}\n", "--set", "mu=1")
        self.assertIn(": complete", self.command("info", "out.h5"))

    def test_slips_are_located_and_explained(self):
        for old, new, place, cause in (
            ("oscillator", "oscilator", "2:1", "did you mean 'oscillator'"),
            ("cos\n", "cosine\n", "3:13", "waveform"),
            ("mu*x", "Mu*x", "6:29", "did you mean 'mu'"),
            ("cos(x)", "arctan(x)", "6:18", "did you mean 'atan'"),
            ("mu*x", "2x", "6:30", "multiplication needs '*'"),
            ("-0.5", "-0,5", "6:10", "decimal point"),
            ("from: 0.5", "from: 0,5", "8:16", "decimal"),
            ("to: 2", "to: max(1, 2)", "8:23", "quotes"),
            ("-0.5", "- 0.5", "6:8", "no space"),
            ("  x: 1", "\tx: 1", "10:1", "tab"),
            ("  x': 0\n", "", "6:3", "x' has no initial value"),
            ("end: 1", "end:1", "12:8", "space is missing"),
            ("  x': 0", "  x: 0", "11:3", "twice"),
            ("cos(x)", "cos(x", "6:21", "never closed"),
            ("  mu:", "  t:", "8:3", "already the time"),
            ("count: 3", "count: 2.5", "8:33", "whole number"),
            ("2*pi*50", "-1", "4:10", "positive"),
            ("x'':", "x:", "6:3", "primes"),
            ("x: 1", "x: t", "10:6", "cannot depend on t"),
            ("{from: 0.5, to: 2, count: 3}", "[0,5, 1,5]", "8:10", "decimal comma"),
            ("{from: 0.5, to: 2, count: 3}", "2*mu", "8:9", "in terms of itself"),
            ("  omega: 2*pi*50", "  omega:50", "4:3", "colon"),
            ("end: 1", "end: mu", "12:13", "swept"),
        ):
            with self.subTest(new=new):
                self.refuse(CLEAN.replace(old, new), f"case.yaml:{place}: ", cause, "^")

    def test_combinations_that_make_no_sense(self):
        wiener = {**config({"x'": "x*v"}, {"x": 1}), "oscillator": {"waveform": "wiener"}}
        curved = config({"x'": "sin(x + v)"}, {"x": 1})
        for content, cause in (
            ({**wiener, "method": {"tolerance": 1e-6}}, "no tolerance"),
            (wiener, "milstein"),
            (van_der_pol(method={"name": "euler", "step": 0.1}), "wiener"),
            ({**curved, "method": {"name": "cdi", "order": 2}}, "not affine"),
            ({**curved, "method": fixed(4, 2, 0.1)}, "stroboscopic and direct can"),
            (config({"z'": "1i*abs(z)^2*z + v"}, {"z": 1}, waveform="exp", method=fixed(4, 2, 0.1)), "conj, abs"),
            (van_der_pol(method={**fixed(4, 2, 0.1), "tolerance": 1e-6}), "no tolerance"),
            (van_der_pol(method={"step": 0.1}), "integral"),
            (van_der_pol(phase_average={"mode": "per-step"}), "step and orders"),
            (van_der_pol(omega=1, method={"name": "stroboscopic"}), "use direct"),
            (config({"status'": "v"}, {"status": 0}), "already has something called"),
            (van_der_pol(output={"save": ["xx"]}), "did you mean 'x'"),
            (van_der_pol(waveform="1/sin(theta)"), "unbounded"),
            (van_der_pol(output={"summaries": {"a": {"mean": "x", "to": 99}}}), "from < to"),
        ):
            with self.subTest(content=content):
                self.refuse(content, cause)

    def test_what_varies_cannot_set_the_oscillator_or_a_time(self):
        self.write("w\n1\n4\n", "w.csv")
        plain = config({"x'": "w*v"}, {"x": 0}, parameters={"w": 1})
        for change in (
            {"oscillator": {"waveform": "cos", "omega": "w"}},
            {"oscillator": {"waveform": "w*cos(theta)", "omega": 3}},
            {"time": {"end": "1/w"}},
            {"output": {"summaries": {"a": {"mean": "x", "from": "w/10"}}}},
        ):
            with self.subTest(change=change):
                self.refuse({**plain, **change, "instances": "w.csv"}, "w comes from `instances`")
                if "output" not in change:
                    self.refuse({**plain, **change, "models": {"a": {"parameters": {"w": 4}}}}, "its own w")

    def test_what_has_no_effect_gets_a_warning(self):
        for content, caution in (
            (config({"x'": "cos(omega*t)"}, {"x": 0}), "nothing uses v"),
            (config({"x'": "v"}, {"x": 0}, parameters={"amplitude": [1, 2]}), "under `oscillator`"),
        ):
            self.solve(content)
            self.assertIn(caution, self.stderr)
            self.command("check", "case.yaml")
            self.assertIn(caution, self.stderr)

    def test_overrides_take_bare_names_in_any_spelling(self):
        content = {**config({"x''": "v"}, {"x": 0, "x'": 0}, 1), "models": {"m": {"parameters": {"g": 1}}}}
        changes = ("g=3", "x''=g", "x_0=2", "x_dot=1")
        result = self.solve(content, *(f"--set={change}" for change in changes))
        self.assert_close(result["m/x"], 2 + result["m/t"] + 1.5 * result["m/t"] ** 2, 1e-8)

    def test_limits_are_stated_and_reached_quickly(self):
        def with_rate(rate, **rest):
            return config({"x'": rate}, {"x": 1}, **rest)

        aliases = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(25))
        for content in (
            CLEAN + "#" * (5 << 20),
            "a: " + "[" * 100000,
            aliases,
            with_rate("(" * 5000 + "x" + ")" * 5000),
            with_rate("x+" * 200000 + "x"),
            with_rate("d5000", definitions={"d0": "x", **{f"d{i + 1}": f"sin(d{i})" for i in range(5000)}}),
            config({f"x{i}'": "v" for i in range(3000)}, {}),
            with_rate("x*v", method=fixed(30, 30, 0.1)),
            with_rate("x*v", method=fixed(1e9, 0.5, 0.1)),
            with_rate("sin(x*t)/(1 + x^2) + exp(x)*tanh(t)*v", method=fixed(13, 13, 0.1)),
            with_rate("x*v", method=fixed(4, 2, 1e-15)),
            van_der_pol(10**7, 10**7),
            with_rate("x", outputs=10**9),
        ):
            with self.subTest(content=str(content)[:150]):
                self.command("run", self.write(content), expect=2, preexec_fn=cap_memory)
                self.assertIn("limit", self.stderr)

    def test_overrides_are_applied_and_stored(self):
        result = self.solve(
            CLEAN,
            "--set",
            "mu=[1, 2]",
            "--set",
            "time.end=2*pi",
            "--set=oscillator.phase=1",
            "--set",
            "equations.x''=- max(x, -5)",
        )
        self.assertEqual((result["mu"].tolist(), result["t"][-1]), ([1, 2], 6.283185307179586))
        self.assert_close(result["x"][0], [1, 0, -1, 0, 1], 1e-8)
        self.assert_same_bits(result, self.solve(self.command("info", "out.h5", "--config")))
        for change, cause in (
            ("parameters.mue=1", "did you mean 'mu'"),
            ("time.ende=1", "did you mean 'end'"),
            ("mu", "KEY=VALUE"),
            ("mu=1+", "--set parameters.mu:1:3"),
        ):
            self.refuse(CLEAN, cause, arguments=("--set", change))

    def test_bad_command_lines(self):
        self.write(CLEAN)
        for arguments, cause in (
            (["rn"], "did you mean 'run'"),
            (["run"], "missing"),
            (["run", "absent.yaml"], "absent.yaml"),
            (["run", "case.yaml", "--froce"], "'--force'"),
            (["run", "case.yaml", "--threads", "0"], "from 1"),
            (["run", "case.yaml", "--shard", "0/2"], "I/N"),
            (["run", "case.yaml", "-o"], "needs a value"),
            (["run", "case.yaml", "-o", "absent/x.h5"], "folder"),
            (["run", "case.yaml", "--force", "--resume"], "one of them"),
            (["run", "."], "directory"),
        ):
            with self.subTest(arguments=arguments):
                self.command(*arguments, expect=2)
                self.assertIn(cause, self.stderr)
        self.assertIn("--resume", self.command("run", "--help"))
