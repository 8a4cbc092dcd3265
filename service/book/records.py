"""An answer as it is recorded: with a question that gives it again, compressed, and with a checksum against damage."""

import hashlib
import json
import secrets
import time
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import msgspec
import orjson
import zstandard

from goalfolio.core.advice.question import CONDITIONS
from goalfolio.core.advice.results import Action
from goalfolio.core.advice.structs import to_json
from goalfolio.core.base.errors import DamagedSolution
from goalfolio.service.store.advice import KeptPlan, Record, Retry, StoredRecord
from goalfolio.service.store.submissions import VERSION

_SOFTWARE = {"goalfolio": version("goalfolio"), "code": VERSION}
_NOT_ASKED = {"id", "plan_id", "account", "current"}


def new_id() -> str:
    """It begins with the time, so that a night's records fall on few pages of their index."""
    return f"{time.time_ns() // 1_000_000:012x}{secrets.token_hex(10)}"


def retry_of(key: str, plan_id: str, question: object) -> Retry:
    return Retry(key, hashlib.sha256(json.dumps([plan_id, question], sort_keys=True).encode()).hexdigest())


class Recorder:
    """For one thread. Making a compressor takes longer than compressing an answer."""

    def __init__(self) -> None:
        self._compressor = zstandard.ZstdCompressor(1, write_checksum=True)

    def record(
        self, advice_id: str, account: str, plan_id: str, sent: Mapping[str, Any], action: Action, answer: bytes
    ) -> Record:
        """`answer` is the action's JSON. The question gets the figures that were used, and will take no others."""
        question = {name: value for name, value in sent.items() if name not in _NOT_ASKED}
        question |= {name: figure for name in CONDITIONS if (figure := getattr(action.query, name)) is not None}
        question["stored_conditions"] = False
        text = to_json({"account": account, "question": question, "answer": msgspec.Raw(answer), **_SOFTWARE})
        return Record(advice_id, account, plan_id, len(text), bytes(memoryview(self._compressor.compress(text))))


def opened(stored: StoredRecord, plan: KeptPlan | None = None) -> dict[str, Any]:
    """With the fields of an `Advice`, or given its plan, of an `AdviceWithPlan`."""
    try:
        content = orjson.loads(zstandard.decompress(stored.data))
    except zstandard.ZstdError as error:
        raise DamagedSolution(f"The stored record {stored.id} is damaged.") from error
    advice = {name: getattr(stored, name) for name in ("id", "created_at", "plan_id", "batch_id")}
    advice |= {name: content[name] for name in ("account", "question", "answer")}
    if plan is None:
        return advice
    versions = {name: content[name] for name in _SOFTWARE}
    versions |= {"solver": plan.solver_version, "policy": content["answer"]["policy_version"], "market": plan.market}
    return advice | {"plan": plan.plan, "versions": versions}
