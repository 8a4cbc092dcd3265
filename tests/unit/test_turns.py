"""The order in which long work runs, and where it stops. The clock moves only when the work says so."""

import asyncio
import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from starlette.requests import ClientDisconnect

from goalfolio.api.scheduling import PATIENCE_SECONDS, SLICE_SECONDS, Abandoned, FairScheduler, Lane, SlowLane
from goalfolio.core.base.progress import pause
from tests.services import eventually

STEP = (SLICE_SECONDS + PATIENCE_SECONDS) / 2
"""Long enough to end a turn, and too short for other work to run beside it."""


class Stage:
    """A scheduler on a clock of its own, with a record of the steps that were taken."""

    def __init__(self, pool):
        self.now, self.steps, self._pool = 0.0, [], pool
        self.turns, self.gate = FairScheduler(lambda: self.now), threading.Event()

    def start(self, tenant, work, abandoned=None):
        return self._pool.submit(self.turns.run, tenant, work, abandoned or threading.Event())

    def hold(self, tenant):
        """Starts work that keeps the turn, with no pause, until the gate opens."""
        running = threading.Event()
        holder = self.start(tenant, lambda: (running.set(), self.gate.wait()))
        assert running.wait(30)
        return holder

    def queue(self, tenant, work, abandoned=None):
        before = self.turns.waiting
        queued = self.start(tenant, work, abandoned)
        eventually(lambda: self.turns.waiting > before)
        return queued

    def walk(self, name, steps):
        for _ in range(steps):
            self.steps.append(name)
            self.now += STEP
            pause()

    def finish(self, *tasks):
        self.gate.set()
        return [task.result(30) for task in tasks]


@pytest.fixture
def stage():
    with ThreadPoolExecutor(20) as pool:
        stage = Stage(pool)
        yield stage
        stage.gate.set()


@pytest.mark.parametrize("seed", range(4))
def test_tenants_get_equal_time_however_much_each_sends(stage, seed):
    draw, steps = random.Random(seed), 24
    shares = {tenant: draw.choice([1, 2, 3, 4]) for tenant in "abc"}
    tasks = [tenant for tenant, count in shares.items() for _ in range(count)]
    draw.shuffle(tasks)
    stage.hold("holder")
    stage.finish(*[stage.queue(tenant, partial(stage.walk, tenant, steps // shares[tenant])) for tenant in tasks])

    assert Counter(stage.steps) == dict.fromkeys("abc", steps)
    for end in range(len(stage.steps)):
        taken = [stage.steps[:end].count(tenant) for tenant in "abc"]
        assert max(taken) - min(taken) <= 1


def test_a_tenant_who_asks_seldom_waits_one_slice_and_is_served_straight_through(stage):
    arrived = []

    def flood():
        stage.walk("flood", 20)
        arrived.append(stage.queue("seldom", partial(stage.walk, "seldom", 5)))
        stage.walk("flood", 3)

    stage.finish(stage.start("flood", flood))
    stage.finish(*arrived)
    assert stage.steps == ["flood"] * 21 + ["seldom"] * 5 + ["flood"] * 2


def test_the_time_that_was_used_long_ago_is_forgotten(stage):
    stage.finish(stage.start("earlier", partial(stage.walk, "earlier", 100)))
    stage.now += 60
    stage.steps, stage.gate = [], threading.Event()
    stage.hold("holder")
    stage.finish(*[stage.queue(tenant, partial(stage.walk, tenant, 4)) for tenant in ("new", "earlier")])
    assert stage.steps == ["new", "earlier"] * 4


def test_the_tasks_of_one_tenant_take_turns_too(stage):
    stage.hold("holder")
    stage.finish(*[stage.queue("a", partial(stage.walk, name, steps)) for name, steps in (("long", 4), ("short", 1))])
    assert stage.steps == ["long", "short", "long", "long", "long"]


def test_work_that_cannot_pause_holds_up_only_its_own_tenant(stage):
    holder = stage.hold("a")
    own, other = stage.queue("a", lambda: "own"), stage.queue("b", lambda: "other")
    stage.now += 2 * PATIENCE_SECONDS
    assert other.result(30) == "other"
    assert (holder.done(), own.done()) == (False, False)
    assert stage.finish(own) == ["own"]


def test_abandoned_work_that_waits_never_starts(stage):
    stage.hold("holder")
    abandoned = threading.Event()
    task = stage.queue("a", partial(stage.walk, "a", 1), abandoned)
    abandoned.set()
    assert isinstance(task.exception(30), Abandoned)
    assert (stage.steps, stage.turns.waiting) == ([], 0)


def test_abandoned_work_stops_at_its_next_pause_and_gives_up_its_turn(stage):
    abandoned = threading.Event()
    task = stage.start("a", lambda: (stage.walk("a", 2), abandoned.set(), stage.walk("a", 100)), abandoned)
    assert isinstance(task.exception(30), Abandoned)
    stage.finish(stage.start("a", partial(stage.walk, "next", 1)))
    assert stage.steps == ["a", "a", "a", "next"]


def test_work_that_fails_gives_up_its_turn(stage):
    assert isinstance(stage.start("a", lambda: 1 / 0).exception(30), ZeroDivisionError)
    assert stage.start("a", lambda: "next").result(30) == "next"


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.001)


def test_a_lane_admits_no_more_than_its_places_and_a_flood_does_not_fill_its_queue():
    lane, started, names = Lane(places=2, for_each_tenant=1), [], ["a1", "a2", "b1", "b2", "c1", "d1"]
    gates = {name: threading.Event() for name in names}

    def work(name):
        started.append(name)
        assert gates[name].wait(30)

    async def scene():
        tasks = [asyncio.create_task(lane.run(name[0], partial(work, name))) for name in names]
        for ended in range(len(tasks)):
            await until(lambda ended=ended: len(started) >= min(ended + 2, len(tasks)))
            assert len(started) <= ended + 2
            gates[started[ended]].set()
        await asyncio.gather(*tasks)

    asyncio.run(scene())
    assert (sorted(started[:2]), started[2:4], sorted(started[4:])) == (["a1", "b1"], ["c1", "d1"], ["a2", "b2"])


def test_clients_that_leave_end_their_work_and_free_their_places():
    lane, started = SlowLane(FairScheduler(), places=1, for_each_tenant=1), []

    def endless(name):
        started.append(name)
        while True:
            pause()

    async def leave(task, connection):
        connection.put_nowait({"type": "http.disconnect"})
        with pytest.raises(ClientDisconnect):
            await asyncio.wait_for(task, 30)

    async def scene():
        requests = []
        for name, tenant in (("under way", "a"), ("behind its own", "a"), ("behind another's", "b")):
            connection = asyncio.Queue()
            connection.put_nowait({"type": "http.request"})
            requests.append((asyncio.create_task(lane.run(tenant, partial(endless, name), connection.get)), connection))
        await until(lambda: started)
        for request in reversed(requests):
            await leave(*request)
        return await asyncio.wait_for(lane.run("a", lambda: "served", asyncio.Queue().get), 30)

    assert asyncio.run(scene()) == "served"
    assert started == ["under way"]
