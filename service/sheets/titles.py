"""Tells the accounts of a positions file apart by their titles, where no column names them.

A title may as well head a part of one account, such as its bonds. If the file does not show which, it is refused.
"""

import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from goalfolio.core.base.errors import InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.notation import without_accents
from goalfolio.service.sheets.positions import Line, is_figure, without_days
from goalfolio.service.sheets.totals import extent_of, may_be_total, says_total

MAX_TITLES = 100_000
"""They are held in memory, even for a batch job."""

_ACCOUNT = re.compile(
    r"\b(?:account|acct|\w*konto\w*|\w*depot|depot(?:nummer|nr)|compte|cuenta|conto|\w*rekening\w*|client|customer|kunde"
    r"|brokerage|individual|joint|trust|custodial|ira|roth|40[13] ?\(?[kb]|hsa|[jl]?isa|sipp|pea|tfsa|rrsp)\b"
)
_MASKED = re.compile(r"(?:\.\.|…|[x*•]{2})[- ]?\d{3}", re.IGNORECASE)
_NUMBER = re.compile(rf"(?<![\d.,])(?!(?:19|20)\d\d\b)\d{{3,}}(?![.,]?\d)|{_MASKED.pattern}", re.IGNORECASE)
"""The number of an account, which is no year and no part of an amount."""
_PART = re.compile(
    r"(?:(?:equit(?:y|ies)|stocks?|shares?|et[fcp]s?|mutual|closed|end|exchange|traded|index|money|market|funds?"
    r"|bonds?|gilts?|fixed|income|cash|equivalents?|margin|options?|other|core|investments?|securities|holdings|assets?"
    r"|positions?|domestic|foreign|international|long|short|term|class|and|aktien|anleihen|renten|\w*fonds|liquiditat"
    r"|summary|overview|details?|tax|lots?|open|individual(?= (?:stock|bond|securit))|(?:unit|investment) trusts?"
    r"|wertpapiere|actions|obligations|acciones|bonos|fondos|azioni|obbligazioni|fondi|aandelen|obligaties)\b\W*)+"
)
_PAGE = re.compile(
    r"\W*\b(?:(?:page|seite|pagina) \d+(?: ?(?:of|von|de|di|van|/) ?\d+)?|continued|cont'd|fortsetzung)\b\W*",
    re.IGNORECASE,
)
_REMARK = re.compile(r"[#*]+ ?[^\W\d]+:? \D*|.* [a-z]{4,}[.!]|(?:\S+ ){20}.*", re.DOTALL)
_SURE = 3
"""The likeness of a title that has both a word for an account and a number."""
_MOST_LINES, _MOST_CELLS, _LONGEST = 12, 4, 200


class Title(NamedTuple):
    line: int
    text: str

    @property
    def has_number(self) -> bool:
        return bool(_NUMBER.search(without_days(self.text)))

    @property
    def likeness(self) -> int:
        """How much it reads like the name of an account: 0 for not at all, and -1 for a kind of asset."""
        text = without_accents(without_days(self.text).lower())
        if _PART.fullmatch(text):
            return -1
        return 2 * bool(_ACCOUNT.search(text) or _MASKED.search(text)) + self.has_number


@dataclass(slots=True)
class _Section:
    """Rows of the table, and the lines above them that may be their title."""

    titles: list[Title]
    has_header: bool
    is_whole: bool = False
    """Whether it has cash, or a total that says that it is an account's."""


