"""Power cuts, and instances with very many samples: checksums and portions."""
import random
import re
import shutil
import signal
import time

import h5py
import numpy as np

from support.product import ProductTest, config, load, span, van_der_pol

PAGE = 4096


def kicked(samples, keep=False, **rest):
    """x = a (sin(omega t + phase) - sin(phase)), whose mean is 0 and whose deviation is a sqrt(1 - cos(omega t))."""
    average = {"samples": samples, "keep": keep}
    return config({"x'": "a*v"}, {"x": 0}, 7, amplitude=7, phase_average=average, **{"parameters": {"a": 1}, **rest})


WIENER = {
    **config({"x'": "a*x*v"}, {"x": 1}, parameters={"a": [0.1, 0.2]}),
    "oscillator": {"waveform": "wiener"},
    "method": {"name": "euler", "step": 0.01},
    "path_average": {"samples": 700, "keep": True},
}
MODELS = kicked(
    500,
    models={"one": {}, "many": {"parameters": {"a": span(1, 2, 200)}, "definitions": {"z": "1i*x"}}},
    output={"precision": "single", "summaries": {"top": {"max": "x"}}},
)


class DurabilityTest(ProductTest):
    def lose_pages(self, path, rng, share):
        """As a power cut does: pages of what the run wrote are zeros, whatever became of the statuses."""
        extents = []

        def note(name, item):
            if isinstance(item, h5py.Dataset) and (
                re.match("table/(checksum|portion)", name) or "CLASS" not in item.attrs
            ):
                if name != "table/integral":
                    extents.append((item.id.get_offset(), item.id.get_storage_size()))

        with h5py.File(path) as file:
            file.visititems(note)
        with open(path, "r+b") as file:
            for offset, size in extents:
                for start in range(offset, offset + size, PAGE):
                    if rng.random() < share:
                        file.seek(start)
                        file.write(bytes(min(PAGE, offset + size - start)))

    def test_resume_computes_again_what_never_reached_the_disk(self):
        rng = random.Random(2)
        for content in (van_der_pol(30, 30), kicked(3000), kicked(3000, True), WIENER, MODELS):
            whole = self.solve(content)
            for share in (0.1, 0.5, 1):
                self.lose_pages(self.folder / "out.h5", rng, share)
                self.command("run", "case.yaml", "-o", "out.h5", "--resume")
                found = self.load()
                for name in [name for name in whole if "portion" in name]:  # a sound instance needs none
                    found[name] = whole[name]
                self.assert_same_bits(found, whole)
            self.assertIn("computed again", self.stderr)

    def test_only_the_lost_instances_are_computed_again(self):
        self.solve(van_der_pol(30, 30))
        with self.open("r+") as file:
            file["x"][3, 4:7, 5] = 0
        self.assertIn("3 instances do not fit their checksums", self.command("verify", "out.h5", expect=1))
        self.command("run", "case.yaml", "-o", "out.h5", "--resume")
        self.assertIn("3 instances had to be computed again", self.stderr)
        self.assertIn("897 were done already", self.stderr)
        self.assertNotIn("checksums", self.command("verify", "out.h5", "-n", 1))

    def test_merge_refuses_a_shard_that_lost_values(self):
        for content in (van_der_pol(), kicked(1000, True)):
            whole = self.solve(content)
            for index in (1, 2):
                self.command("run", "case.yaml", "--shard", f"{index}/2", "-o", index, "--force")
            with h5py.File(self.folder / "2", "r+") as file:
                file["x"][-1] = 0
            self.command("merge", "-o", "out.h5", "--force", 1, 2, expect=2)
            self.assertIn("--shard 2/2 --resume", self.stderr)
            self.command("run", "case.yaml", "--shard", "2/2", "-o", 2, "--resume")
            self.command("merge", "-o", "out.h5", "--force", 1, 2)
            self.assert_same_bits(self.load(), whole)

    def test_shards_share_the_samples_of_few_instances(self):
        pair = kicked(5000, parameters={"a": [1, 2]})
        for content, count in ((kicked(5000, True), 3), (kicked(130), 5), (WIENER, 5), (MODELS, 3), (pair, 3)):
            whole = self.solve(content)
            for index in range(1, count + 1):
                self.command("run", "case.yaml", "--shard", f"{index}/{count}", "-o", index, "--force")
            self.command("merge", "-o", "out.h5", "--force", *range(count, 0, -1))
            self.assert_same_bits(self.load(), whole)
        self.assert_close(whole["x_mean"], 0, 1e-8)
        self.assert_close(whole["x_std"], [[1], [2]] * np.sqrt(1 - np.cos(7 * whole["t"])), 1e-8)
        self.assertIn("samples 2560 to 4999", self.command("info", 3))
        self.assertEqual(load(self.folder / "3")["status"].tolist(), [-1, -1])

    def test_a_failure_in_one_shard_reaches_the_merged_status(self):
        content = config({"x'": "x^2*(v > 0.999)*1e6"}, {"x": 1}, 1e-3, phase_average={"samples": 256})
        content["oscillator"]["phase"] = -0.8  # so the drive is at its top in the first quarter of the samples
        self.write(content)
        self.command("run", "case.yaml", "--shard", "1/4", "-o", 1, "--strict", expect=3)
        for index in (2, 3, 4):
            self.command("run", "case.yaml", "--shard", f"{index}/4", "-o", index, "--strict")
        self.command("merge", "-o", "out.h5", 1, 2, 3, 4)
        self.assertEqual(self.load()["status"], 1)

    def test_one_instance_resumes_from_its_portions(self):
        content = {**kicked(20000), "method": {"name": "direct"}}
        content["oscillator"].update(omega=300, amplitude=300)
        whole = self.solve(content)
        path = self.folder / "case.h5"
        with self.start("run", "case.yaml", "--threads", 1) as process:
            while process.poll() is None and not (path.exists() and load(path)["table/portion_0"].any()):
                time.sleep(0.002)
            process.send_signal(signal.SIGKILL)
            process.communicate()
        shutil.copy(path, self.folder / "out.h5")
        with self.open("r+") as file:  # in case the run was quicker than the kill
            file["status"][()] = -1
        self.command("run", "case.yaml", "-o", "out.h5", "--resume", "--threads", 3)
        self.assertRegex(self.stderr, r"resumed: \d+ samples were done already")
        self.assert_same_bits(self.load(), whole)
        self.assert_close(whole["x_std"], np.sqrt(1 - np.cos(300 * whole["t"])), 1e-8)
