"""The fee table and its kernels, against the formula of a price list and against plain search."""

import math

import numpy as np
import pytest

from goalfolio.core.model.fees import (
    ABOVE,
    BUY,
    HOLD,
    SELL,
    SIDE,
    UNBOUNDED,
    UP_TO,
    Term,
    fee,
    is_flat,
    largest_buy,
    rescaled,
    richest_sale,
    smallest_sale,
    tabulate,
)

CAPPED = [Term(fixed=6.45, rate=0.0025, min=3, max=55)]
STAMP_DUTY = [Term(fixed=7.5), Term(sides=(BUY,), rate=0.005), Term(fixed=1, above=10_000)]
DEARER_ABOVE_1000 = [Term(fixed=5, up_to=1000), Term(fixed=50, above=1000)]
FREE_ABOVE_1000 = [Term(fixed=50, up_to=1000)]

SIZES = np.arange(1, 12_001) / 4
seeded = pytest.mark.parametrize("seed", range(25))


def listed_fee(terms, side, size):
    """The fee as the price list words it, for one size or many."""
    total = np.zeros_like(size, dtype=float)
    for term in terms:
        charged = (side in term.sides) & (term.above < size) & (size <= term.up_to)
        total += charged * (term.fixed + np.clip(term.rate * size, term.min, term.max))
    return total


def random_terms(rng):
    def term():
        least, most = sorted(rng.uniform(0, 40, 2))
        above, up_to = sorted(50.0 * rng.choice(np.arange(1, 40), 2, replace=False))
        fields = {"fixed": rng.uniform(0, 30), "rate": rng.uniform(0, 0.1), "min": least, "max": most}
        fields |= {"above": above, "up_to": up_to, "sides": (int(rng.choice([BUY, SELL])),)}
        return Term(**{name: value for name, value in fields.items() if rng.random() < 0.5})

    return [term() for _ in range(rng.integers(1, 6))]


@pytest.mark.parametrize(
    ("terms", "side", "size", "expected"),
    [
        ([], BUY, 1000, 0),
        (CAPPED, BUY, 100, 9.45),
        (CAPPED, BUY, 1200, 9.45),
        (CAPPED, SELL, 10_000, 31.45),
        (CAPPED, SELL, 2e8, 61.45),
        (STAMP_DUTY, BUY, 10_000, 57.5),
        (STAMP_DUTY, BUY, 20_000, 108.5),
        (STAMP_DUTY, SELL, 10_000, 7.5),
        (STAMP_DUTY, SELL, 10_000.01, 8.5),
        ([Term(min=2)], BUY, 500, 2),
        ([Term(rate=0.01, min=4, max=4)], BUY, 5000, 4),
    ],
)
def test_an_order_costs_what_the_price_list_says(terms, side, size, expected):
    assert fee(tabulate(terms), side, float(size)) == pytest.approx(expected)


@pytest.mark.parametrize(("side", "size"), [(HOLD, 100.0), (BUY, 0.0), (SELL, 0.0)])
def test_no_order_costs_nothing(side, size):
    assert fee(tabulate(CAPPED), side, size) == 0


@seeded
def test_the_table_equals_the_sum_of_its_terms(seed):
    rng = np.random.default_rng(seed)
    terms = random_terms(rng)
    table = tabulate(terms)
    tiers = 50.0 * np.arange(1, 40)
    sizes = np.concatenate([10 ** rng.uniform(-3, 13, 100), tiers - 1e-6, tiers, tiers + 1e-6])
    for side in (BUY, SELL):
        assert [fee(table, side, size) for size in sizes] == pytest.approx(listed_fee(terms, side, sizes))


@seeded
def test_the_pieces_of_a_side_cover_every_size_once(seed):
    table = tabulate(random_terms(np.random.default_rng(seed)))
    for side in (BUY, SELL):
        pieces = table[table[:, SIDE] == side]
        assert [*pieces[:, ABOVE], UNBOUNDED] == [0, *pieces[:, UP_TO]]
        assert (pieces[:, ABOVE] < pieces[:, UP_TO]).all()


