"""Format 1, of the paper's model: a manifest, pages of policy and pages of values. No constant here may ever change.

The policy is each node's decision at each time step, as runs of equal decisions along the rows. Trading beats holding
by less than the error of interpolating, so comparing interpolated values would give advice in streaks.
Node (i, j) has the key `i * len(nodes) + j`, and `lengths` are the differences of the keys at which runs begin.
A time step stores "lengths" and "targets" (runs,) and "compelled" (n,); a due date, "lengths" and "rules".

The values take 16 bits a node, and are kept at as many times as interpolating between them needs. A frame is V at one
time: the triangle's m rows from the floor on, as (m (m + 1) / 2,) multiples of its `unit`. Each entry is the difference
from the one to its left, modulo 2**16. V is nearly flat along a row, so this compresses well.

Period k ends on due date k; one more stands for the time after the last.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import int64
from numba.extending import intrinsic
from numpy.typing import NDArray

from goalfolio.core.kernels.compiling import Floats, Ints, kernel, lean_kernel
from goalfolio.core.kernels.interpolation import blend, cell_of, first_from, nearest
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.periods import Period
from goalfolio.core.model.problem import Problem, Situation
from goalfolio.core.solution.container import Arrays, pack
from goalfolio.core.solution.manifest import MANIFEST, Manifest, describe

FORMAT = 1
POLICY, VALUES = "policy", "values"

NO_ORDER, ALL_IN, ALL_OUT = -1, -2, -3
"""An order's target is one of these, or else the column whose cash it keeps. ALL_IN holds all that the limit allows."""
JUST_SHORT = 1e-6
"""A node lies this share below an essential payment, where V jumps."""

# A due date has a rule for each node, which is a pair of numbers. It is stored as one complex number:
#   (k, PAY_GOALS)     pay the first k goals, selling if need be, or all that the holdings can raise;
#   (cash, NO_SALE)    keep this much cash and pay the rest;
#   (cash, stock)      trade to this much stock, keep this much cash and pay the rest.
PAY_GOALS, NO_SALE = -1.0, -2.0
PaymentRules = NDArray[np.complex128]


class StateGrid(NamedTuple):
    """The grid of one time, with the stock limit on it. Every array is (n,)."""

    nodes: Floats
    floor: int
    """The column that holds no cash but the deposits to come."""
    share: float
    allowed: Ints
    """For each row, the first column within the limit's share: the most stock that an order may end with."""
    overhang: Floats
    """For each row, how far towards the column before that one the limit lies, from 0 to 1."""
    tolerated: Ints
    """For each row, the first column within share + drift. Those before it must trade."""


class Orders(NamedTuple):
    chosen: Ints
    """(n, n): the target of the order that beats holding at each node, or NO_ORDER."""
    forced_sale: Ints
    """(n,): the best target in each row for one who has to sell, being beyond the limit or owing a goal."""


class TimeSlice(NamedTuple):
    """The solution at one time. The solver overwrites its arrays as it goes on."""

    period: int
    t: float
    future_deposits: float
    """The deposits still to come in the period. `grid.floor` is the column nearest to them."""
    grid: StateGrid
    values: Floats
    at_event: bool
    """Whether `t` is a due date, a deposit or today, rather than a step between them."""
    orders: Orders | None = None
    rules: PaymentRules | None = None
    """Set on a due date before paying, which is the latest slice of a period."""


def no_orders(size: int) -> Orders:
    return Orders(np.full((size, size), NO_ORDER, np.int16), np.full(size, ALL_OUT, np.int16))


PAGE_BYTES = 256 * 1024
"""Before compression. A page is closed once it reaches this."""

ENTRY = np.dtype([("t", "<f8"), ("floor", "<f8"), ("stretch", "<i4"), ("page", "<i4"), ("slot", "<i4")])
"""A row of the manifest's table of contents. `slot` is the entry's place in its page."""


def page_name(kind: str, number: int) -> str:
    return f"{kind}/{number}"


