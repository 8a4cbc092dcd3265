"""Tells the accounts of a positions file apart by their titles, where no column names them.

A title may as well head a part of one account, such as its bonds. If the file does not show which, it is refused.
"""

import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from goalfolio.core.base.errors import InvalidInput, Mention, fault_mentioning
from goalfolio.core.base.pauses import with_pauses
from goalfolio.core.base.text import printable
from goalfolio.service.sheets.notation import without_accents
from goalfolio.service.sheets.positions import Line, is_figure, without_days
from goalfolio.service.sheets.totals import extent_of, says_total

MAX_TITLES = 100_000
"""They are held in memory, even for a batch job."""

_ACCOUNT = re.compile(
    r"\b(?:account|acct|\w*konto\w*|\w*depot|depot(?:nummer|nr)|compte|cuenta|conto|\w*rekening\w*|client|customer|kunde"
    r"|brokerage|individual|joint|trust|custodial|ira|roth|40[13] ?\(?[kb]|hsa|[jl]?isa|sipp|pea|tfsa|rrsp)\b"
)
_NUMBER = re.compile(r"(?<![\d.,])(?!(?:19|20)\d\d\b)\d{3,}(?![.,]?\d)|\.\.\d{3}")
"""The number of an account, which is no year and no part of an amount."""
_PART = re.compile(
    r"(?:(?:equit(?:y|ies)|stocks?|shares?|et[fcp]s?|(?:mutual|closed|end|exchange|traded|index|money|market)|funds?"
    r"|bonds?|gilts?|fixed|income|cash|equivalents?|margin|options?|other|core|investments?|securities|holdings|assets?"
    r"|positions?|domestic|foreign|international|long|short|term|class|and|aktien|anleihen|renten|\w*fonds|liquiditat"
    r"|wertpapiere|actions|obligations|acciones|bonos|fondos|azioni|obbligazioni|fondi|aandelen|obligaties)\b\W*)+"
)
_PAGE = re.compile(
    r"\W*\b(?:(?:page|seite|pagina) \d+(?: ?(?:of|von|de|di|van|/) ?\d+)?|continued|cont'd|fortsetzung)\b\W*",
    re.IGNORECASE,
)
_REMARK = re.compile(r"[#*].*[a-z] [a-z].*|.* .*[a-z]{4}[.!]|(?:\S+ ){20}.*", re.DOTALL)
_MOST_LINES, _MOST_CELLS, _LONGEST = 12, 4, 200


class Title(NamedTuple):
    line: int
    text: str

    @property
    def likeness(self) -> int:
        """How much it reads like the name of an account: 0 for not at all, and -1 for a kind of asset."""
        text = without_accents(without_days(self.text).lower())
        if _PART.fullmatch(text):
            return -1
        return 2 * bool(_ACCOUNT.search(text)) + bool(_NUMBER.search(text))


@dataclass(slots=True)
class _Section:
    """Rows of the table, and the lines above them that may be their title."""

    titles: list[Title]
    has_header: bool
    names: set[str] = field(default_factory=set)
    """Of its funds and its cash."""
    is_whole: bool = False
    """Whether it has a total that says that it is an account's."""


def account_titles(lines: Iterable[Line], name_of: Callable[[Line], str | None]) -> list[Title]:
    """The titles at which an account starts: none if the file is one account. `name_of` gives a line's fund or cash."""
    first, *others = sections = list(_sections(lines, name_of)) or [_Section([], False)]
    if not others:
        return []
    own = _own_titles(sections)
    titles = [title for title in own if title and title.likeness >= 0]
    if len({title.text for title in titles}) < 1 + bool(own[0] in titles):
        return []
    later = [title for title in titles if title is not own[0]]
    repeats = Counter(name for section in sections for name in section.names)
    has_heads = own[0] in titles or any(section.has_header for section in others)
    if all(title.likeness for title in later) or (has_heads and (first.is_whole or repeats.total() > len(repeats))):
        return titles
    if not has_heads and len(later) == 1:
        return []
    doubt = f'"{printable(later[0].text)}" on line {later[0].line} may be the title of an account, or of a part of one'
    raise _needs_ids(doubt)


def _needs_ids(cause: str) -> InvalidInput:
    remedy = "; give each row its account in a column, and send ", Mention("id_column")
    return InvalidInput(fault_mentioning(cause, *remedy, parameter="id_column"))


def _sections(lines: Iterable[Line], name_of: Callable[[Line], str | None]) -> Iterator[_Section]:
    section, titles, has_header, count = None, deque[Title](maxlen=_MOST_LINES), False, 0
    for line in with_pauses(lines):
        name = name_of(line)
        if line.place == "header":
            has_header = True
        elif line.value is not None:
            if titles or section is None:
                if (count := count + len(titles)) > MAX_TITLES:
                    raise _needs_ids(f"the file has more than {MAX_TITLES:,} titles")
                yield (section := _Section(list(titles), has_header))
                titles.clear()
            has_header = False
            if name:
                section.names.add(name)
            else:
                section.is_whole |= any(says_total(cell) and extent_of(cell) == "account" for cell in line.cells)
        elif not name and (title := _title(line)):
            titles.append(title)


def _title(line: Line) -> Title | None:
    cells = line.cells
    if len(cells) > _MOST_CELLS or any(map(says_total, line.pieces)):
        return None
    title = Title(line.row.line, _PAGE.sub(" ", ", ".join(cells)[:_LONGEST]).strip())
    if len(cells) > 1 and title.likeness <= 0 and (line.place.startswith("other") or any(map(is_figure, cells))):
        return None
    return title if any(map(str.isalnum, without_days(title.text))) and not _REMARK.fullmatch(title.text) else None


def _own_titles(sections: list[_Section]) -> list[Title | None]:
    """The line that best names each section. What stands above all of them, or only above the first, names none."""
    texts = [{title.text for title in section.titles} for section in sections]
    common, depth = set.intersection(*texts), max(map(len, texts[1:]))
    own: list[Title | None] = []
    for section in sections:
        near = section.titles[-depth:]
        if not own:  # the first account's name may stand above the title of its first part
            near = [title for title in section.titles if title.likeness >= 0][-depth:]
        candidates = [title for title in reversed(near) if title.text not in common]
        own.append(max(candidates, key=lambda title: title.likeness, default=None))
    return own
