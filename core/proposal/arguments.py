"""The arguments of a proposal, which `propose` and a `Client` share. It loads quickly; the form checks them."""

from collections.abc import Mapping, Sequence
from typing import Any, Required

from goalfolio.core.base.arguments import PortfolioArguments


class ProposalArguments(PortfolioArguments, total=False):
    targets: Required[Sequence[Mapping[str, Any]]]
    paths: int
    seed: int
    basis: float | None
    holdings: Sequence[Mapping[str, Any]] | None
