"""The `sites` keyword: every way of saving the same sites reads alike, and the rest is refused."""

import os
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import pyscf_sphere as sphere
from pyscf_sphere.geometry.site_files import MAX_BYTES
from pyscf_sphere.geometry.sites import resolve_sites
from pyscf_sphere.geometry.thomson import thomson

POINTS = np.array([[0.125, -0.5, 1.75], [1.5, 0.25, -0.375], [0, 0, -1]])
UNIT = POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)


def rows(form, end="\n"):
    return "".join(form.format(*point, k=k) + end for k, point in enumerate(POINTS))


def commas(text):
    return text.replace(".", ",")


PLAIN = rows("{} {} {}")
TITLES = ["", "Café à Zürich", "1 2 3", "3", "H 0 0 1", "# note", "x y z", 'a "b; c', "theta phi"]
TEXTS = [
    *(rows(s.join(["{}"] * 3)) for s in (" ", "\t", ",", ", ", " , ", ";", "; ", " \t", "\xa0")),
    *(commas(rows(s.join(["{}"] * 3))) for s in (" ", "\t", ";", "; ", ", ")),
    *(f"3\n{title}\n" + rows("H {} {} {}") for title in TITLES),
    *("3\nt\n" + rows(label + " {} {} {}") for label in ("6", "0", "D", "Na1", "e-", "13C", "NaN")),
    "3\n" + rows("H {} {} {}"),
    "3\ntitle\n" + PLAIN,
    "# made today\n\n 3 \n\n" + rows("X\t{}\t{}\t{}") + "\n\n",
    "3;;;\ntitle;;;\n" + commas(rows("X;{};{};{}")),
    "Lattice of 3 sites, run 12 of 2024-05-06\n\nx y z\n" + PLAIN,
    "Table 1\n" + PLAIN,
    "sep=;\nx;y;z\n" + commas(rows("{};{};{};")) + ";;;\n",
    "x (bohr),y (bohr),z (bohr)\n" + rows("{},{},{}"),
    "z,x,y\nbohr,bohr,bohr\n" + rows("{2},{0},{1}"),
    "x1 x2 x3 weight\n" + rows("{} {} {} 7"),
    ",x,y,z\n" + rows("{k},{},{},{}"),
    "id\tx\ty\tz\n" + rows("{k}\t{}\t{}\t{}"),
    "name\tx\ty\tz\n" + rows("a site\t{}\t{}\t{}"),
    rows("site {k},{},{},{}"),
    rows("H {},{},{}"),
    rows("{} {} {} north"),
    commas(rows('"{}","{}","{}"')),
    rows("{} {} {}  # a note, 1 2 3", "\n\n! more\n% more\n// more\n"),
    rows("{:.6E} {:+.6e} {:.6E}").replace("E", "D").replace("e", "d"),
    PLAIN.replace("-", "−").replace("0.", " .", 1),
    rows("H {} {} {}", "; "),
    rows("[{}, {}, {}],"),
    rows("({}, {}, {})"),
    str(POINTS),
    f"```\n{PLAIN}```\n\x1a",
]


@pytest.mark.parametrize("text", TEXTS)
def test_each_layout_reads_as_the_clean_one(text):
    np.testing.assert_allclose(resolve_sites(text, 2), UNIT, atol=1e-15)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(encoding, end, tmp_path):
    path = tmp_path / "my sites 1 2 3.txt"
    for text in (PLAIN, "3\nCafé… 1 2 3\n" + rows("Å {} {} {}")):
        path.write_bytes(text.replace("\n", end).encode(encoding))
        for source in (path, str(path)):
            np.testing.assert_array_equal(resolve_sites(source, 2), resolve_sites(PLAIN, 2))


