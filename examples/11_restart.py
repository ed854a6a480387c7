"""Store a run, load it, and start another density and basis from its orbitals."""

import tempfile
from pathlib import Path

from pyscf import scf

import pyscf_sphere as sphere

with tempfile.TemporaryDirectory() as folder:
    chkfile = str(Path(folder) / "tetrahedron.chk")
    scf.UHF(sphere.M(nelectron=4, spin=4, rs=100, basis="tzp")).run(chkfile=chkfile)

    stored = sphere.load(chkfile)
    print(f"{1e3 * stored.analyze().with_background:.3f} mEh with a background")  # -40.179

    mf = scf.UHF(sphere.M(nelectron=4, spin=4, rs=80, basis=sphere.harmonics(8)))
    mf.run(mf.from_chk(chkfile))
    print(f"{1e3 * mf.e_tot:.3f} mEh at r_s = 80")  # 50.234
