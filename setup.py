"""Build the C kernels once for each instruction set; the package picks one at run time."""

import platform
from glob import glob

from setuptools import Extension, setup

INSTRUCTION_SETS = {"generic": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx512f", "-mavx2", "-mfma"]

setup(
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
    ]
)
