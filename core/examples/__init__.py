"""Plans to start from. The command, the API reference and the page offer them, in this order."""

import json
from dataclasses import dataclass
from importlib.resources import files
from typing import Any


@dataclass(frozen=True)
class Example:
    """A plan, and holdings with which it is worth asking about."""

    name: str
    summary: str
    cash: float
    stock: float

    @property
    def text(self) -> str:
        return files(__name__).joinpath(f"{self.name}.json").read_text(encoding="utf-8")

    @property
    def plan(self) -> dict[str, Any]:
        plan: dict[str, Any] = json.loads(self.text)
        return plan


EXAMPLES = {
    example.name: example
    for example in (
        Example("first", "A wedding first, and then the best odds of a home", cash=37_000, stock=5_000),
        Example("household", "A couple saves for a wedding and a house", cash=40_000, stock=15_000),
        Example("student", "A student saves for a laptop", cash=300, stock=0),
        Example("family", "A family pays for a car, university and retirement", cash=40_000, stock=80_000),
        Example("retiree", "A retiree draws an income for 30 years", cash=700_000, stock=300_000),
        Example("couple", "A couple keeps emergency cash, and saves for two goals", cash=32_000, stock=10_000),
        Example("saver", "A saver follows a glide path for 20 years", cash=25_000, stock=10_000),
        Example("pensioner", "A retiree's income has a minimum", cash=450_000, stock=300_000),
        Example("lifelong", "A retiree of 65 draws an income for life, beside a pension", cash=350_000, stock=250_000),
        Example("funds", "Four model portfolios in a taxed account", cash=60_000, stock=0),
        Example("paper", "For research: the paper's case, with two goals and a flat fee", cash=6, stock=0),
    )
}
