"""The build for colcon. pip uses pyproject.toml at the root of the repository."""

import os
from pathlib import Path
from xml.etree import ElementTree

from Cython.Build import cythonize
from setuptools import find_packages, setup

setup(
    name="lsslam",
    version=ElementTree.parse("package.xml").findtext("version"),
    packages=find_packages(include=["lsslam", "lsslam.*"]),
    package_data={"": ["py.typed", "*.pyi", "*.html", "*.css", "*.js"]},
    ext_modules=cythonize([str(kernel) for kernel in sorted(Path("lsslam/kernels").glob("*.pyx"))], quiet=True),
    options={"build_ext": {"parallel": os.cpu_count()}},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/lsslam"]),
        ("share/lsslam", ["package.xml"]),
    ],
    entry_points={"console_scripts": ["lsslam = lsslam.cli.main:main"]},
    extras_require={"test": ["pytest"]},
    zip_safe=False,
)
