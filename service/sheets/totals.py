"""Finds the rows that add other rows up, which must get no order.

A name that says nothing but "total" is enough. A row with no name, or with such a word among others, must also equal
a sum of rows. Any other row is an account, whatever its amounts.
"""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise, repeat
from typing import NamedTuple

from goalfolio.core.base.errors import Fault
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.currencies import is_currency
from goalfolio.service.sheets.notation import without_accents
from goalfolio.service.sheets.schema import Row

_TOTAL = (
    r"(?:sub|sous|grand|eind|tussen)?tot(?:al|als|ale|ales|ali|aux|aal|alen)"
    r"|(?:gesamt|zwischen|end|teil)?summen?|(?:ins)?gesamt(?:wert|betrag|bestand|vermogen)?"
    r"|(?:gesamt|zwischen|teil)ergebnis"
)
_PERHAPS_TOTAL = (
    r"sum|sums|suma|sumas|somme|somma|som|tot|ergebnis|cumul|ensemble|overall|combined|consolidated"
    r"|all|alle|tous|todos|todas|tutti"
)
_ACCOUNTS = "accounts|clients|portfolios|konten|depots|kunden|comptes|cuentas|clientes|conti|clienti|rekeningen|klanten"
_QUALIFIER = (
    r"grand|sub|sous|gran|general|generale|generaux|generaal|algemeen|complessivo|parcial|parziale|partiel|global"
    r"|account|portfolio|page|konto|depot|compte|portefeuille|cuenta|cartera|conto|portafoglio|rekening"
    r"|of|for|in|der|aller|de|des|du|les|la|las|los|dei|di|van"
)
_HINT = re.compile(r"tot|sum|som|gesamt|ergebnis|cumul|ensemble|all|combined|consolidated|to[ud]|tutti|" + _ACCOUNTS)
"""Part of every word that makes a row suspect, and quick to search a whole column for."""
_IS_TOTAL = re.compile(_TOTAL).fullmatch
_IS_SUSPECT = re.compile(f"{_TOTAL}|{_PERHAPS_TOTAL}|{_ACCOUNTS}").fullmatch
_IS_GENERIC = re.compile(f"{_TOTAL}|{_PERHAPS_TOTAL}|{_ACCOUNTS}|{_QUALIFIER}").fullmatch
_WORTH = re.compile(r"depotwert|depotbestand|(?:account|portfolio|net asset) value")
_POSITIONS_HINT = re.compile(f"tot|sum|gesamt|ergebnis|{_WORTH.pattern}")
_COUNT = re.compile(rf"\d+ (?={_ACCOUNTS})")
_FILLERS = "-*_.\u2013\u2014 "
_WORD = re.compile(r"[^\W_]+")
_NAME_LENGTH = 80
_MOST_WORDS = 20


class _Sum(NamedTuple):
    rows: int = 0
    cash: float = 0
    stock: float = 0

    def plus(self, other: "_Sum", sign: int = 1) -> "_Sum":
        return _Sum(self.rows + sign * other.rows, self.cash + sign * other.cash, self.stock + sign * other.stock)


class _Suspect(NamedTuple):
    """A row that may be a total, to judge by its name."""

    says_total: bool
    fewest_above: int
    """The fewest rows above that it must be the sum of. One is weak evidence: two accounts may hold the same."""


def refuse_totals(rows: list[Row], names: Sequence[str], notes: dict[int, str]) -> None:
    """`names` has a cell for each row, and `notes` is further text by line."""
    text = "\n".join([*names, *notes.values()]).lower()
    nameless = list(map(str.strip, names, repeat(_FILLERS))).count("")
    if nameless in (0, len(names)) and not _HINT.search(text):
        return
    names = [name[:_NAME_LENGTH] for row, name in zip(rows, names, strict=True) if not row.stray]
    rows = [row for row in rows if not row.stray]
    if suspects := dict(_suspects(rows, names, notes)):
        for number in _totals([_held(row) for row in rows], suspects):
            label = f'"{printable(names[number])}" ' if names[number] else ""
            detail = f"the row {label}is a total of other rows; if it is an account, give it an id that says so"
            rows[number].faults += (Fault(detail),)
            rows[number].stray = True


def _suspects(rows: list[Row], names: list[str], notes: dict[int, str]) -> Iterator[tuple[int, _Suspect]]:
    nameless = [not name.strip(_FILLERS) for name in names]
    some_have_names = not all(nameless)
    for number, (row, name) in enumerate(zip(rows, names, strict=True)):
        note = notes.get(row.line, "")
        words = _words(f"{name} {note}") if _HINT.search(f"{name} {note}".lower()) else []
        if nameless[number]:
            if some_have_names or any(map(_IS_SUSPECT, words)):
                yield number, _Suspect(_says_total([word for word in words if not word.isdigit()]), 1)
        elif any(map(_IS_SUSPECT, words)):
            own = _words(name)
            rest = [word for word in own if not _IS_GENERIC(word)]
            names_row_above = not rest or rest == _words(names[number - 1])
            yield number, _Suspect(_says_total(own), 1 if names_row_above else 2)


def says_total(text: str) -> bool:
    """Whether a cell of a positions file says nothing but "total", or "the value of the account"."""
    if not _POSITIONS_HINT.search(text := text[:_NAME_LENGTH].lower()):
        return False
    return _says_total([word for word in _words(_WORTH.sub("total", text)) if word not in ("value", "market")])


def may_be_total(text: str) -> bool:
    return any(map(_IS_SUSPECT, _words(text[:_NAME_LENGTH])))


def _words(text: str) -> list[str]:
    return _WORD.findall(_COUNT.sub("", without_accents(text.lower())))[:_MOST_WORDS]


def _says_total(words: list[str]) -> bool:
    return any(map(_IS_TOTAL, words)) and all(_IS_GENERIC(word) or is_currency(word) for word in words)


def _held(row: Row) -> _Sum:
    """A cell that has no amount counts as 0, as it does in a spreadsheet's sum."""
    return _Sum(1, row.values.get("cash", 0), row.values.get("stock", 0))


def _totals(held: list[_Sum], suspects: dict[int, _Suspect]) -> Iterator[int]:
    """The suspects that say "total", or equal the sum of a group of rows.

    The groups are: all rows above, those since the last subtotal, those since the last total of subtotals, those down
    to the next suspect, and all other rows.
    """
    before = list(accumulate(held, _Sum.plus, initial=_Sum()))
    unsuspected = before[-1]
    for number in suspects:
        unsuspected = unsuspected.plus(held[number], -1)
    in_totals = group = outer_group = _Sum()
    for number, following in pairwise([*suspects, len(held)]):
        own, suspect, above = held[number], suspects[number], before[number].plus(in_totals, -1)
        upwards = (above, above.plus(group, -1), above.plus(outer_group, -1))
        others = (before[following].plus(before[number + 1], -1), unsuspected, before[-1].plus(own, -1))
        if (
            suspect.says_total
            or any(found.rows >= suspect.fewest_above and _equal(own, found) for found in upwards)
            or any(found.rows > 1 and _equal(own, found) for found in others)
        ):
            yield number
            outer_group = above if above.rows == group.rows else outer_group
            in_totals, group = in_totals.plus(own), above


def _equal(own: _Sum, found: _Sum) -> bool:
    """Each of the rows may have been rounded."""
    slack = 0.005 * (found.rows + 1)
    return (
        bool(own.cash or own.stock)
        and math.isclose(own.cash, found.cash, rel_tol=1e-4, abs_tol=slack)
        and math.isclose(own.stock, found.stock, rel_tol=1e-4, abs_tol=slack)
    )