def account_titles(
    lines: Iterable[Line], is_cash: Callable[[Line], bool], is_fund: Callable[[Line], bool]
) -> list[Title]:
    """The titles at which an account starts: none if the file is one account."""
    sections, count = [], 0
    for section in _sections(lines, is_cash, is_fund):
        sections.append(section)
        if (count := count + len(section.titles)) > MAX_TITLES:
            raise _needs_ids(f"the file has more than {MAX_TITLES:,} titles")
    own = _own_titles(sections) if len(sections) > 1 else [None]
    titles, is_whole = list[Title](), list[bool]()
    for section, title in zip(sections, own, strict=False):
        if title and title.likeness >= 0 and (not titles or title.text != titles[-1].text):
            titles.append(title)
            is_whole.append(False)
        if titles:
            is_whole[-1] |= section.is_whole
    has_first = own[0] in titles
    if not (later := titles[has_first:]):
        return []
    kinds, counts = {title.likeness for title in titles}, Counter(title.text for title in titles)
    doubtful = [each for each in titles if may_be_total(each.text) or (counts[each.text] > 1 and not each.has_number)]
    are_alike = len(kinds) == 1 and min(kinds) >= (1 if has_first else _SURE)
    if not doubtful and (are_alike or (all(is_whole) and (has_first or sections[0].is_whole))):
        return titles
    if kinds == {0} and len(titles) == len(later) == 1 and not any(each.has_header for each in sections[1:]):
        return []  # a remark between the rows
    title = (doubtful or later)[0]
    raise _needs_ids(f'"{printable(title.text)}" on line {title.line} may be the title of an account, or of other rows')


def _needs_ids(cause: str) -> InvalidInput:
    remedy = "; give each row its account in a column, and send ", Mention("id_column")
    return InvalidInput(fault_mentioning(cause, *remedy, parameter="id_column"))


def _sections(
    lines: Iterable[Line], is_cash: Callable[[Line], bool], is_fund: Callable[[Line], bool]
) -> Iterator[_Section]:
    section, titles, has_cash = None, deque[Title](maxlen=_MOST_LINES), False
    above_header: list[Title] | None = None  # None if no header has come since the last row
    for line in with_pauses(lines):
        if line.place == "header":
            if above_header and has_cash:  # a table with no rows, of an account that has only cash
                yield _Section(above_header, True, True)
                titles, has_cash = deque((each for each in titles if each not in above_header), _MOST_LINES), False
            above_header = list(titles)
        elif line.value is not None:
            totals = [] if is_cash(line) or is_fund(line) else [*filter(says_total, line.cells)]
            if totals and titles and above_header is None and not has_cash:
                continue  # a title that has only a total below it starts no account
            if titles or section is None:
                yield (section := _Section(list(titles), above_header is not None, has_cash))
                titles.clear()
            above_header, has_cash = None, False
            section.is_whole |= is_cash(line) or "account" in map(extent_of, totals)
        elif is_cash(line) and section and not titles:
            section.is_whole = True
        elif is_cash(line):
            has_cash = True
        elif not is_fund(line) and (title := _title(line)):
            titles.append(title)
    if above_header and has_cash:
        yield _Section(above_header, True, True)


def _title(line: Line) -> Title | None:
    cells = line.cells
    if len(cells) > _MOST_CELLS or any(map(says_total, line.pieces)):
        return None
    title = Title(line.row.line, _PAGE.sub(" ", ", ".join(cells)[:_LONGEST]).strip())
    if len(cells) > 1 and title.likeness <= 0 and (line.place.startswith("other") or any(map(is_figure, cells))):
        return None
    return title if any(map(str.isalnum, without_days(title.text))) and not _REMARK.fullmatch(title.text) else None


def _own_titles(sections: list[_Section]) -> list[Title | None]:
    """The line that best names each section. What stands above all of them names none."""
    common = set.intersection(*({title.text for title in section.titles} for section in sections))
    first, *others = ([title for title in reversed(each.titles) if title.text not in common] for each in sections)
    best = [max(titles, key=lambda title: title.likeness, default=None) for titles in others]
    # The file's own titles stand above the first account's, which is the nearest that is like those of the others.
    least = min((title.likeness for title in best if title and title.likeness >= 0), default=0)
    like = (title for title in first if title.likeness >= least)
    return [next(like, max(first, key=lambda title: title.likeness, default=None)), *best]
