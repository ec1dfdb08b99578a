"""Files that a released version wrote still open, merge and resume. tests/cases/README.md says how they were made."""
import csv
import gzip
import io
import shutil
import sys

import h5py
import numpy as np

from support.product import BUILD, ROOT, SANITIZED, ProductTest, load

if not SANITIZED:
    sys.path.insert(0, str(BUILD / "python"))
    import oscsweep

OMEGA, AMPLITUDE, T, RATES = 1000, 300, np.linspace(0, 1, 5), np.array([0.5, 1, 2])
LIMIT = 2e-7  # ten times the tolerance is promised, and single precision rounds by 6e-8


def phases(count):
    return 2 * np.pi * np.arange(count)[:, None] / count


def parametric(rate, phase=0):
    """x' = -rate*x + x*v from 1, with t as the last axis."""
    return np.exp(-np.multiply.outer(rate, T) + AMPLITUDE / OMEGA * (np.sin(OMEGA * T + phase) - np.sin(phase)))


def triangle_area(theta):
    """Of the wave that falls from 1 at 0 to -1 at pi, and rises again."""
    theta = (theta + np.pi) % (2 * np.pi) - np.pi
    return theta - theta * abs(theta) / np.pi


def resonator(force, phase=0):
    """x'' + x'/2 + 500^2 x = force*cos(500 t + phase) from rest: the steady swing, less a free one."""
    t, root = np.array([0, 2, 4]), -0.25 + 1j * np.sqrt(500**2 - 0.25**2)
    swing = np.exp(1j * phase) / 250j
    start, speed = swing.real, (500j * swing).real
    free = start + 1j * (start * root.real - speed) / root.imag
    return np.multiply.outer(force, (swing * np.exp(500j * t) - free * np.exp(root * t)).real)


def moments(samples):
    return {"x_mean": samples.mean(axis=-2), "x_std": samples.std(axis=-2)}


def true_values():
    real = parametric(RATES)[:, None] * np.array([1, -2])[:, None]
    rate, kept = RATES[:, None], parametric(RATES[:, None], phases(8))
    turned = 1 + AMPLITUDE * (np.exp(1j * (OMEGA - rate) * T) - 1) / (1j * (OMEGA - rate))
    return {
        "real": {"x": real, "last": real[..., -1]},
        "complex": {"x": np.exp(1j * rate * T) * turned},
        "models": {"additive/x": 1 + AMPLITUDE / OMEGA * np.sin(OMEGA * T), "parametric/x": parametric([1, 2])},
        "averaged": {"x": kept, **moments(kept)},
        "instances": {"x": parametric([0.5, 2.25, 1]) * np.array([[1], [-1], [3]])},
        "sampled": {"x": np.exp(-rate * T + AMPLITUDE / OMEGA * triangle_area(OMEGA * T))},
    }


