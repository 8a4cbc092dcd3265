"""The parameters, the body and the answer of a batch, as OpenAPI shows them."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from goalfolio.core.advice.question import HoldingsQuery, Moment
from goalfolio.core.plan.values import Name
from goalfolio.service.book.schema import PlanAction, Preview, PreviewSums
from goalfolio.service.problems import ErrorMembers
from goalfolio.service.sheets.schema import LeftOut, SheetLayout

BatchFormat = Literal["json", "csv"]
RowId = str | int | None


class Asking(BaseModel):
    """How the service takes a question to a stored plan."""

    current: bool | None = Field(
        None, description="Asks the newest solved plan of this plan's chain, so that one id serves for good."
    )
    stored_conditions: bool | None = Field(
        None, description="`false` takes no `price_index`, `cash_yield` or `inflation` from your stored conditions."
    )


class ForAllRows(Asking, Moment):
    """The fields that a batch may give once. A row that repeats one must agree."""

    plan_id: str | None = Field(None, description="The plan of every row.")


class BatchOptions(SheetLayout, ForAllRows):
    format: BatchFormat | None = Field(
        None, description="Of the answer. Overrules the Accept header. That of the body if neither says."
    )
    rollout: str | None = Field(
        None, description="The id of a rollout to preview, beside the advice of each row's current plan."
    )


class BatchQuery(Asking, HoldingsQuery):
    """A portfolio at a moment of a plan."""

    model_config = ConfigDict(strict=True)

    id: RowId = Field(None, description="Your own name for the row. It comes back with the result.")
    plan_id: str = Field(description="May be left out if the parameter `plan_id` is given.")
    account: Name | None = Field(
        None, description="Only in a batch job: whose record it joins. By default the `id`, or else the `plan_id`."
    )


class Batch(BaseModel):
    """Questions to any of your plans."""

    model_config = ConfigDict(extra="forbid")

    queries: list[BatchQuery]


@dataclass(kw_only=True)
class RowAction(PlanAction):
    """What to do now: the orders, sales first, and then the payments."""

    id: RowId
    preview: Preview | None = None


class RowProblem(ErrorMembers):
    """The error that the row would get as a single question."""

    line: int | None = Field(None, description="For CSV: where the row starts in the file, from 1.")


@dataclass
class RowError:
    """A row that has no answer."""

    id: RowId
    error: RowProblem


@dataclass
class BatchResults:
    """A result for each query, in the same order. Only a positions file has `left_out`, and a rollout `preview`."""

    results: list[RowAction | RowError]
    left_out: list[LeftOut] = field(default_factory=list)
    preview: list[PreviewSums] = field(default_factory=list)
