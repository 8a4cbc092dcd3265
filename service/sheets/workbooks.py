"""From an xlsx workbook to the text of the one sheet that has the wanted columns."""

import json
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from goalfolio.core.base.errors import BodyTooLarge, Fault, InvalidInput
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.base.text import listed, printable
from goalfolio.service.sheets.schema import CellType, Column
from goalfolio.service.sheets.tables import header_and_lines
from goalfolio.service.sheets.text import ARCHIVE

MAX_WORKBOOK_BYTES = 64 * 1024**2
"""For a caller that has no setting `max_workbook_bytes`."""
MAX_SHEETS = 50
MAX_SECONDS = 60

_PROGRAM = Path(__file__).with_name("workbook_process.py")
_CAUSES = {
    "damaged": "the workbook is damaged, or the archive is no xlsx ({}); save it again, or save it as CSV",
    "range": "a sheet of the workbook has a range of {}; delete the unused rows and columns",
    "memory": "the workbook declares a range of cells, or an amount of text, too large to read; save it as CSV",
    "time": f"the workbook could not be read in {MAX_SECONDS} seconds; save it as CSV",
    "sheets": f"the workbook has more than {MAX_SHEETS} sheets; send only the one to read",
    "several": "the sheets {} all have the columns; put all rows on one, and hide or delete the others",
    "formula": "the formula in {} was never calculated; open the workbook in a spreadsheet and save it again",
}
_NEVER_CALCULATED = re.compile(r"#(\w*): formula never calculated")
"""What `workbook_process.py` writes for such a cell."""


def is_workbook(data: bytes) -> bool:
    return data.startswith(ARCHIVE)


def workbook_text(data: bytes, columns: Sequence[Column], max_bytes: int) -> str:
    """If no sheet has the columns, the first that is not empty, so that the error names what that one lacks."""
    sheets = {name: text for name, text in _sheets(data, max_bytes).items() if text}
    if len(sheets) > MAX_SHEETS:
        raise _refusal("sheets")
    fitting = [name for name, text in with_pauses(sheets.items()) if _has_header(text, columns)]
    if len(fitting) > 1:
        raise _refusal("several", listed([f'"{printable(name)}"' for name in fitting]))
    text = sheets[fitting[0]] if fitting else next(iter(sheets.values()), "")
    if _NEVER_CALCULATED.search(text):
        for found in filter(None, map(_NEVER_CALCULATED.fullmatch, _unchecked_cells(text, columns))):
            raise _refusal("formula", printable(found[1]) or "a cell")
    return text


def too_large(max_bytes: int) -> BodyTooLarge:
    return BodyTooLarge(f"Unpacked, the workbook is larger than the limit max_workbook_bytes ({max_bytes:,}).")


def _sheets(data: bytes, max_bytes: int) -> dict[str, str]:
    command = [sys.executable, "-P", str(_PROGRAM), str(max_bytes)]
    try:
        run = subprocess.run(command, input=data, capture_output=True, timeout=MAX_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise _refusal("time") from None
    if b"memory allocation" in run.stderr or b"capacity overflow" in run.stderr:
        raise _refusal("memory")
    if b"panicked" in run.stderr:
        raise _refusal("damaged", "its cells cannot be read")
    if run.returncode:
        raise RuntimeError(f"The reader of workbooks ended with {run.returncode}: {run.stderr[-500:]!r}")
    answer = json.loads(run.stdout)
    if answer.get("cause") == "size":
        raise too_large(max_bytes)
    if "cause" in answer:
        raise _refusal(answer["cause"], printable(answer["quoted"]))
    return dict(answer["sheets"])


def _has_header(text: str, columns: Sequence[Column]) -> bool:
    try:
        header_and_lines(text, columns, ignore_others=True)
    except InvalidInput:
        return False
    return True


def _unchecked_cells(text: str, columns: Sequence[Column]) -> Iterator[str]:
    """Those where any text would pass: headings, names, and the amounts of a row with no name, as a remark has."""
    header, lines = header_and_lines(text, columns, ignore_others=True)
    names = {at[0]: column.required for column, at in header.places.items() if column.kind is CellType.TEXT}
    yield from header.headings
    for _, _, cells in with_pauses(lines):
        cells += [""] * (header.width - len(cells))
        is_unnamed = any(required and not cells[place].strip() for place, required in names.items())
        yield from (cells[place] for place in (header.read if is_unnamed else names))


def _refusal(cause: str, quoted: str = "") -> InvalidInput:
    return InvalidInput(Fault(_CAUSES[cause].format(quoted), pointer=""))