class ReleasedTest(ProductTest):
    def setUp(self):
        super().setUp()
        shutil.copytree(ROOT / "tests/cases/format-1", self.folder, dirs_exist_ok=True)
        for packed in self.folder.glob("*.gz"):
            packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))

    def exported(self, name, path):
        model, _, dataset = path.rpartition("/")
        text = self.command("export", name, "--name", dataset, *(["--model", model] if model else []))
        rows = list(csv.DictReader(io.StringIO(text)))
        if dataset in rows[0]:
            return [float(row[dataset]) for row in rows]
        return [complex(float(row[f"{dataset}.re"]), float(row[f"{dataset}.im"])) for row in rows]

    def assert_whole(self, name, true):
        """Every reader takes the file, and finds these values in it."""
        self.assertIn(": complete", self.command("info", name))
        stored = load(self.folder / name)
        if "wiener" not in stored:
            self.command("verify", name, "--count=2")
        for path, values in true.items():
            self.assertEqual(stored[path].shape, values.shape)
            self.assert_close(stored[path], values, LIMIT)
            self.assert_close(self.exported(name, path), values.ravel(), LIMIT)
            if not SANITIZED:  # Python cannot load a sanitized library
                self.assert_close(oscsweep.open(self.folder / name)[path.replace("/", ".")], values, LIMIT)

    def resume(self, config, name, *arguments):
        """What was done stays as it was."""
        before = load(self.folder / name)
        done = before["status"] >= 0
        self.assertTrue(done.any())
        self.assertIn("not complete", self.command("info", name))
        self.command("run", config, "--resume", *arguments)
        after = load(self.folder / name)
        self.assertGreater((after["status"] == 0).sum(), done.sum())
        for path, values in before.items():
            if values.shape[:1] == done.shape:
                np.testing.assert_array_equal(after[path][done], values[done], path)

    def test_finished_files_open_and_a_resume_leaves_them_alone(self):
        for name, true in true_values().items():
            with self.subTest(name):
                self.assert_whole(f"{name}.h5", true)
                before = (self.folder / f"{name}.h5").read_bytes()
                self.command("run", f"{name}.yaml", "--resume")
                self.assertTrue((self.folder / f"{name}.h5").read_bytes() == before)

    def test_wiener_paths_open(self):
        paths = load(self.folder / "wiener.h5")["wiener"]
        self.assertAlmostEqual(np.diff(paths).std(), np.sqrt(T[1]), delta=0.15)
        x = 1 - np.array([0.5, 2])[:, None, None] * T + 0.5 * paths
        self.assert_whole("wiener.h5", {"x": x, **moments(x)})

    def test_a_file_with_models_instances_samples_and_a_stop_opens(self):
        stored = load(self.folder / "mixed.h5")
        self.assertIn(": complete", self.command("info", "mixed.h5"))
        self.command("verify", "mixed.h5")
        np.testing.assert_array_equal(self.exported("mixed.h5", "real/x"), stored["real/x"].ravel())

    def test_shards_merge(self):
        for name, true in (("real", true_values()["real"]), ("one-instance", moments(parametric(1, phases(5000))))):
            shards = [f"{name}.{index}-of-3.h5" for index in (2, 3, 1)]
            for shard in shards:
                self.assertIn("shard", self.command("info", shard))
            self.command("merge", "-o", "out.h5", "--force", *shards)
            self.assert_whole("out.h5", true)

    def test_a_run_from_a_file_with_row_names_resumes(self):
        self.resume("resonator.yaml", "resonator.h5")
        self.assert_whole("resonator.h5", {"x": resonator(100 + 5 * np.arange(1, 161))})

    def test_row_names_hide_no_change_of_a_value(self):
        self.write((self.folder / "r.csv").read_text().replace('"d1",105', '"d1",106'), "r.csv")
        self.command("run", "resonator.yaml", "--resume", expect=2)
        self.assertIn("was 105, and is now 106", self.stderr)

    def test_a_shard_resumes_and_merges(self):
        shards = ["swept-resonator.1-of-2.h5", "swept-resonator.2-of-2.h5"]
        self.resume("swept-resonator.yaml", shards[1], "--shard", "2/2")
        self.command("merge", "-o", "out.h5", *shards)
        self.assert_whole("out.h5", {"x": resonator(np.linspace(100, 900, 320))})

    def test_an_averaged_run_resumes(self):
        self.resume("averaged-resonator.yaml", "averaged-resonator.h5")
        self.assert_whole("averaged-resonator.h5", moments(resonator([100, 300, 500, 900], phases(96))))

    def test_a_resumed_file_names_the_newer_methods_in_it(self):
        self.resume("swept-resonator.yaml", "swept-resonator.2-of-2.h5", "--shard", "2/2")
        with h5py.File(self.folder / "swept-resonator.2-of-2.h5") as file:
            method = file["method"]
            names = dict(zip(method.attrs["flag_values"], method.attrs["flag_meanings"].split(), strict=True))
            self.assertEqual({names.get(number) for number in method[160:]}, {"direct", "floquet"})
