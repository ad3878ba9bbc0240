"""Builds the package with setuptools, and puts its kernels into a wheel compiled.

They are compiled for this machine's processor. With GSS_PORTABLE=1 they run on any usual one of its architecture.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403  # The hooks that are not defined below.
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

MACHINE_CODE = Path("gss_stream", "kernels", "machine_code")
# What the files that hold kernels import. An editable install compiles later, and does not need them here.
KERNEL_IMPORTS = ["numba>=0.68", "numpy>=2.0", "pydantic>=2.9", "scipy>=1.14"]


def get_requires_for_build_wheel(config_settings: dict | None = None) -> list[str]:
    return [*build_meta.get_requires_for_build_wheel(config_settings), *KERNEL_IMPORTS]


class BuildWithKernels(build_py):
    def run(self) -> None:
        if self.editable_mode:
            super().run()
            return
        # A module of an earlier build that has been deleted since would else be shipped.
        shutil.rmtree(Path(self.build_lib, "gss_stream"), ignore_errors=True)
        super().run()
        if MACHINE_CODE.is_dir():  # What the clone has compiled already is used, if it fits.
            shutil.copytree(MACHINE_CODE, Path(self.build_lib, MACHINE_CODE))
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        command = [sys.executable, "-B", "-m", "gss_stream.kernels.for_wheel"]
        subprocess.run(command, cwd=self.build_lib, env=environment, check=True)


class PlatformWheel(bdist_wheel):
    """Machine code ties a wheel to one version of Python and one platform."""

    def finalize_options(self) -> None:
        self.distribution.has_ext_modules = lambda: True
        super().finalize_options()
