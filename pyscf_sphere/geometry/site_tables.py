"""Read coordinates from lines of cells: XYZ, one column, or columns under titles and a header.

No line that could be a site is ever skipped, and no column is dropped on a guess.
"""

import itertools
import re

import numpy as np

from .site_files import NUMBER, Line, split_lines

NUMBER_LIKE = re.compile(
    r"(?!\d{4}-\d\d-\d\d|\d+/\d+/\d+|\d+:\d\d|\d\d?\.\d\d?\.\d{4})\(?[+-]?[.,]?\d"  # but not a date
    r"|[+-]?(nan|inf|infinity)$|#|\*{3}",
    re.IGNORECASE,
)
INTEGER = re.compile("[0-9]{1,9}")
SUMMARY = re.compile(r"(grand.?)?(total|sum|mean|average)s?\b", re.IGNORECASE)
AXES = ("x", "y", "z", "w")
ANGLES = {"theta", "phi", "θ", "φ", "ϕ", "lat", "lon", "latitude", "longitude", "azimuth", "angle"}


def parse_table(text: str, width: int) -> np.ndarray:
    """Return the coordinates (m, width) in the text of a file of sites: XYZ, a table or one column.

    Text that is ambiguous, or has a row that is zero or not finite, raises ValueError.
    """
    lines = split_lines(text)
    titles, rows = _split_titles(lines, width)
    if not rows:
        cause = f"expected rows of {width} numbers, and found none"
        raise lines[-1].error(cause) if lines else ValueError(cause)
    if len(rows) > 1 and all(
        len(row.cells) == 1 and NUMBER_LIKE.match(row.cells[0]) for row in rows
    ):
        return _one_column(rows, width)
    if is_xyz := len(rows[0].cells) == 1 and bool(INTEGER.fullmatch(rows[0].cells[0])):
        titles, rows = _xyz_rows(rows[0], lines[len(titles) + 1 :], width)
    for row in rows:
        if SUMMARY.match(row.cells[0]):
            raise row.error("expected a site, got a summary of the columns; remove the row")
    # A row of units may stand between the header and the numbers.
    table = next(filter(None, (_named_columns(t, rows, width) for t in titles[:-4:-1])), None)
    if table is None:
        table = _xyz_columns(rows, width) if is_xyz else _plain_columns(rows, width)
    _check_decimal_marks(table)
    return np.array([_coordinates(row) for row in table])