@pytest.mark.parametrize(
    ("terms", "flat"),
    [
        ([], True),
        ([Term(fixed=5)], True),
        ([Term(fixed=5, up_to=100), Term(fixed=5, above=100)], True),
        ([Term(fixed=5, sides=(BUY,))], False),
        ([Term(rate=0.01)], False),
        (DEARER_ABOVE_1000, False),
    ],
)
def test_a_fee_is_flat_when_every_order_costs_the_same(terms, flat):
    assert is_flat(tabulate(terms)) is flat


@pytest.mark.parametrize("factor", [2.0**-20, 128.0])
def test_a_change_of_unit_scales_order_and_fee_alike(factor):
    terms = CAPPED + STAMP_DUTY
    table = rescaled(tabulate(terms), factor)
    sizes = np.array([1, 1200, 5000, 10_000, 10_001, 1e9])
    scaled = [fee(table, BUY, factor * size) for size in sizes]
    assert scaled == pytest.approx(factor * listed_fee(terms, BUY, sizes))
    assert table[-1, UP_TO] == UNBOUNDED


@pytest.mark.parametrize(
    ("terms", "budget", "expected"),
    [
        ([Term(fixed=5)], 100, 95),
        ([Term(fixed=5)], 5, 0),
        ([Term(fixed=1, rate=0.01)], 102, 100),
        (DEARER_ABOVE_1000, 1040, 1000),
        (FREE_ABOVE_1000, 1010, 1010),
    ],
)
def test_the_largest_buy_leaves_room_for_its_fee(terms, budget, expected):
    assert largest_buy(tabulate(terms), float(budget), 1.0) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("terms", "need", "expected"),
    [
        ([Term(fixed=5)], 0, 0),
        ([Term(fixed=5)], 100, 105),
        ([Term(fixed=1, rate=0.01)], 98, 100),
        (DEARER_ABOVE_1000, 996, 1046),
        (FREE_ABOVE_1000, 980, 1000),
    ],
)
def test_the_smallest_sale_covers_its_fee_as_well(terms, need, expected):
    assert smallest_sale(tabulate(terms), float(need), 1.0) == pytest.approx(expected)


def test_a_sale_that_counts_on_a_cheaper_tier_lies_inside_it():
    table = tabulate(FREE_ABOVE_1000)
    assert fee(table, SELL, smallest_sale(table, 980.0, 1.0)) == 0


@pytest.mark.parametrize(
    ("terms", "stock", "expected"),
    [([Term(fixed=5)], 100, 100), ([Term(fixed=5)], 4, 0), (DEARER_ABOVE_1000, 1020, 1000)],
)
def test_the_richest_sale_stops_short_of_a_fee_that_eats_the_rest(terms, stock, expected):
    assert richest_sale(tabulate(terms), float(stock)) == expected


@seeded
def test_no_affordable_buy_is_larger_than_the_largest(seed):
    rng = np.random.default_rng(seed)
    terms = random_terms(rng)
    for budget, fee_share in zip(rng.uniform(0, 2000, 20), rng.choice([0, 0.6, 1], 20), strict=True):
        size = largest_buy(tabulate(terms), budget, fee_share)
        affordable = SIZES[SIZES + fee_share * listed_fee(terms, BUY, SIZES) <= budget]
        assert size + fee_share * listed_fee(terms, BUY, size) <= budget + 1e-9
        assert size >= affordable.max(initial=0) - 1e-9


@seeded
def test_no_sufficient_sale_is_smaller_than_the_smallest(seed):
    rng = np.random.default_rng(seed)
    terms = random_terms(rng)
    for need, fee_share in zip(rng.uniform(0, 2000, 20), rng.choice([0, 0.6, 1], 20), strict=True):
        size = smallest_sale(tabulate(terms), need, fee_share)
        sufficient = SIZES[SIZES - fee_share * listed_fee(terms, SELL, SIZES) >= need]
        assert size - fee_share * listed_fee(terms, SELL, size) >= need - 1e-9
        assert size <= sufficient.min(initial=math.inf) + 1e-9


@seeded
def test_no_sale_raises_more_than_the_richest(seed):
    rng = np.random.default_rng(seed)
    terms = random_terms(rng)
    proceeds = SIZES - listed_fee(terms, SELL, SIZES)
    for stock in rng.uniform(0, 2000, 20):
        size = richest_sale(tabulate(terms), stock)
        assert 0 <= size <= stock
        assert size - listed_fee(terms, SELL, size) >= proceeds[stock >= SIZES].max(initial=0) - 1e-9