@pytest.mark.parametrize(
    "text, dim, expected",
    [
        ("0 0 2", 2, [[0, 0, 1]]),
        ("1,0,0\n0,1,0", 2, [[1, 0, 0], [0, 1, 0]]),
        ("1,0\n0,1", 1, [[1, 0], [0, 1]]),
        ("(1,0)\n(0,1)", 1, [[1, 0], [0, 1]]),
        ("0,6;0,8", 1, [[0.6, 0.8]]),
        ("1 0; 0 1", 1, [[1, 0], [0, 1]]),
        ("1,000;0,000\n0,000;1,000", 1, [[1, 0], [0, 1]]),
        ("w x y z\n1 0 0 0", 3, [[0, 0, 0, 1]]),
        ("2\n\n1 0 0 1\n1 0 0 -1", 2, [[0, 0, 1], [0, 0, -1]]),
    ],
)
def test_short_texts_in_each_dimension(text, dim, expected):
    np.testing.assert_allclose(resolve_sites(text, dim), expected, atol=1e-15)


@pytest.mark.parametrize(
    "text, line, cause",
    [
        ("0 0 1\n0 1\n", 2, "expected 3 coordinates for dim=2, got 2"),
        ("0 1\n0 0 1\n", 1, "got 2"),
        ("1 0 0 1\n2 0 1 0\n", 1, "got 4; set dim"),
        ("0,5,0,5,0,7\n", 1, "decimal commas"),
        ("0.0 l.0 0.0\n0 0 1\n", 1, "got 'l.0'"),
        ("0 0 1\n0 0 abc\n", 2, "got 'abc'"),
        ("O.5 0 1\n0 0 1\n", 1, "got 2"),
        ("0 0 1\n\n# note\nnan 0 1\n", 4, "finite"),
        ("0 0 1\n1e999 0 1\n", 2, "finite"),
        ("0 0 1\n1_0 0 1\n", 2, "got '1_0'"),
        ("0 0 1\n0 0 0\n", 2, "zero vector"),
        ("1,,0,0\n", 1, "empty cell"),
        ("0;0;1\n#N/A;0;1\n", 2, "#N/A"),
        ("0.5 (0.5) 1\n", 1, r"got '\(0.5\)'"),
        ("0,5 0 1\n0.5 0 1\n", 1, "line 2 has a decimal point"),
        ("1,250;300;2\n", 1, "decimals or thousands"),
        ("a 0 0 1\nb 0 1 0\nTotal 0 1 1\n", 3, "summary"),
        ("Version 1 2 3\n0 0 1\n", 2, "line 1 has a label"),
        ("&nbsp;,0.5,0,1\nb,0,1,0\n", 1, "finite number"),
        ("0,1,2\n0.5,0.5,0.5\n", 1, "column numbers"),
        ("r theta phi\n1 0.5 0.5\n", 1, "angles"),
        ("i x y\n1 0.5 0.5\n", 1, "got 2"),
        ("x y z w\n1 0 0 0\n", 1, "got 4"),
        ("x y z\n", 1, "found none"),
        ("3\ntitle\nH 0 0 1\nH 0 1 0\n", 1, "this many sites.*got 2"),
        ("1\nt\nH 0 0 1\n1\nt\nH 0 1 0\n", 4, "one frame"),
        ("1\nt\nH 0.5 0.5 0.5 0.5\n", 3, "got 4"),
        ("1\nt\n6 0.5 0.5\n", 3, "atomic number"),
        ("0 0 1\n0\0 1 0\n", 2, "binary"),
    ],
)
def test_errors_name_the_line_and_the_cause(text, line, cause):
    with pytest.raises(ValueError, match=rf"^sites: line {line}\b.*{cause}"):
        resolve_sites(text, 2)


def test_files_that_cannot_be_read(tmp_path):
    for missing in ("lattice.xyz", "12", Path("0 0 1"), tmp_path / "none"):
        with pytest.raises(FileNotFoundError, match="sites"):
            resolve_sites(missing, 2)
    (tmp_path / "empty").touch()
    (tmp_path / "large").touch()
    os.truncate(tmp_path / "large", MAX_BYTES + 1)
    for name, cause in {"empty": "found none", "large": "limit of 4 MB", ".": "folder"}.items():
        with pytest.raises(ValueError, match=f"sites file.*{cause}"):
            resolve_sites(tmp_path / name, 2)


