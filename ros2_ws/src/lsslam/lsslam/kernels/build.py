"""How pip and colcon alike compile the kernels: each `.pyx` in this folder is a module, made of `src/<its name>/`.

Cython's runtime takes longer to compile than a module's kernels do. From Cython 3.1 on the modules share most of it;
under the older ones of Humble and Jazzy each carries a copy. So keep them few.
"""

import os
import re
from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext

_FLAGS = ["-O3", "-fno-math-errno", "-fno-trapping-math", "-g0", "-Wno-uninitialized"]
_RUNTIME = "lsslam.kernels._runtime"


def find_extensions(folder: Path) -> list[Extension]:
    shared = [folder / "build.py", *sorted(folder.glob("src/*.pxi"))]
    return [
        Extension(
            f"lsslam.kernels.{module.stem}",
            [str(module)],
            depends=[str(path) for path in (*shared, *sorted(folder.glob(f"src/{module.stem}/*.pxi")))],
            extra_compile_args=_FLAGS,
        )
        for module in sorted(folder.glob("*.pyx"))
    ]


class BuildKernels(build_ext):
    """Puts the modules that it finds in place of the one stand-in that tells setuptools there is code to compile."""

    parallel: int | None

    def finalize_options(self) -> None:
        from Cython import __version__

        folder = Path((self.distribution.package_dir or {}).get("", ""), "lsslam", "kernels")
        modules = self.distribution.ext_modules = find_extensions(folder)
        if tuple(map(int, re.findall(r"\d+", __version__)[:2])) >= (3, 1):
            modules.append(Extension(_RUNTIME, [str(folder / "_runtime.c")], extra_compile_args=[*_FLAGS, "-O2"]))
        self.parallel = self.parallel or os.cpu_count()
        super().finalize_options()

    def build_extensions(self) -> None:
        from Cython.Build import cythonize
        from Cython.Compiler import Errors

        Errors.LEVEL = 3  # Cython 3 asks for a keyword, noexcept, that Humble's Cython lacks.
        sharing = {"shared_utility_qualified_name": _RUNTIME} if self.extensions[-1].name == _RUNTIME else {}
        for extension in self.extensions:
            extension.sources = cythonize([extension], quiet=True, force=self.force, **sharing)[0].sources
        super().build_extensions()
