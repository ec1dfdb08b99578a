"""The build backend (PEP 517) of the Python package: CMake builds the library, and it is zipped with python/."""
from __future__ import annotations

import base64
import hashlib
import os
import re
import shutil
import subprocess
import sysconfig
import tarfile
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LIBRARY = "liboscsweep.so.0"
SOURCES = "CMakeLists.txt README.md pyproject.toml configs docs include packaging python src tools".split()


def find(pattern: str, path: str) -> str:
    return str(re.findall(pattern, (ROOT / path).read_text("utf-8"))[0])


VERSION = find(r"project\(oscsweep VERSION (\S+)", "CMakeLists.txt")
NAME = f"oscsweep-{VERSION}"
TAG = "py3-none-" + re.sub(r"[-.]", "_", sysconfig.get_platform())
WHEEL = f"Wheel-Version: 1.0\nGenerator: oscsweep\nRoot-Is-Purelib: false\nTag: {TAG}\n"
METADATA = f"""Metadata-Version: 2.1
Name: oscsweep
Version: {VERSION}
Summary: {find(r'DESCRIPTION "(.*)"', "CMakeLists.txt")}
Requires-Python: >=3.9
Requires-Dist: h5py>=3
Requires-Dist: numpy>=1.21
Requires-Dist: xarray
"""


def lacking(cause: str) -> SystemExit:
    packages = find(r"packages=\((.*)\)", "tools/prepare")
    return SystemExit(
        f"\noscsweep cannot be built: {cause}.\n"
        "It needs a C compiler with OpenMP, CMake, HDF5, libyaml, SLEEF, LAPACK, Random123 and xxHash.\n"
        "On Debian or Ubuntu:\n\n"
        f"    sudo apt install {packages}\n"
    )


def build_library(folder: Path) -> bytes:
    if not shutil.which("cmake"):
        raise lacking("cmake was not found")
    if subprocess.run(["cmake", "-S", str(ROOT), "-B", str(folder)]).returncode:
        raise lacking("CMake did not find something, and says above what")
    jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or str(len(os.sched_getaffinity(0)))
    if subprocess.run(["cmake", "--build", str(folder), "--target", "oscsweep", "--parallel", jobs]).returncode:
        raise SystemExit("\noscsweep cannot be built: the compiler failed, and says above why.")
    return (folder / LIBRARY).read_bytes()


def record(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def prepare_metadata_for_build_wheel(metadata_directory: str, config_settings: object = None) -> str:
    folder = Path(metadata_directory, f"{NAME}.dist-info")
    folder.mkdir(exist_ok=True)
    (folder / "METADATA").write_text(METADATA, "utf-8")
    (folder / "WHEEL").write_text(WHEEL, "utf-8")
    return folder.name


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    package, info = ROOT / "python/oscsweep", f"{NAME}.dist-info"
    files = {f"oscsweep/{path.name}": path.read_bytes() for path in [*package.glob("*.py"), package / "py.typed"]}
    with tempfile.TemporaryDirectory() as folder:
        files[f"oscsweep/{LIBRARY}"] = build_library(Path(folder))
    files[f"{info}/METADATA"] = METADATA.encode()
    files[f"{info}/WHEEL"] = WHEEL.encode()
    files[f"{info}/RECORD"] = ("".join(record(*file) for file in files.items()) + f"{info}/RECORD,,\n").encode()
    path = Path(wheel_directory, f"{NAME}-{TAG}.whl")
    with zipfile.ZipFile(path, "w") as wheel:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path.name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    path = Path(sdist_directory, f"{NAME}.tar.gz")
    with tarfile.open(path, "w:gz") as archive, tempfile.TemporaryDirectory() as folder:
        for name in SOURCES:
            archive.add(ROOT / name, f"{NAME}/{name}", filter=lambda file: None if "__pycache__" in file.name else file)
        archive.add(Path(folder, prepare_metadata_for_build_wheel(folder), "METADATA"), f"{NAME}/PKG-INFO")
    return path.name