def test_damaged_text_gives_unit_vectors_or_a_named_error():
    rng = np.random.default_rng(0)
    for text in TEXTS * 20:
        letters = list(text + "\n")
        for index in rng.integers(len(text), size=3):
            letters[index] = rng.choice(list(' \n,;"#.-e1x()') + [""])
        try:
            np.testing.assert_allclose(
                np.linalg.norm(resolve_sites("".join(letters), 2), axis=1), 1
            )
        except ValueError as error:
            assert str(error).startswith(("sites: line", "sites: expected rows"))


def test_counts_lattices_and_sequences():
    for sites in (5, np.int32(5), thomson(5, 3)):
        np.testing.assert_array_equal(resolve_sites(sites, 3), thomson(5, 3).sites)
    twice = [(Fraction(3), 4), np.array([3, 4], dtype=np.float32)]
    np.testing.assert_allclose(resolve_sites(twice, 1), [[0.6, 0.8]] * 2, atol=1e-15)


@pytest.mark.parametrize("dim", [1, 2, 10])
def test_unit_vectors_keep_every_bit(dim):
    once = resolve_sites(np.random.default_rng(dim).normal(size=(2000, dim + 1)), dim)
    twice = resolve_sites(once, dim)
    assert twice.tobytes() == once.tobytes() and not np.shares_memory(once, twice)


@pytest.mark.parametrize("scale", [4e307, 1e200, 1e-200, 5e-324])
def test_extreme_lengths_normalise(scale):
    with np.errstate(all="raise"):
        unit = resolve_sites([[3 * scale, 4 * scale]], 1)
    np.testing.assert_allclose(unit, [[0.6, 0.8]], atol=1e-15)


@pytest.mark.parametrize(
    "sites, error",
    [(s, TypeError) for s in (True, np.True_, 4.0, None, b"0 0 1", {0: [0, 0, 1]})]
    + [([[x, 0, 1]], TypeError) for x in (True, np.True_, 1j, "1", None)]
    + [(np.eye(3, dtype=kind), TypeError) for kind in (bool, complex)]
    + [([[x, 0, 0]], ValueError) for x in (np.nan, np.inf, 0, 10**400)]
    + [(s, ValueError) for s in (0, -2, 10**6, "", [], [0, 0, 1], [[0, 1]], [[0, 0, 1], [0, 1]])]
    + [(np.ma.masked_equal(np.eye(3), 0), ValueError), (np.ones((0, 3)), ValueError)],
)
def test_bad_values_name_the_keyword(sites, error):
    with pytest.raises(error, match="^sites"):
        resolve_sites(sites, 2)


@pytest.mark.parametrize("count", ["", "2\n"])
def test_one_coordinate_to_a_line(count):
    sites = sphere.M(nelectron=2, rs=50, sites=f"{count}0\n0.6\n0.8\n0\n0\n-1\n", verbose=0).sites
    assert sites == pytest.approx(np.array([[0, 0.6, 0.8], [0, 0, -1]]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1\n0\n0\n0\n1\n", "5 lines"), ("1\n0\n0\n0\n" * 3, "got 4 to each unit vector")],
)
def test_a_column_that_does_not_fit_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        sphere.M(nelectron=2, rs=50, sites=text, verbose=0)


@pytest.mark.parametrize(
    ("points", "warns"),
    [
        (3 * sphere.thomson(4).sites + 10, True),
        (3 * sphere.thomson(12).sites[:7] + [0.5, 0, 0], True),
        (3 * sphere.thomson(12).sites[:7], False),
        (sphere.thomson(6).sites * np.c_[[1, 5, 2, 4, 3, 3]], False),
        ([[0, 0, 1], [0, 0, -2]], False),
    ],
)
def test_sites_round_another_centre_get_a_warning(points, warns, tmp_path):
    log = tmp_path / "log"
    basis = [[0, [5.0, 1.0]]]
    sphere.M(nelectron=1, rs=50, sites=points, basis=basis, verbose=2, output=log).stdout.flush()
    assert ("centre" in log.read_text()) == warns
