"""A solution of format 1 at one moment."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from goalfolio.core.advice.continuous.decide import decide
from goalfolio.core.advice.continuous.payments import FundingPolicy
from goalfolio.core.advice.continuous.trades import Policy
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.base.compiled import Floats, Ints, Records
from goalfolio.core.base.interpolation import first_from, nearest
from goalfolio.core.model.accounts import DECISION
from goalfolio.core.model.problem import Timing
from goalfolio.core.solution.format1.contents import ContinuousManifest, PageEntry
from goalfolio.core.solution.format1.values import add_values
from goalfolio.core.solution.stored import StoredSolution

Frame: TypeAlias = tuple[float, Floats, Ints, float, float, float]
"""One stored grid of values, as the arguments of `add_values` from `weight` to `shift`."""


class ContinuousSnapshot(PolicySnapshot):
    manifest: ContinuousManifest

    def __init__(self, solution: StoredSolution, timing: Timing) -> None:
        super().__init__(solution, timing)
        self._solution, self._discount = solution, self.manifest.market.interest(-timing.t)
        self._scale = self._discount / self.manifest.units
        self._policy = policy = self._read_policy()
        self._funding = funding = self._read_funding_policy() if timing.paying else None
        self._frames: list[Frame] = []  # read late, since decisions need no values
        top = funding.nodes[-1] if funding else policy.nodes[-1] - policy.future_deposits
        self.safe_level = float(top) / self._discount
        self.nbytes = 3000 + policy.keys.nbytes + (funding.keys.nbytes if funding else 0) + 300 * len(self.bill)

    def _decide_sums(self, accounts: Records, with_range: bool) -> Records:
        decisions = np.empty(len(accounts), DECISION)
        decide(decisions, accounts, self.broker, self._policy, self._funding, with_range)
        if with_range:
            decisions["value"] = self.values(accounts["cash"] - decisions["withdrawn"], accounts["stock"].copy())
        return decisions

    def _values(self, cash: Floats, stock: Floats) -> Floats:
        values, self._frames = np.zeros(len(cash)), self._frames or self._read_frames()
        for frame in self._frames:
            add_values(values, *frame, cash, stock)
        return values

    def _read_frames(self) -> list[Frame]:
        entries, frames = self.manifest.values_at(self.timing), []
        for entry, share in entries:
            nodes, frame, unit = self._arrays(entry, "frame", "unit")
            weight = share * self.manifest.worst_shortfall * unit[0]
            frames.append((weight, nodes, frame, entry.future_deposits, self._discount, entries[0][0].future_deposits))
        return frames

    def _read_policy(self) -> Policy:
        manifest, period, entry = self.manifest, self.timing.next_day, self.manifest.policy_at(self.timing)
        nodes, lengths, targets, forced_sale = self._arrays(entry, "lengths", "targets", "compelled")
        keys, deposits = np.add.accumulate(lengths, dtype=np.int32), entry.future_deposits
        floor, reserve = nearest(nodes, deposits), first_from(nodes, manifest.due[period] * (1 - 1e-9))
        safe_cash = max(manifest.safe_cash[period] - deposits, 0.0) / self._scale
        return Policy(nodes, keys, targets, forced_sale, self._scale, deposits, floor, reserve, safe_cash)

    def _read_funding_policy(self) -> FundingPolicy:
        nodes, lengths, rules = self._arrays(self.manifest.funding_at(self.timing), "lengths", "rules")
        return FundingPolicy(nodes, np.add.accumulate(lengths, dtype=np.int32), rules, self._scale, self.curve)

    def _arrays(self, entry: PageEntry, *names: str) -> list[NDArray[Any]]:
        """The page's nodes, and these arrays of the entry."""
        page = self._solution.page(entry.page)
        return [page["nodes"], *(page[f"{entry.slot}.{name}"] for name in names)]
