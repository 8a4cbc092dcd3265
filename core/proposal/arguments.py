"""The arguments of a proposal, which `propose` and a `Client` share. It loads quickly; the form checks them."""

from collections.abc import Mapping, Sequence
from typing import Any

from goalfolio.core.base.arguments import PortfolioArguments


class ProposalArguments(PortfolioArguments, total=False):
    targets: Sequence[Mapping[str, Any]]
    annuities: Sequence[Mapping[str, Any]]
    paths: int
    seed: int
    peak: float | None
    basis: float | None
    holdings: Sequence[Mapping[str, Any]] | None
