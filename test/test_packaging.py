import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from lsslam import __version__

tomllib = pytest.importorskip("tomllib" if sys.version_info >= (3, 11) else "tomli")

ROOT = Path(__file__).parents[1]
LIBRARY = ROOT / "ros2_ws" / "src" / "lsslam" / "lsslam"
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def test_pip_builds_every_kernel_and_each_has_its_types():
    kernels = sorted(LIBRARY.glob("kernels/*.pyx"))
    listed = {module["name"]: module["sources"] for module in SETUPTOOLS["ext-modules"]}
    assert listed == {f"lsslam.kernels.{path.stem}": [path.relative_to(ROOT).as_posix()] for path in kernels}
    assert sorted(LIBRARY.glob("kernels/*.pyi")) == [path.with_suffix(".pyi") for path in kernels]


def test_pip_installs_every_data_file():
    code = {".py", ".pyc", ".pyx", ".pxd", ".c", ".cpp", ".so"}
    files = [path for path in LIBRARY.rglob("*.*") if path.is_file() and path.suffix not in code]
    assert LIBRARY / "py.typed" in files
    assert [path for path in files if not any(map(path.match, SETUPTOOLS["package-data"]["*"]))] == []


def test_all_packages_have_one_version():
    versions = [ElementTree.parse(path).findtext("version") for path in ROOT.glob("ros2_ws/src/*/package.xml")]
    assert versions == [__version__] * 3
