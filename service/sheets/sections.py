"""Recognises a further header below the first: the same one in joined files, or that of another table."""

import re

from goalfolio.service.sheets.header import Header, folded

_WORDS = re.compile(r"\W*+(?:[^\W\d]{4}|[^\W\d]\D++$)")
"""Starts like a heading, and unlike an amount such as `EUR 5`."""
_FIGURE = re.compile(r"\x00[^\w\x00]*+\d[^a-z\x00]*+\x00")
_NO_VALUE = re.compile(r"#.*|n[./]?[adv]\.?|k\.a\.|nan|nil|null|none|error|unknown|pending|missing", re.IGNORECASE)
_SHORTEST_STEM = 4


class Sections:
    """Tells headers from rows. One account with words for its amounts must not end the table."""

    def __init__(self, header: Header) -> None:
        self._own = _joined(header.headings)
        self._headings = {folded(heading) for heading in header.headings[: header.width]} - {""}
        self._stems = {stem for places in header.places.values() for stem in _stems(header.headings[places[0]])}
        self._amounts = [places[0] for column, places in header.places.items() if column.required]
        self._id = header.place_of("id")
        self._id_heading = None if self._id is None else header.headings[self._id]

    def repeats_header(self, cells: list[str]) -> bool:
        return _joined(cells) == self._own

    def starts_table(self, cells: list[str], *, after_break: bool) -> bool:
        """`after_break` is whether the row above is empty or has another width, as a title has."""
        amounts = [cells[place].strip() for place in self._amounts if place < len(cells)]
        if len(amounts) < len(self._amounts) or not all(amounts):
            return False
        if self._id is not None and self._id < len(cells) and cells[self._id].strip() == self._id_heading:
            return True
        if not all(_WORDS.match(amount) and not _NO_VALUE.fullmatch(amount) for amount in amounts):
            return False
        joined = _joined(cells)
        if not self._headings.isdisjoint(joined.split("\x00")):
            return True
        if len(set(amounts)) == 1 or _FIGURE.search(f"\x00{joined}\x00"):
            return False
        return after_break or any(stem in joined for stem in self._stems)


def _joined(cells: list[str]) -> str:
    return folded("\x00".join(cells)).rstrip("\x00")


def _stems(heading: str) -> list[str]:
    """The longer words of a heading. Through them, `Starting cash` is recognised as a heading like `Cash`."""
    return [word for word in re.findall(r"[^\W\d_]+", heading.casefold())[:5] if len(word) >= _SHORTEST_STEM]
