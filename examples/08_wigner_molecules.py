"""Wigner molecules: a Thomson lattice, its vibrations, and sites from a file."""

import pyscf_sphere as sphere

# Eight charges prefer a twisted cube.
lattice = sphere.thomson(8)
print(lattice.point_group, lattice.symmetry_order)
print(f"{lattice.energy:.6f}")  # 19.675288

# All sites are equivalent for only seven counts.
print([n for n in range(2, 31) if len(sphere.thomson(n).equivalent_sites) == 1])

# At low density the energy is close to E0 + E1, the lattice's plus that of its zero-point motion.
mol = sphere.M(nelectron=8, spin=8, rs=100, basis="sz")
harmonic = sphere.wigner(mol)
print(harmonic)
print(f"{1000 * (harmonic.e0 + harmonic.e1):.3f}")  # 144.727

# On the glome, 24 charges form the 24-cell. A saved lattice serves as the sites of a molecule.
sphere.thomson(24, dim=3).to_xyz("24-cell.xyz")
mol = sphere.M(nelectron=24, spin=24, dim=3, rs=20, sites="24-cell.xyz", basis=[[0, [5.0, 1.0]]])
harmonic = sphere.wigner(mol)
print(f"{1000 * (harmonic.e0 + harmonic.e1) / 24:.3f}")  # 265.600

# Output:
# D4d 16
# [2, 3, 4, 6, 8, 12, 24]
# Vibrations: A1 + B1 + B2 + 2E1 + 2E2 + E3
