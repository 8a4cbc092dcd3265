"""Finds the rows that add other rows up, which must get no order.

A name that says nothing but "total" is enough. A row with no name, or with such a word among others, must also equal
a sum of rows. Any other row is an account, whatever its amounts.
"""

import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, chain, pairwise, repeat
from typing import Literal, NamedTuple, TypeAlias

from goalfolio.core.base.errors import Fault
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.cells import is_currency, without_accents
from goalfolio.service.sheets.schema import Row
from goalfolio.service.spool import DiskList

Extent: TypeAlias = Literal["account", "cash", "part", "unsaid"]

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
"""Each word that makes a row suspect contains one of these. A whole column is searched for them quickly."""
_IS_TOTAL = re.compile(_TOTAL).fullmatch
_IS_SUSPECT = re.compile(f"{_TOTAL}|{_PERHAPS_TOTAL}|{_ACCOUNTS}").fullmatch
_IS_GENERIC = re.compile(f"{_TOTAL}|{_PERHAPS_TOTAL}|{_ACCOUNTS}|{_QUALIFIER}").fullmatch
_WORTH = re.compile(
    r"(?:depot|portfolio|konto)(?:gesamt)?(?:wert|bestand)|(?:account|portfolio|net asset) (?:value|balance)"
    r"|net liquidation|valeur du portefeuille|portefeuillewaarde"
)
_OF_SECURITIES = re.compile(r"(?:stock|securities|investments?|holdings|market) value|kurswert")
_POSITIONS_HINT = re.compile(f"tot|sum|gesamt|ergebnis|{_WORTH.pattern}|{_OF_SECURITIES.pattern}")
_OF_POSITIONS = {"value", "market", "net", "wert", "valeur", "valor", "valore", "waarde", "assets", "cash"}
_OF_POSITIONS |= {"positions", "holdings", "securities", "investments", "as", "at", "on", "am", "per", "zum"}
_OF_POSITIONS |= {"the", "your", "my", "current", "estimated"}
_OF_A_PART = re.compile("sub|sous|zwischen|teil|tussen|par[ctz]i|page")
_OF_AN_ACCOUNT = re.compile(f"account|portfolio|konto|depot|compte|cuenta|conto|rekening|{_WORTH.pattern}")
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


class Labels(NamedTuple):
    """What a block of rows says of itself: a name for each row, and further text by line."""

    names: Sequence[str]
    notes: dict[int, str]


class Suspect(NamedTuple):
    """A row that may be a total, to judge by its name."""

    number: int
    """Its place among the rows that are no strays."""
    line: int
    held: _Sum
    says_total: bool
    fewest_above: int
    """The fewest rows above that it must be the sum of. One is weak evidence: two accounts may hold the same."""


class _Running:
    """The sums of the rows before each row. A cell that has no amount counts as 0, as it does in a spreadsheet."""

    def __init__(self) -> None:
        self._cash, self._stock = array("d", [0]), array("d", [0])

    @property
    def rows(self) -> int:
        return len(self._cash) - 1

    def add(self, rows: list[Row]) -> None:
        for name, sums in (("cash", self._cash), ("stock", self._stock)):
            sums.extend(accumulate((row.values.get(name, 0) for row in rows), initial=sums.pop()))

    def before(self, number: int) -> _Sum:
        return _Sum(number, self._cash[number], self._stock[number])


def find_totals(
    blocks: Iterable[list[Row]], labels: Iterable[Labels], suspects: DiskList[list[Suspect]] | list[list[Suspect]]
) -> set[int]:
    """The lines of the totals. `blocks` and `labels` are read more than once, and `suspects` is room to work in."""
    if not _may_have_totals(labels):
        return set()
    sums, name_above = _Running(), ""
    named = any(name.strip(_FILLERS) for _, names, _ in _accounts(blocks, labels) for name in names)
    for rows, names, notes in _accounts(blocks, labels):
        judged = _suspects(rows, [name_above, *names], notes, some_have_names=named)
        suspects.append(
            [Suspect(sums.rows + at, rows[at].line, _held(rows[at]), says, fewest) for at, says, fewest in judged]
        )
        sums.add(rows)
        name_above = names[-1] if names else name_above
    return set(_totals(sums, suspects))


def mark_totals(rows: list[Row], labels: Labels, lines: set[int]) -> None:
    for row, name in zip(rows, labels.names, strict=True) if lines else ():
        if row.line in lines:
            label = f'"{printable(name[:_NAME_LENGTH])}" ' if name else ""
            detail = f"the row {label}is a total of other rows; if it is an account, give it an id that says so"
            row.faults += (Fault(detail),)
            row.stray = True


