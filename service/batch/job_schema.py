"""The request and the result of a batch job, as its envelope shows them."""

from dataclasses import dataclass, field
from typing import Any, Literal

from goalfolio.service.book.schema import PreviewSums
from goalfolio.service.sheets.schema import LeftOut

ResultsFormat = Literal["csv", "jsonl"]


@dataclass(frozen=True)
class BatchRequest:
    """What was sent. `bytes` and `sha256` are those of the body, after any gzip is inflated."""

    media_type: str
    bytes: int
    sha256: str
    parameters: dict[str, Any]


@dataclass(frozen=True)
class BatchSummary:
    """How many rows were answered: `rows` is the sum of `errors`, `hold`, `buy` and `sell`.

    For a positions file a row is an account, and `left_out` has the first 1,000 of `left_out_count` lines.
    `preview` is null unless the batch names a `rollout`.
    """

    rows: int
    errors: int
    hold: int
    buy: int
    sell: int
    left_out: list[LeftOut] = field(default_factory=list)
    left_out_count: int = 0
    preview: list[PreviewSums] | None = None
