"""The build for colcon. pip uses pyproject.toml at the root of the repository."""

import os
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext


class BuildKernels(build_ext):
    """Runs Cython when the package is built, and not each time that colcon reads this file."""

    def finalize_options(self) -> None:
        from Cython.Build import cythonize
        from Cython.Compiler import Errors

        Errors.LEVEL = 3  # Cython 3 asks for a keyword, noexcept, that Humble's Cython lacks.
        self.distribution.ext_modules = cythonize(self.distribution.ext_modules, quiet=True)
        self.parallel = os.cpu_count()
        super().finalize_options()


setup(
    name="lsslam",
    version=ElementTree.parse("package.xml").findtext("version"),
    packages=find_packages(include=["lsslam", "lsslam.*"]),
    package_data={"": ["py.typed", "*.pyi", "*.html", "*.css", "*.js"]},
    ext_modules=[
        Extension(f"lsslam.kernels.{kernel.stem}", [str(kernel)], extra_compile_args=["-g0", "-Wno-uninitialized"])
        for kernel in sorted(Path("lsslam/kernels").glob("*.pyx"))
    ],
    cmdclass={"build_ext": BuildKernels},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/lsslam"]),
        ("share/lsslam", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["lsslam = lsslam.cli.main:entry_point"]},
    extras_require={"test": ["pytest"]},
    zip_safe=False,
)