def _may_have_totals(labels: Iterable[Labels]) -> bool:
    rows = nameless = 0
    for names, notes in with_pauses(labels):
        rows, nameless = rows + len(names), nameless + list(map(str.strip, names, repeat(_FILLERS))).count("")
        if 0 < nameless < rows or _HINT.search("\n".join([*names, *notes.values()]).lower()):
            return True
    return False


def _accounts(
    blocks: Iterable[list[Row]], labels: Iterable[Labels]
) -> Iterator[tuple[list[Row], list[str], dict[int, str]]]:
    """Each block without its strays."""
    for rows, (names, notes) in with_pauses(zip(blocks, labels, strict=True)):
        kept = [name[:_NAME_LENGTH] for row, name in zip(rows, names, strict=True) if not row.stray]
        yield [row for row in rows if not row.stray], kept, notes


def _suspects(
    rows: list[Row], names: list[str], notes: dict[int, str], *, some_have_names: bool
) -> Iterator[tuple[int, bool, int]]:
    """Each suspect's place, `says_total` and `fewest_above`. `names` has one more: that of the row above."""
    for place, (row, (above, name)) in enumerate(zip(rows, pairwise(names), strict=True)):
        note = notes.get(row.line, "")
        words = _words(f"{name} {note}") if _HINT.search(f"{name} {note}".lower()) else []
        if not name.strip(_FILLERS):
            if some_have_names or any(map(_IS_SUSPECT, words)):
                yield place, _says_total([word for word in words if not word.isdigit()]), 1
        elif any(map(_IS_SUSPECT, words)):
            own = _words(name)
            rest = [word for word in own if not _IS_GENERIC(word)]
            yield place, _says_total(own), 1 if not rest or rest == _words(above) else 2


def says_total(text: str) -> bool:
    """Whether a cell of a positions file says nothing but "total", or "the value of the account"."""
    if not _POSITIONS_HINT.search(text := text[:_NAME_LENGTH].lower()):
        return False
    words = _words(_OF_SECURITIES.sub("total", _WORTH.sub("total", text)))
    return _says_total([word for word in words if word not in _OF_POSITIONS])


def extent_of(label: str) -> Extent:
    """What a total says that it covers."""
    label = label[:_NAME_LENGTH].lower()
    if _OF_A_PART.search(label) or not says_total(label):
        return "part"
    return "account" if _OF_AN_ACCOUNT.search(label) else "cash" if "cash" in label else "unsaid"


def may_be_total(text: str) -> bool:
    return any(map(_IS_SUSPECT, _words(text[:_NAME_LENGTH])))


def _words(text: str) -> list[str]:
    return _WORD.findall(_COUNT.sub("", without_accents(text.lower())))[:_MOST_WORDS]


def _says_total(words: list[str]) -> bool:
    return any(map(_IS_TOTAL, words)) and all(_IS_GENERIC(word) or is_currency(word) for word in words)


def _held(row: Row) -> _Sum:
    return _Sum(1, row.values.get("cash", 0), row.values.get("stock", 0))


def _totals(sums: _Running, blocks: Iterable[list[Suspect]]) -> Iterator[int]:
    """The lines of the suspects that say "total", or equal the sum of a group of rows.

    The groups are: all rows above, those since the last subtotal, those since the last total of subtotals, those down
    to the next suspect, and all other rows.
    """
    whole = unsuspected = sums.before(sums.rows)
    for suspect in chain.from_iterable(blocks):
        unsuspected = unsuspected.plus(suspect.held, -1)
    in_totals = group = outer_group = _Sum()
    end = Suspect(sums.rows, 0, _Sum(), False, 0)
    for suspect, following in with_pauses(pairwise(chain(chain.from_iterable(blocks), [end]))):
        own, above = suspect.held, sums.before(suspect.number).plus(in_totals, -1)
        upwards = (above, above.plus(group, -1), above.plus(outer_group, -1))
        below = sums.before(following.number).plus(sums.before(suspect.number + 1), -1)
        others = (below, unsuspected, whole.plus(own, -1))
        if (
            suspect.says_total
            or any(found.rows >= suspect.fewest_above and _equal(own, found) for found in upwards)
            or any(found.rows > 1 and _equal(own, found) for found in others)
        ):
            yield suspect.line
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
