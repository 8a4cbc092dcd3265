"""From a plan's people to their lives, and what each series pays to a survivor.

The heads of `deaths_us.csv` and `deaths_uk.csv` have the sources of the built-in tables, and their terms.
"""

import math
from collections.abc import Iterator
from functools import cache
from importlib.resources import files

import numpy as np

from goalfolio.core.base.errors import Fault
from goalfolio.core.base.text import listed, printable
from goalfolio.core.base.validation import coded
from goalfolio.core.kernels.compiling import Floats, Ints
from goalfolio.core.model.dates import DAYS_PER_YEAR, days_from
from goalfolio.core.model.lives import Life, all_alive, left_alone
from goalfolio.core.plan.schema import CashFlow, LifeTable, Person, Plan

OLDEST = 110
"""The built-in tables end on this birthday."""
NEEDS_PEOPLE = 'needs the plan\'s people, such as "people": [{"born": "1962-03-01"}]'


@cache
def _table(name: str) -> tuple[Floats, Floats]:
    """Its calendar years, and the logarithm of its rates as (ages, sexes, years)."""
    lines = files(__package__).joinpath(f"deaths_{name}.csv").read_text(encoding="utf-8").splitlines()
    header, *rows = (line.split(",")[1:] for line in lines if not line.startswith("#"))
    years = np.unique([float(heading.split()[1]) for heading in header])
    return years, np.log(np.array(rows, float)).reshape(OLDEST, 2, len(years))


def death_rates(person: Person) -> tuple[Ints, Floats]:
    """The ages of the person's table and their rates. A built-in one gives each age as of the year it is reached."""
    if isinstance(own := person.life_table, LifeTable):
        rates = np.array(own.death_rates[: (*own.death_rates, 1.0).index(1.0)], float)
        return own.first_age + np.arange(len(rates)), rates
    (years, logarithms), ages = _table(own), np.arange(OLDEST)
    nearness = np.array(
        [np.interp(person.born.year + ages - person.age_offset, years, each) for each in np.eye(len(years))]
    )
    male, female = np.exp(np.einsum("asy,ya->sa", logarithms, nearness))
    return ages, {"male": male, "female": female, None: (male + female) / 2}[person.sex]


def lives_of(plan: Plan) -> tuple[Life, ...]:
    """Each begins with its table's first age, and so may begin after the start, or end before it."""
    return tuple(_life(plan, name, person) for name, person in zip(plan.people_names, plan.people, strict=True))


def _life(plan: Plan, name: str, person: Person) -> Life:
    assert plan.start
    (ages, rates), (part, whole) = death_rates(person), math.modf(person.age_offset)
    first = person.life_table.first_age if isinstance(person.life_table, LifeTable) else 0
    birthdays = days_from(plan.start, person.born, "year", first + np.arange(len(ages) + 1) - int(whole))
    times, hazards = birthdays / DAYS_PER_YEAR - part, np.append(0.0, np.cumsum(-np.log1p(-rates)))
    latest = max(int(times.searchsorted(0.0, "right")) - 1, 0)
    return Life(name, times[latest:], hazards[latest:])


def survivor_share(entry: CashFlow, survivor: str) -> float:
    """The part of a goal or a deposit that goes on once only this person is left."""
    if entry.life == survivor:
        return 1.0
    return float(entry.life is None) if entry.survivor_share is None else entry.survivor_share


def last_death(entry: CashFlow, plan: Plan) -> float:
    """The latest time at which it can be paid to anyone."""
    return max(life.end for life in lives_of(plan) if entry.life is None or survivor_share(entry, life.name))


def expected_share(entry: CashFlow, lives: tuple[Life, ...], t: Floats) -> Floats:
    """The part of its payments at these times that is owed, on average over the lives."""
    alone = zip(left_alone(lives, t), lives, strict=False)
    return sum((chance * survivor_share(entry, life.name) for chance, life in alone), start=all_alive(lives, t))


def people_faults(plan: Plan) -> Iterator[Fault]:
    """What stands in the way of knowing how long each series lasts."""
    names = plan.people_names
    for field, entries in (("goals", plan.goals), ("deposits", plan.deposits)):
        for index, entry in enumerate(entries):
            if not names and entry.until == "death":
                yield Fault(NEEDS_PEOPLE, f"/{field}/{index}/until", code="needs_people")
            yield from life_faults(entry.life, entry.survivor_share, names, f"/{field}/{index}")
    if len(set(names)) < len(names):
        yield Fault("must be unique, but is also the name of /people/0", "/people/1/name", code="repeated_name")
    if plan.people and plan.start is None:
        yield coded("missing", "/start", " with people: the date of t = 0, as YYYY-MM-DD")
        return
    for index, (person, life) in enumerate(zip(plan.people, lives_of(plan), strict=True)):
        assert plan.start
        age = math.floor((plan.start - person.born).days / DAYS_PER_YEAR + person.age_offset)
        if person.born > plan.start:
            yield Fault(f"must not be after the plan's start, {plan.start}", f"/people/{index}/born")
        elif life.end <= 0:
            yield Fault(
                f"gives an age of {age} at the start, by which the life table has ended", f"/people/{index}/born"
            )
        elif life.birthdays[0] > 0:
            field = "life_table/first_age" if isinstance(person.life_table, LifeTable) else "age_offset"
            yield Fault(
                f"leaves the life table without the age at the start, which is {age}", f"/people/{index}/{field}"
            )


def life_faults(life: str | None, share: float | None, names: list[str], pointer: str) -> Iterator[Fault]:
    """Of the `life` and the `survivor_share` of a goal, a deposit or an annuity."""
    if not names and (life or share is not None):
        yield Fault(NEEDS_PEOPLE, f"{pointer}/{'life' if life else 'survivor_share'}", code="needs_people")
    elif life and life not in names:
        detail = f'"{printable(life)}" is none of the plan\'s people, who are {listed([*map(printable, names)])}'
        yield Fault(detail, f"{pointer}/life", code="unknown_life")
    elif share and len(names) == 1:
        yield Fault("needs a survivor, but the plan has only one person", f"{pointer}/survivor_share")
