"""Split a file of sites into lines and cells, however an editor or a spreadsheet saved it."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

MAX_BYTES = 4_000_000

NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?")
# A spreadsheet's #N/A or #DIV/0! is a broken cell: as a comment it would drop a site unseen.
COMMENT = re.compile(r"(?<![A-Za-z])(?:#(?!N/A|NV\b|[A-Z/0]{3,8}[!?])|(?<!/0)!|//)|^%|^```")
PLAIN = str.maketrans("−–‐‑“”", '----""', "\ufeff\u200b\u200e\u200f\x1a")
QUOTED = str.maketrans(", \t;", "\0___")
# Brackets round a row mean nothing, but round one number they may mean a minus sign.
BRACKETS = re.compile(rf"(\((?:{NUMBER.pattern})\))|[][(){{}}]")


class Line(NamedTuple):
    """A line of a file: its number, its text, and the cells into which that splits."""

    number: int
    text: str
    cells: list[str]

    def error(self, cause: str) -> ValueError:
        """Return a ValueError that quotes this line and gives the cause."""
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return ValueError(f"line {self.number} ({shown!r}): {cause}")


def read_text(path: Path) -> str:
    """Return the text of a file in UTF-8, UTF-16, UTF-32 or an 8-bit code page.

    Only the numbers matter, so any 8-bit code page may be read as Windows-1252.
    """
    if not path.is_file():
        raise ValueError("expected a text file, got a folder or a device")
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    check_size(len(data))
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", errors="replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:  # UTF-16 without its mark
        return data.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def check_size(size: int) -> None:
    """Raise ValueError if a text of this many bytes is too large to be a list of sites."""
    if size > MAX_BYTES:
        raise ValueError(f"larger than the limit of {MAX_BYTES / 1e6:g} MB; pass an array instead")


def split_lines(text: str) -> list[Line]:
    """Return the lines of the text, split into cells, without comments and empty lines."""
    lines = []
    for number, raw in enumerate(re.split("\r\r\n|\r\n|[\n\r\x85\u2028\u2029]", text), 1):
        if "\0" in raw:
            raise ValueError(f"line {number} holds binary data; save the sites as plain text")
        raw = raw.translate(PLAIN).strip()
        for row in _rows(COMMENT.split(raw, maxsplit=1)[0]):
            if cells := split_cells(row):
                lines.append(Line(number, raw, cells))
    return lines


def _rows(line: str) -> list[str]:
    """Return the rows of a line, which semicolons may separate as in "H 0 0 1; H 0 0 -1".

    If the semicolons separate cells instead, the whole line is one row.
    """
    parts = line.split(";")
    whole = sum(
        _count_numbers(part.replace(", ", " ").replace("\t", " ").split(" ")) > 1 for part in parts
    )
    return parts if whole > 1 else [line]


def split_cells(line: str) -> list[str]:
    """Return the cells of a row, without brackets and quotes.

    It is split at semicolons; or at spaces, if that leaves numbers such as 0,5; or else at commas.
    """
    line = re.sub(r"^\s*\(([^()]*)\)[\s,]*$", r"\1", line)
    line = BRACKETS.sub(lambda match: match[1] or " ", line)
    # The commas and spaces of a quoted cell are no separators.
    line = re.sub('"([^"]*)"', lambda match: match[1].strip().translate(QUOTED), line)
    line = " ".join(line.split())
    words = re.split(" ?, | ,| ", line.strip(", "))
    if ";" in line:
        cells = line.split(";")
    elif "," not in line or _has_decimal_commas(words):
        cells = words
    elif _count_numbers(words) > 1:
        cells = re.split(" ?, ?| ", line)
    else:  # cells may hold spaces, as in "site 1"; but a space may also follow an element
        cells = re.sub(r"^([A-Z][a-z]?\d*) (?=[-+.\d])", r"\1,", line).split(",")
    cells = [cell.replace("\0", ",").strip(" '") for cell in cells]
    filled = [index for index, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def _has_decimal_commas(cells: list[str]) -> bool:
    """Return whether every comma in these cells can be the decimal mark of a number."""
    return _count_numbers(cells) > 1 and all(NUMBER.fullmatch(c) for c in cells if "," in c)


def _count_numbers(cells: list[str]) -> int:
    """Return how many of the cells are numbers."""
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
