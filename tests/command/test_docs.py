"""The docs' configs, commands and Python run. The blocks of a page share one folder, in order."""
import os
import re
import subprocess
import sys

from support.product import BUILD, ROOT, SANITIZED, ProductTest

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


class DocsTest(ProductTest):
    def run_page(self, page):
        folder = self.folder / page.stem
        folder.mkdir()
        environment = {**self.environment, "PATH": f"{BUILD}:{os.environ['PATH']}", "PYTHONPATH": str(BUILD / "python")}
        ran = 0
        for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.S):
            named = re.match(r"# (\S+\.(yaml|csv))\n", code)
            if named:
                (folder / named[1]).write_text(code)
            if SANITIZED and "import oscsweep" in code:  # Python cannot load a sanitized library
                continue
            command = (
                ["oscsweep", "check", named[1]]
                if language == "yaml"
                else [sys.executable, "-c", code]
                if language == "python"
                else ["bash", "-e", "-c", code]
                if language == "sh" and code.startswith("oscsweep ")
                else None
            )
            if command:
                done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
                self.assertEqual(done.returncode, 0, code + done.stderr)
                ran += 1
        return ran

    def test_the_examples_run(self):
        self.assertGreater(sum(self.run_page(page) for page in PAGES), 10)

    def test_links_lead_somewhere(self):
        for page in PAGES:
            for target in re.findall(r"\]\(([^)#:]+)[#)]", page.read_text()):
                self.assertTrue((page.parent / target).exists(), f"{page.name}: {target}")

    def test_every_option_is_documented(self):
        reference, manual = (ROOT / "docs/commands.md").read_text(), (ROOT / "docs/oscsweep.1").read_text().replace(
            "\\-", "-"
        )
        for name in re.findall(r"^  (\w+) ", self.command("--help"), re.M):
            for option in re.findall(r"--\w+", self.command(name, "--help")):
                self.assertIn(option, reference)
                self.assertIn(option, manual)