class SliceWriter:
    """Takes entries latest first. A page has the `nodes`, and each entry's arrays as "<slot>.<name>"."""

    def __init__(self, kind: str) -> None:
        self.blobs: dict[str, bytes] = {}
        self._kind = kind
        self._entries: list[tuple[float, float, int, int, int]] = []
        self._nodes: Floats | None = None
        self._arrays: dict[str, NDArray[Any]] = {}
        self._slots = self._bytes = 0

    def add(self, time_slice: TimeSlice, arrays: Arrays) -> None:
        if time_slice.grid.nodes is not self._nodes or self._bytes >= PAGE_BYTES:
            self._close_page()
            self._nodes = time_slice.grid.nodes
        page = len(self.blobs)
        self._entries.append((time_slice.t, time_slice.future_deposits, time_slice.period, page, self._slots))
        for name, array in arrays.items():
            self._arrays[f"{self._slots}.{name}"] = array
            self._bytes += array.nbytes
        self._slots += 1

    def finish(self) -> Arrays:
        """Close the last page. Returns the table of contents in order of time, an array for each column."""
        self._close_page()
        table = np.array(self._entries[::-1], ENTRY)
        return {f"{self._kind}.{column}": table[column] for column in ENTRY.names or ()}

    def _close_page(self) -> None:
        if self._nodes is not None:
            name = page_name(self._kind, len(self.blobs))
            self.blobs[name] = pack(name, FORMAT, {"nodes": self._nodes, **self._arrays})
        self._arrays, self._slots, self._bytes = {}, 0, 0


BLOCK_BYTES = 64

Decisions = NDArray[Any]


@kernel
def runs(decisions: Decisions, size: int, floor: int) -> tuple[Ints, Decisions]:
    """The `lengths` and each run's decision. The last row is the safe level, where nothing is left to decide."""
    most = size * size // 2 + 1
    lengths, values = np.empty(most, np.int32), np.empty(most, decisions.dtype)
    count = _fill_runs(lengths, values, decisions, size, floor)
    return lengths[:count].copy(), values[:count].copy()


@lean_kernel
def _fill_runs(lengths: Ints, values: Decisions, decisions: Decisions, size: int, floor: int) -> int:
    count = last_key = 0
    block = BLOCK_BYTES // decisions.itemsize
    for i in range(floor, size - 1):
        row, j = decisions[i], floor
        # A block may reach into the rows that follow, but never past the end of the array.
        last_block = (len(decisions) - i) * len(row) - block
        while j <= i:
            lengths[count], values[count] = i * size + j - last_key, row[j]
            last_key, count, j, repeats = i * size + j, count + 1, j + 1, block
            while repeats == block and j <= min(i, last_block):
                repeats = _repeats(row, j)
                j += repeats
            while repeats == block and j <= i and row[j] == row[j - 1]:
                j += 1
    return count


