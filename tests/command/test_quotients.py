"""Quotients that are 0/0 somewhere, as the rates of neurons are."""
import numpy as np
from scipy.special import exprel

from support.product import ProductTest, config, undriven
from support.reference import System

PLACES = [-800, -30, -1.0000001, -0.9999999, -1e-9, 0, 1e-13, 0.3, 1, 4, 800]
NEURON = {
    "V": "10 - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.387) + A*v",
    "m": "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m",
    "h": "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))",
    "n": "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n",
}


class QuotientTest(ProductTest):
    def test_each_way_to_write_it_has_its_limit(self):
        x = np.array(PLACES)
        for rate, true in (
            ("x/(exp(x) - 1)", 1 / exprel(x)),
            ("3*x/expm1(x)", 3 / exprel(x)),
            ("2*x*y/(4 - 4*exp(-x/k))", 0.5 * 5 * 2 / exprel(-x / 2)),
            ("(0.1*x - 0.4)/(1 - exp((4 - x)/10))", 1 / exprel((4 - x) / 10)),
            ("(1 - exp(-x/100))/(y*x)", exprel(-x / 100) / 500),
            ("x^2/(exp(x) - 1)/y", x / exprel(x) / 5),
            ("(x/(exp(x/k) - 1))^2", (2 / exprel(x / 2)) ** 2),
            ("x^2/(exp(x/k) - 1)^2", (2 / exprel(x / 2)) ** 2),
            ("(x + 0.5)/(exp(x - 2) - 1)", (x + 0.5) / ((x - 2) * exprel(x - 2))),
        ):
            with self.subTest(rate=rate):
                initial = {"x": PLACES, "y": 5, "u": 0}
                content = undriven({"x'": 0, "y'": 0, "u'": rate}, initial, 1, 2, parameters={"k": [2]})
                self.assert_close(self.solve(content, "--strict")["u"][0, :, -1], true, 1e-13)

    def test_a_series_may_start_on_the_very_point(self):
        rate = "-3*x + x/(1 - exp(-5*x))*(1 + 3*v) + 10*v"
        result = self.solve(config({"x'": rate}, {"x": 0}, 300, method={"name": "averaged"}), "--strict")
        smooth = rate.replace("x/(1 - exp(-5*x))", "(x + 1e-30)/-expm1(-5*(x + 1e-30))")
        self.assert_close(result["x"], System({"x": smooth}, omega=300).solve([0], result["t"])[0], 1e-7)

    def test_a_spiking_neuron_is_averaged_through_them(self):
        start, amplitudes = [-65, 0.0529, 0.5961, 0.3177], np.linspace(100, 1000, 16).tolist()
        rates = {f"{name}'": rate for name, rate in NEURON.items()}
        content = config(rates, dict(zip(NEURON, start)), 1e4, end=10, outputs=41, parameters={"A": amplitudes})
        result = self.solve(content, "--strict")
        self.assertEqual(set(result["method"]), {2})
        true = System(NEURON, omega=1e4, parameters={"A": amplitudes[-1]}).solve(start, result["t"])
        self.assertGreater(true[0].max(), 20)
        self.assert_close([result[name][-1] for name in NEURON], true, 1e-7)