def _one_column(rows: list[Line], width: int) -> np.ndarray:
    """Return the sites of a file with one coordinate to a line, perhaps under their count."""
    if len(rows) % width == 1 and rows[0].cells[0] == str(len(rows) // width):
        rows = rows[1:]
    _check_decimal_marks(rows)
    values = np.array([_coordinates(row._replace(cells=[*row.cells, "1"]))[0] for row in rows])

    def are_unit(size: int) -> bool:
        """Return whether the values, taken `size` at a time, are unit vectors."""
        return not len(values) % size and np.allclose(
            np.hypot.reduce(values.reshape(-1, size), axis=1), 1, atol=1e-3
        )

    if not are_unit(width) and (other := next(filter(are_unit, range(2, 12)), None)):
        raise rows[0].error(f"{_wrong_width(width, other)} to each unit vector; set dim")
    if len(values) % width:
        raise rows[-1].error(
            f"expected one coordinate to a line and {width} to a site, got {len(values)} lines"
        )
    points = values.reshape(-1, width)
    for site in np.flatnonzero(~points.any(axis=1)):
        raise rows[site * width].error("expected a direction from here on, got the zero vector")
    return points


def _split_titles(lines: list[Line], width: int) -> tuple[list[Line], list[Line]]:
    """Return the title lines at the top of a file, and the lines after them.

    Titles end at the first line that is a site, a count, or a site with a typing error.
    """
    usual = len(lines[-1].cells) if lines else 0
    for index, line in enumerate(lines):
        numeric = [bool(NUMBER_LIKE.match(cell)) for cell in line.cells]
        count, words = sum(numeric), len(numeric) - sum(numeric)
        run = _longest_run(numeric)
        pieces = re.split(r'[\s,;"]+', line.text)  # in case an odd label upset the cells
        if (
            words == 0
            or (words == 1 and count > 1)
            or run >= max(width - 1, 2)
            or _longest_run([bool(NUMBER.fullmatch(piece)) for piece in pieces]) >= width
            or (len(numeric) == usual and count >= width - 1)
        ):
            return lines[:index], lines[index:]
    return lines, []


def _longest_run(flags: list[bool]) -> int:
    """Return the greatest number of true flags in a row."""
    return max(sum(group) for _, group in itertools.groupby(flags))


def _xyz_rows(first: Line, rest: list[Line], width: int) -> tuple[list[Line], list[Line]]:
    """Return the title lines and the site lines of an XYZ file, whose `first` line is the count.

    The line after the count is the title, whatever it holds, unless the file has none.
    """
    count = int(first.cells[0])
    titles, rows = _split_titles([line for line in rest if line.number > first.number + 1], width)
    if not titles and len(rest) == count > 0:
        ends = {(len(line.cells), _span(line)) for line in (rest[0], rest[-1])}
        rows = rest if len(ends) == 1 and len(_span(rest[0])) >= width else rows
    if len(rows) > count > 0:
        cause = f"line {first.number} announces {count} sites, but more lines follow"
        raise rows[count].error(f"{cause}; correct the count, or keep one frame")
    if len(rows) < count or not count:
        raise first.error(f"expected this many sites after the title line, got {len(rows)}")
    return titles, rows


def _named_columns(header: Line, rows: list[Line], width: int) -> list[Line] | None:
    """Return the rows cut to the columns that the header calls x, y, z, w or x1, x2, ….

    The result is None if this line is no such header.
    """
    names = [re.split(r"[\s_/]", cell.lower())[0] for cell in header.cells]
    axes = [name for name in AXES if name in names]
    axes = axes or sorted(
        (n for n in names if re.fullmatch(r"x\d\d?", n)), key=lambda n: int(n[1:])
    )
    if len(ANGLES.intersection(names)) > len(axes) and len(names) <= 2 * len(rows[0].cells):
        raise header.error(f"expected {width} Cartesian coordinates, got angles; convert them")
    if (
        axes and names[0] not in axes
    ):  # the spaces in a label such as "north pole" are no separators
        rows = [_with_label_joined(row, len(names)) for row in rows]
    numbered = all(row.cells[0] in (str(k), str(k + 1)) for k, row in enumerate(rows))
    if numbered and len(axes) == len(names) == len(rows[0].cells) - 1 == width:
        names.insert(0, "")  # row numbers need no heading
    if len(axes) < 2 or len(names) != len(rows[0].cells):
        return None
    columns = [names.index(axis) for axis in axes]
    if not any(NUMBER.fullmatch(rows[0].cells[k]) for k in columns[:1] + columns[-1:]):
        return None
    if len(axes) != width:
        raise header.error(_wrong_width(width, len(axes)))
    for row in rows:
        if len(row.cells) != len(names):
            raise row.error(f"expected the header's {len(names)} cells, got {len(row.cells)}")
    return [row._replace(cells=[row.cells[k] for k in columns]) for row in rows]


def _with_label_joined(row: Line, count: int) -> Line:
    """Return the row with a label of several words joined, so that it has `count` cells."""
    words = len(row.cells) - count + 1
    if 1 < words <= _span(row).start:
        return row._replace(cells=[" ".join(row.cells[:words]), *row.cells[words:]])
    return row


def _xyz_columns(rows: list[Line], width: int) -> list[Line]:
    """Return the rows of an XYZ file without their labels, which may be atomic numbers."""
    labels = [row.cells[0] for row in rows]
    if not all(INTEGER.fullmatch(label) or not NUMBER.fullmatch(label) for label in labels):
        return _plain_columns(rows, width)
    if len(rows[0].cells) == width + 1:
        return _plain_columns([row._replace(cells=["X", *row.cells[1:]]) for row in rows], width)
    if len(rows[0].cells) == width and all(INTEGER.fullmatch(k) and int(k) for k in labels):
        raise rows[0].error(_wrong_width(width, width - 1) + " after the atomic number")
    return _plain_columns(rows, width)


def _plain_columns(rows: list[Line], width: int) -> list[Line]:
    """Return the rows cut to their numbers. Either all rows have a label, or none has."""
    table, layouts = [], []
    for row in rows:
        span = _span(row)
        cells = row.cells[span.start : span.stop]
        _check_numbers(row, cells if len(cells) >= width else row.cells[min(span.start, 1) :])
        if len(cells) != width:
            raise row.error(_wrong_width(width, len(cells)) + _hint(row, len(cells) - width))
        layouts.append((span.start > 0, span.stop < len(row.cells)))
        if layouts[-1] != layouts[0]:
            cause = f"only one of this row and line {rows[0].number} has a label"
            raise row.error(f"{cause}; label all sites or none, and start other lines with #")
        table.append(row._replace(cells=cells))
    whole = any(INTEGER.fullmatch(cell.lstrip("-")) for row in table[1:] for cell in row.cells)
    if rows[0].cells == [str(k) for k in range(width)] and rows[1:] and not whole:
        raise rows[0].error("a site, or column numbers? Write it with decimals, or remove it")
    return table


def _span(row: Line) -> range:
    """Return the range of indices from a row's first cell that looks like a number to its last."""
    numeric = [index for index, cell in enumerate(row.cells) if NUMBER_LIKE.match(cell)]
    if numeric[:1] == [0] and re.fullmatch("[0-9]+[A-Z][a-z]?", row.cells[0]):  # as in 13C
        numeric = numeric[1:]
    return range(numeric[0], numeric[-1] + 1) if numeric else range(0)


def _wrong_width(width: int, got: int) -> str:
    """Return the message for a row with the wrong number of coordinates."""
    return f"expected {width} coordinates for dim={width - 1}, got {got}"


def _hint(row: Line, surplus: int) -> str:
    """Return the advice for a row with `surplus` numbers too many, or an empty string."""
    if surplus <= 0:
        return ""
    if "," in row.text and "." not in row.text and surplus > 1:
        return "; with decimal commas, separate the columns by semicolons or spaces"
    return "; set dim, remove the other columns, or name the right ones in a header: x y z"


def _check_numbers(row: Line, cells: list[str]) -> None:
    """Raise ValueError unless each of these cells of the row is a number."""
    for cell in cells:
        if not NUMBER.fullmatch(cell):
            got = repr(cell[:40]) if cell else "an empty cell"
            raise row.error(f"expected a finite number, got {got}")


def _check_decimal_marks(table: list[Line]) -> None:
    """Raise ValueError if a comma in a number might group thousands or separate two columns."""
    commas = [(row, cell) for row in table for cell in row.cells if "," in cell]
    if not commas:
        return
    row, cell = commas[0]
    if pointed := [other for other in table if "." in "".join(other.cells)]:
        cause = f"{cell!r} has a comma, but line {pointed[0].number} has a decimal point"
        raise row.error(f"{cause}; use one decimal mark, and none for thousands")
    grouped = all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) for _, cell in commas)
    if grouped and any(re.fullmatch(r"[+-]?[1-9]\d*", c) for other in table for c in other.cells):
        raise row.error(
            f"the comma in {cell!r} may mark decimals or thousands; use a point or none"
        )


def _coordinates(row: Line) -> list[float]:
    """Return the numbers of a row, or raise if they are not finite or are all zero."""
    _check_numbers(row, row.cells)
    values = [float(cell.lower().replace("d", "e").replace(",", ".")) for cell in row.cells]
    if np.isinf(values).any():
        raise row.error("expected a finite number, got one past 1.8e308")
    if not any(values):
        raise row.error("expected a direction, got the zero vector")
    return values