@intrinsic  # type: ignore[untyped-decorator]
def _repeats(_context: Any, row: Any, _column: Any) -> Any:
    """How many entries of the block that starts at a column equal the one before it, up to the first that does not."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, column = context.make_array(row)(context, builder, arguments[0]), arguments[1]
        block, word = ir.VectorType(ir.IntType(8), BLOCK_BYTES), column.type
        here, before = (
            builder.load(builder.bitcast(builder.gep(array.data, [start]), block.as_pointer()), align=1, typ=block)
            for start in (column, builder.sub(column, word(1)))
        )
        differences = builder.bitcast(builder.icmp_unsigned("!=", here, before), word)
        return builder.udiv(builder.cttz(differences, ir.IntType(1)(0)), word(row.dtype.bitwidth // 8))

    return int64(row, int64), generate


class PolicyWriter:
    """Takes the time slices of a backward induction that makes decisions."""

    def __init__(self) -> None:
        self.pages = SliceWriter(POLICY)

    def add(self, time_slice: TimeSlice) -> None:
        size = len(time_slice.grid.nodes)
        if time_slice.rules is not None:
            lengths, rules = runs(time_slice.rules, size, 0)
            self.pages.add(time_slice, {"lengths": lengths, "rules": rules})
        elif time_slice.orders is not None:
            lengths, targets = runs(time_slice.orders.chosen, size, time_slice.grid.floor)
            forced_sale = time_slice.orders.forced_sale[:size].copy()
            self.pages.add(time_slice, {"lengths": lengths, "targets": targets, "compelled": forced_sale})


@lean_kernel
def run_of(keys: Ints, nodes: Floats, row: int, column: int) -> int:
    """The run that holds a node; `keys` are the sums of `lengths`."""
    return first_from(keys, row * len(nodes) + column + 1) - 1


UNITS_TODAY, UNITS_LATER = 2**16 - 1, 2**14 - 1
BEND = 1.5e-3
"""How far V may leave its tangent in time before a frame is kept. The chord is off by about a quarter of it."""


class ValueWriter:
    """Takes time slices, and keeps those at events, on new nodes, or where V has bent in time since the last one."""

    def __init__(self, periods: Sequence[Period]) -> None:
        self.pages = SliceWriter(VALUES)
        self._worst = [*(period.worst for period in periods), 0.0]
        self._steps = 0
        self._tangent = np.empty((0, 0, 0))
        self._nodes: Floats | None = None

    def add(self, time_slice: TimeSlice) -> None:
        self._steps += 1
        values, floor = time_slice.values, time_slice.grid.floor
        is_new = time_slice.at_event or time_slice.grid.nodes is not self._nodes
        if is_new or _follow_tangent(self._tangent, values, floor, self._steps) > BEND:
            self._keep(time_slice)

    def _keep(self, time_slice: TimeSlice) -> None:
        floor, size = time_slice.grid.floor, len(time_slice.grid.nodes)
        most_units = UNITS_LATER if time_slice.t > 0 else UNITS_TODAY
        unit = max(self._worst[time_slice.period] / most_units, 1e-300)
        frame = _encode(time_slice.values, floor, size, unit, most_units)
        self.pages.add(time_slice, {"frame": frame, "unit": np.array([unit])})
        self._steps, self._tangent, self._nodes = 0, np.empty((size, 3, 2)), time_slice.grid.nodes
        _follow_tangent(self._tangent, time_slice.values, floor, 0)


@lean_kernel
def _follow_tangent(tangent: Floats, values: Floats, floor: int, steps: int) -> float:
    """Steps 0 and 1 draw a tangent at each row's ends and middle; later ones return how far V is off it."""
    off = 0.0
    for i in range(floor, len(tangent)):
        for k, j in enumerate((floor, (floor + i) // 2, i)):
            if steps < 2:
                tangent[i, k, steps] = values[i, j]
            else:
                expected = tangent[i, k, 0] + steps * (tangent[i, k, 1] - tangent[i, k, 0])
                off = max(off, abs(values[i, j] - expected))
    return off


@kernel
def _encode(values: Floats, floor: int, size: int, unit: float, most_units: int) -> Ints:
    rows, per_unit = size - floor, 1 / unit
    frame, counts = np.empty(rows * (rows + 1) // 2, np.uint16), np.zeros(rows + 1, np.int32)
    for i in range(rows):
        row, out = values[floor + i, floor:], frame[i * (i + 1) // 2 :]
        for j in range(i + 1):
            counts[j + 1] = np.int32(max(min(row[j] * per_unit + 0.5, most_units), 0.0))
        for j in range(i + 1):
            out[j] = counts[j + 1] - counts[j]
    return frame


@lean_kernel
def add_values(
    out: Floats,
    weight: float,
    nodes: Floats,
    frame: Ints,
    future_deposits: float,
    scale: float,
    shift: float,
    cash: Floats,
    stock: Floats,
) -> None:
    """Add `weight` times a frame's entries to `out`. On the grid, money is `scale` times as much, plus `shift`."""
    nodes = nodes[nearest(nodes, future_deposits) :]
    for k in range(len(out) if len(nodes) > 1 else 0):
        wealth = shift + scale * max(cash[k] + stock[k], 0.0)
        if wealth >= nodes[-1]:
            continue
        i, up = cell_of(nodes, wealth)
        j, right = cell_of(nodes, shift + scale * max(cash[k], 0.0))
        if wealth < nodes[0]:  # the deposits to come are a little below the floor's node
            up = right = (wealth - nodes[0]) / (nodes[1] - nodes[0])
        low_low, low_high = _pair(frame, i, j)
        high_low, high_high = _pair(frame, i + 1, j)
        out[k] += weight * max(blend(low_low, low_high, high_low, high_high, up, right, i == j), 0.0)


@lean_kernel
def _pair(frame: Ints, i: int, j: int) -> tuple[float, float]:
    """Entries j and j + 1 of row i, in units."""
    row = frame[i * (i + 1) // 2 :]
    total = np.int64(0)
    for k in range(j + 1):
        total += np.int64(row[k])
    return float(total & 0xFFFF), float((total + np.int64(row[j + 1])) & 0xFFFF)


class PageEntry(NamedTuple):
    """Where the values or decisions of one time are."""

    t: float
    future_deposits: float
    page: str
    slot: int


class Contents:
    """The entries of one kind, in order. A period's last entry is its due date, before paying."""

    def __init__(self, kind: str, arrays: Arrays) -> None:
        self._kind = kind
        # Memory views give plain Python numbers, several times sooner than arrays do.
        self._t, self._deposits, self._period, self._page, self._slot = (
            arrays[f"{kind}.{column}"].data for column in ("t", "floor", "stretch", "page", "slot")
        )

    def __getitem__(self, number: int) -> PageEntry:
        page = page_name(self._kind, self._page[number])
        return PageEntry(self._t[number], self._deposits[number], page, self._slot[number])

    def last(self, period: int) -> int:
        return bisect_right(self._period, period) - 1

    def preceding(self, period: int, t: float) -> int:
        """The entry at or before `t`, which is in the period but not on its due date."""
        first = bisect_left(self._period, period)
        return bisect_right(self._t, t + SAME_TIME, first + 1, max(self.last(period), first + 1)) - 1


class ContinuousManifest(Manifest):
    def __init__(self, arrays: Arrays, metadata: dict[str, Any]) -> None:
        super().__init__(arrays, metadata)
        self.safe_cash: Sequence[float] = arrays["day.safe_cash"].data
        self.due: Sequence[float] = arrays["day.due"].data
        """For each period, in present values: the cash that secures every open goal, and the sum due at its end."""
        self._values, self._policy = Contents(VALUES, arrays), Contents(POLICY, arrays)

    def pages_for(self, situation: Situation) -> set[str]:
        entries = [self.policy_at(situation), *(entry for entry, _ in self.values_at(situation))]
        return {entry.page for entry in entries} | ({self.funding_at(situation).page} if situation.paying else set())

    def policy_at(self, situation: Situation) -> PageEntry:
        return self._policy[self._policy.preceding(situation.next_day, situation.t)]

    def funding_at(self, situation: Situation) -> PageEntry:
        return self._policy[self._policy.last(situation.next_day - 1)]

    def values_at(self, situation: Situation) -> list[tuple[PageEntry, float]]:
        """The one or two grids of values around the moment, each with its weight."""
        contents, (t, next_day, _, paying, *_) = self._values, situation
        number = contents.last(next_day - 1) if paying else contents.preceding(next_day, t)
        earlier = contents[number]
        if paying or t <= earlier.t:
            return [(earlier, 1.0)]
        later = contents[number + 1]
        part = (t - earlier.t) / (later.t - earlier.t)
        return [(earlier, 1 - part), (later, part)]


def pack_solution(
    problem: Problem, periods: Sequence[Period], values: ValueWriter, policy: PolicyWriter
) -> dict[str, bytes]:
    """Every blob of a solution, by name."""
    arrays, metadata = describe(problem)
    safe_cash, due = np.array([*((period.safe_cash, period.due) for period in periods), (0.0, 0.0)]).T
    arrays = {**arrays, "day.safe_cash": safe_cash, "day.due": due, **values.pages.finish(), **policy.pages.finish()}
    return {MANIFEST: pack(MANIFEST, FORMAT, arrays, metadata), **values.pages.blobs, **policy.pages.blobs}
