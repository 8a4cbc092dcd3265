"""The methods of `Client` that send files and batch jobs."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal

from goalfolio.client.batches import Batches, Rows, ask_directly, json_lines
from goalfolio.client.connection import Connection
from goalfolio.client.rows import RowResult, row_result
from goalfolio.core.base import arguments
from goalfolio.core.base.errors import Fault, GoalfolioError, InvalidInput
from goalfolio.core.base.files import replace_file
from goalfolio.core.base.progress import Progress
from goalfolio.service.batch_jobs.schema import BatchSummary
from goalfolio.service.job import Job


class BatchMethods:
    _connection: Connection
    _batches: Batches

    def actions_csv(self, holdings: bytes, **parameters: object) -> bytes:
        """The orders as CSV, for the bytes of a CSV or xlsx file. `parameters` are those of `POST /v1/actions`.

        A file beyond that route's limits goes as a batch job, which is deleted afterwards.
        """
        if isinstance(holdings, str | os.PathLike):
            raise InvalidInput(Fault("must be the bytes of a file; submit_batch takes a path", parameter="holdings"))
        if answer := ask_directly(self._connection, bytes(holdings), parameters):
            return answer.content
        batch_id = self._batches.submit(holdings, parameters).id
        try:
            with self._batches.results(self.wait_for_batch(batch_id).id, {}) as results:
                return results.read()
        finally:
            with suppress(GoalfolioError):
                self.delete_batch(batch_id)

    def submit_batch(
        self,
        rows: Rows,
        *,
        priority: arguments.Priority = "normal",
        idempotency_key: str | None = None,
        **parameters: object,
    ) -> Job[BatchSummary]:
        """Queue millions of rows for the workers: a CSV or xlsx file's path or bytes, or queries as for `actions`.

        `parameters` are those of `POST /v1/actions`. The service keeps the answers until `delete_batch`.
        """
        return self._batches.submit(rows, parameters, priority, idempotency_key)

    def wait_for_batch(
        self, batch_id: str, *, timeout: float | None = None, progress: Progress | None = None
    ) -> Job[BatchSummary]:
        """`progress` is called each second with the share of the rows that is answered."""
        return self._batches.wait(batch_id, timeout, progress)

    def batch_results(self, batch_id: str, *, only: Literal["orders"] | None = None) -> Iterator[RowResult]:
        """A result for each row, in order. All are downloaded to a temporary file before the first is given."""
        with self._batches.results(batch_id, {"format": "jsonl", "only": only}) as results:
            yield from map(row_result, json_lines(results))

    def save_batch_results(
        self,
        batch_id: str,
        path: str | os.PathLike[str],
        *,
        format: Literal["csv", "jsonl"] = "csv",
        only: Literal["orders"] | None = None,
    ) -> None:
        """Write the file whole, or not at all."""
        with self._batches.results(batch_id, {"format": format, "only": only}) as results:
            replace_file(Path(path), results)

    def get_batch(self, batch_id: str) -> Job[BatchSummary]:
        return self._batches.get(batch_id)

    def cancel_batch(self, batch_id: str) -> Job[BatchSummary]:
        return self._batches.cancel(batch_id)

    def delete_batch(self, batch_id: str) -> None:
        self._batches.delete(batch_id)
