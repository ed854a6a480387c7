"""Throw arbitrary input at the package: python fuzz.py KIND SEED COUNT. test_fuzz.py runs it.

Each case must give finite numbers or an error with a message, within limits of memory and time.
"""

import json
import random
import resource
import signal
import sys
import tempfile
from pathlib import Path

import numpy as np

import pyscf_sphere as sphere

MEMORY, SECONDS = 4e9, 60
CLEAR = ValueError, TypeError, MemoryError, NotImplementedError, FileNotFoundError
ODD = [None, True, -1, 0, 1, 2, 3, 7, 2.5, -0.0, 1e-300, 1e-6, 1e6, 1e9, 1e300, 10**40, 10**400]
ODD += [np.nan, np.inf, 1j, "", "dz", "two", b"x", [], [[]], {}, {0: 1}, (1, 2), np.ones(3)]
TOKENS = [
    "1",
    "-0.5",
    "0",
    "1e400",
    "1D-2",
    "0,5",
    "nan",
    "H",
    "x",
    "#",
    "٣",
    "\0",
    "3\n",
    "é",
    '"',
]
STORED = (Path(__file__).parent / "data" / "format_1_molecules.json").read_text()


def sane(rng):
    dim, n = rng.choice([1, 2, 2, 3, 4]), rng.randint(1, 4)
    size = {rng.choice(["rs", "radius"]): 10 ** rng.uniform(-3, 6)}
    spin = n if dim == 1 else rng.randrange(-n, n + 1, 2)
    basis = rng.choice(["sz", "dz", "tz", sphere.harmonics(2), sphere.cluster(3, 0.4, 1)])
    return {"nelectron": n, "spin": spin, "dim": dim, "basis": basis, "verbose": 0} | size


def keywords(rng):
    names = [
        "nelectron",
        "spin",
        "dim",
        "rs",
        "radius",
        "sites",
        "basis",
        "boundary",
        "tolerance",
        "max_memory",
        "charge",
        "interaction",
    ]
    return sphere.M(
        **sane(rng) | {rng.choice(names): rng.choice(ODD) for _ in range(rng.randint(0, 2))}
    )


def shells(rng):
    def mostly(value):
        return value if rng.random() < 0.96 else rng.choice(ODD)

    def primitive():
        exponent = rng.choice([0, 1, 10 ** rng.uniform(-8, 3)])
        return mostly([mostly(exponent), mostly(rng.uniform(-1, 1))])

    def shell():
        return mostly(
            [mostly(rng.choice([0, 0, 1, 2])), *(primitive() for _ in range(rng.randint(1, 2)))]
        )

    return sphere.M(
        **sane(rng) | {"basis": [shell() for _ in range(rng.randint(1, 2))], "sites": 2}
    )


def potentials(rng):
    system = sane(rng)

    def mostly(value):
        return value if rng.random() < 0.9 else rng.choice(ODD)

    def vector():
        return mostly([mostly(rng.uniform(-3, 3)) for _ in range(system["dim"] + 1)])

    value = mostly(rng.uniform(-1, 1))
    choices = {
        "field": vector(),
        "charges": mostly([mostly((mostly(rng.uniform(-2, 2)), vector())) for _ in range(2)]),
        "potential": mostly(rng.choice([lambda r: value, lambda r: np.full(len(r), value)])),
    }
    name = rng.choice(list(choices))
    return sphere.M(**system | {name: choices[name]})


def interactions(rng):
    value = 10 ** rng.uniform(-8, 8) if rng.random() < 0.8 else rng.choice(ODD)
    if rng.random() < 0.7:
        interaction = getattr(sphere.interactions, rng.choice(sphere.interactions.__all__))(value)
    else:
        length = 10 ** rng.uniform(-2, 6)
        shape = rng.choice([np.cos, np.reciprocal, np.floor, lambda x: np.exp(-x), lambda x: value])

        def interaction(r):
            return shape(r / length)

    return sphere.M(**sane(rng), interaction=interaction)


def site_text(rng):
    def token():
        return rng.choice(TOKENS) if rng.random() < 0.1 else f"{rng.uniform(-1, 1):.4f}"

    rows = [rng.choice(" \t,;").join(token() for _ in range(3)) for _ in range(rng.randint(1, 5))]
    return sphere.M(nelectron=2, rs=10, sites=rng.choice(["\n", "\r\n"]).join(rows), verbose=0)


def stored_text(rng):
    molecule = node = rng.choice(json.loads(STORED))["molecule"]
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not isinstance(node[key], dict | list) or rng.random() < 0.3:
            break
        node = node[key]
    node[key] = rng.choice(
        [value for value in ODD if not isinstance(value, complex | bytes | np.ndarray)]
    )
    if rng.random() < 0.2:
        del node[key]
    text = json.dumps(molecule)
    return sphere.loads(text if rng.random() < 0.9 else text[: rng.randrange(len(text))])


def chkfile(rng):
    data = bytearray((Path(__file__).parent / "data" / "format_1.chk").read_bytes())
    for _ in range(rng.randint(1, 8)):
        data[rng.randrange(len(data))] = rng.randrange(256)
    with tempfile.NamedTemporaryFile() as file:
        file.write(data if rng.random() < 0.8 else data[: rng.randrange(len(data))])
        file.flush()
        return sphere.load(file.name).mol


def main(kind, first, count):
    resource.setrlimit(resource.RLIMIT_AS, (int(MEMORY),) * 2)
    results = 0
    for seed in range(first, first + count):
        print(kind, seed, file=sys.stderr, flush=True)
        signal.alarm(SECONDS)
        try:
            mol = globals()[kind](random.Random(seed))
            mf = mol.UHF(verbose=0).run(max_cycle=3)
        except CLEAR as error:
            # An error of NumPy, SciPy or PySCF is not one that we explained.
            trace = error.__traceback__
            while trace.tb_next:
                trace = trace.tb_next
            frame = trace.tb_frame
            line = Path(frame.f_code.co_filename).read_text().splitlines()[trace.tb_lineno - 1]
            if not frame.f_globals["__name__"].startswith("pyscf_sphere") or "raise" not in line:
                raise
            assert len(str(error)) > 20
        else:
            assert np.isfinite(mf.e_tot) and np.isfinite(mf.mo_coeff).all()
            results += 1
    print(results)


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
