"""The methods of `Client` that ask a solved plan: for actions, a grid or a plot."""

import datetime as dt
import io
from collections.abc import Iterable, Mapping
from dataclasses import fields
from itertools import islice
from typing import Any, Unpack

from goalfolio.client.connection import Connection, parse
from goalfolio.client.jobs import Jobs
from goalfolio.client.rows import RowResult, row_results
from goalfolio.core.advice.results import Action, ValueGrid
from goalfolio.core.base import arguments
from goalfolio.service.plan_job import PlanJob

ROWS_PER_REQUEST = 5000
"""Within the service's default limits, even if each row has a plan of its own."""


class AdviceMethods:
    _connection: Connection
    _plans: Jobs[PlanJob]

    def action(self, plan_id: str, **query: Unpack[arguments.ActionArguments]) -> Action:
        """What to do at `t` or on `date`, with this `cash`, and `stock` or `holdings`."""
        path = f"{self._plans.path(plan_id)}/action"
        if query.get("holdings") is None:
            return parse(Action, self._connection.send("GET", path, query))
        return parse(Action, self._connection.send("POST", path, body=query))

    def actions(
        self,
        queries: Iterable[Mapping[str, Any]],
        *,
        plan_id: str | None = None,
        **moment: Unpack[arguments.MomentArguments],
    ) -> list[RowResult]:
        """A result for each of any number of queries, in order. The other arguments hold for every row.

        A query has the arguments of `action`, a `plan_id`, and an `id` of your own.
        """
        rows, results = iter(queries), list[RowResult]()
        while some := list(islice(rows, ROWS_PER_REQUEST)):
            sent = self._connection.send("POST", "/v1/actions", {"plan_id": plan_id, **moment}, body={"queries": some})
            results += row_results(sent)
        return results

    def grid(self, plan_id: str, **query: Unpack[arguments.GridArguments]) -> ValueGrid:
        """The value, the order and the payment over a square of holdings."""
        import numpy as np  # no other method needs it

        sent = self._connection.send("GET", f"{self._plans.path(plan_id)}/grid", {**query, "format": "npz"})
        with np.load(io.BytesIO(sent.content)) as archive:
            arrays = {field.name: archive[field.name] for field in fields(ValueGrid)}
        t, date, funded = (arrays.pop(name).item() for name in ("t", "date", "funded"))
        return ValueGrid(t, dt.date.fromisoformat(date) if date else None, funded, **arrays)

    def plot(
        self,
        plan_id: str,
        name: arguments.PlanPlot,
        *,
        format: arguments.ImageFormat = "png",
        **query: Unpack[arguments.PlotArguments],
    ) -> bytes:
        return self._connection.send("GET", f"{self._plans.path(plan_id)}/plots/{name}.{format}", query).content
