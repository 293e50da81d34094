"""What the first lines of a large delimited file say of the rest."""

from codecs import BOM_UTF8
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from pycovtest.data.files import cells
from pycovtest.data.files.delimited import rows_of, separator_of
from pycovtest.data.files.header import COMMENT, NUMBER, Header, header_and_body
from pycovtest.data.files.options import Reading
from pycovtest.data.limits import check_memory
from pycovtest.data.whole_numbers import LONG_DIGITS

HEAD_BYTES, LEAST_HEAD_LINES, MOST_HEAD_LINES = 100_000, 5, 200
MOST_COMMENT_LINES = 10_000
LONGEST_LINE = 50_000_000


@dataclass(frozen=True)
class Head:
    """What the first lines say of a file."""

    separator: str
    header: Header
    first_line: int  # of the data
    offset: int  # of that line, in bytes
    text: set[int]  # the positions of the columns that are not plainly numbers
    sample: str  # the named columns' cells, one on each line
    decimal: str

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return self.header.names


def _first_lines(file: Path) -> list[bytes]:
    """The empty lines and the comments at the start, and enough lines under them."""
    lines: list[bytes] = []
    count = 0
    with file.open("rb") as stream:
        while count < (MOST_HEAD_LINES if stream.tell() < HEAD_BYTES else LEAST_HEAD_LINES):
            if not (line := stream.readline(LONGEST_LINE)).endswith(b"\n"):
                break
            lines.append(line)
            is_comment = line.removeprefix(BOM_UTF8).startswith(COMMENT.encode()) or line.isspace()
            if count or not is_comment or len(lines) > MOST_COMMENT_LINES:
                count += 1
    return lines


def head_of(file: Path, reading: Reading) -> Head | None:
    """None if the lines are not regular."""
    lines = _first_lines(file)
    content = b"".join(lines)
    if b"\0" in content or content.count(b"\r") != content.count(b"\r\n"):
        return None
    check_memory(6 * len(content), "Reading the first lines")
    separator, text = separator_of(content.decode("utf-8-sig"), reading.sep)
    rows = list(rows_of(text, separator))
    header, body = header_and_body(rows, reading)
    names = header.names
    first = body[0][0]
    # Each row is one line, and none is empty or has fields to spare.
    is_regular = len(rows) == len(lines) and len(body) == len(lines) - first + 1
    is_regular = is_regular and first > 1 and any(rows[first - 2][1])
    if not is_regular or any(len(row) != len(names) for _, row in body) or not separator.isascii():
        return None
    unnamed = {j for j, name in enumerate(names) if not name}
    named = (
        [c for j, c in enumerate(row) if j not in unnamed] if unnamed else row for _, row in body
    )
    sample = "\n".join(chain.from_iterable(named))
    decimal = reading.decimal or cells.decimal_mark([sample], separator == ";")
    if decimal == separator:
        return None
    labels = {0, len(unnamed & {0})} if reading.transpose else set()
    labels |= {j for j, name in enumerate(names) if name in cells.ROW_NAME_HEADINGS}
    words = _text_columns([row for _, row in body], decimal, reading)
    offset = sum(map(len, lines[: first - 1]))
    return Head(separator, header, first, offset, unnamed | labels | words, sample, decimal)


def _text_columns(body: list[list[str]], decimal: str, reading: Reading) -> set[int]:
    """Those with a cell that is no plain number, and those with no number yet."""
    other = "," if decimal == "." else "."
    text: set[int] = set()
    unseen = set(range(len(body[0])))
    for row in body[: max(2, 20_000 // len(body[0]))]:
        blank = {j for j, cell in enumerate(row) if cell in reading.missing}
        unseen &= blank
        text |= {
            j
            for j, cell in enumerate(row)
            if not (NUMBER.fullmatch(cell) and cell.isascii())
            or other in cell
            or (cell[0] == "0" and cell[1:].isdigit())
            or (len(cell) >= LONG_DIGITS and cell[1:].isdigit())
        } - blank
    return text | unseen
