"""The methods of `Client` that ask for proposals."""

from collections.abc import Mapping
from typing import Any, Unpack

from goalfolio.client.jobs import Jobs
from goalfolio.core.base import arguments
from goalfolio.core.proposal.arguments import ProposalArguments
from goalfolio.core.proposal.results import Proposal
from goalfolio.service.job import Job


class ProposalMethods:
    _proposals: Jobs[Job[Proposal]]

    def propose(
        self,
        plan: Mapping[str, Any],
        *,
        priority: arguments.Priority = "normal",
        idempotency_key: str | None = None,
        timeout: float | None = 600.0,
        **request: Unpack[ProposalArguments],
    ) -> Job[Proposal]:
        """Submit a proposal, and wait until it has its `result`: a plan with the odds in `targets`, or remedies."""
        job = self.submit_proposal(plan, priority=priority, idempotency_key=idempotency_key, **request)
        return self.wait_for_proposal(job.id, timeout=timeout)

    def submit_proposal(
        self,
        plan: Mapping[str, Any],
        *,
        priority: arguments.Priority = "normal",
        idempotency_key: str | None = None,
        **request: Unpack[ProposalArguments],
    ) -> Job[Proposal]:
        return self._proposals.start("/v1/proposals", {"plan": plan, **request}, priority, idempotency_key)

    def wait_for_proposal(self, proposal_id: str, *, timeout: float | None = 600.0) -> Job[Proposal]:
        return self._proposals.wait(proposal_id, timeout)

    def get_proposal(self, proposal_id: str) -> Job[Proposal]:
        return self._proposals.get(proposal_id)

    def cancel_proposal(self, proposal_id: str) -> Job[Proposal]:
        return self._proposals.cancel(proposal_id)

    def delete_proposal(self, proposal_id: str) -> None:
        self._proposals.delete(proposal_id)
