"""Build the C kernels once for each instruction set; the package picks one at run time."""

import copy
import os
import platform
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

TARGET = os.environ.get("_PYTHON_HOST_PLATFORM") or platform.machine()  # set in a cross build

INSTRUCTION_SETS = {"generic": []}
if TARGET.lower().endswith(("x86_64", "amd64")):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx512f", "-mavx2", "-mfma"]


class BuildInSeparateFolders(build_ext):
    """Give each instruction set its own object files, since all have the same sources."""

    def build_extension(self, extension):
        command = copy.copy(self)  # parallel builds share `self`
        command.build_temp = os.path.join(self.build_temp, extension.name)
        build_ext.build_extension(command, extension)


setup(
    cmdclass={"build_ext": BuildInSeparateFolders},
    options={"build_ext": {"parallel": len(INSTRUCTION_SETS)}},
    ext_modules=[
        Extension(
            f"pyscf_sphere.native._{name}",
            sources=sorted(glob("pyscf_sphere/**/*.c", recursive=True)),
            depends=sorted(glob("pyscf_sphere/**/*.h", recursive=True)),
            extra_compile_args=["-O3", "-fno-math-errno", "-ffp-contract=fast", *flags],
            libraries=["m"],
            optional=True,  # without a compiler the NumPy references run
        )
        for name, flags in INSTRUCTION_SETS.items()
    ],
)
