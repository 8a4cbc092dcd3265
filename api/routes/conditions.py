"""A tenant's monthly prices and interest."""

import asyncio
import datetime as dt
from functools import partial

from fastapi import APIRouter, Request, Response

from goalfolio.api import openapi
from goalfolio.api.body import read_body
from goalfolio.api.dependencies import Tenant, state_of
from goalfolio.api.http import json_response, read_query
from goalfolio.api.openapi import CONDITIONS_BODY, CURRENCY
from goalfolio.api.routes.actions import batch_media_type, with_charset
from goalfolio.api.scheduling import MEMORY_SECONDS
from goalfolio.api.schema import CurrencyPath
from goalfolio.core.base.documents import parse_json
from goalfolio.core.base.errors import Fault, InvalidInput
from goalfolio.core.base.validation import validated
from goalfolio.service.book.conditions import Months, read_months
from goalfolio.service.book.files import ConditionsLayout, read_file
from goalfolio.service.book.schema import StoredConditions
from goalfolio.service.media import JSON
from goalfolio.service.store import conditions

router = APIRouter(
    prefix="/v1/conditions/{currency}", tags=["conditions"], responses=openapi.errors(401, 403, 422, 503)
)


@router.put(
    "",
    response_model=StoredConditions,
    responses=openapi.errors(408, 413, 415, 429),
    openapi_extra=openapi.operation(CURRENCY, *openapi.query(ConditionsLayout), body=CONDITIONS_BODY),
)
async def put_conditions(request: Request, tenant: Tenant) -> Response:
    """Add months or revise them, from JSON or a file of FRED or the ECB. The others stay, and the answer has all."""
    state, currency, is_json = state_of(request), _currency(request), batch_media_type(request) == JSON
    layout = with_charset(request, read_query(request, ConditionsLayout))
    if is_json and (for_csv := sorted(layout.model_fields_set)):
        raise InvalidInput(*(Fault("is for a CSV body, and this one is JSON", parameter=name) for name in for_csv))
    body = await read_body(request, "max_body_bytes")

    def store() -> Months:
        if is_json:
            sent = read_months(parse_json(body, state.settings.max_json_depth))
        else:
            sent = read_file(body, layout, dt.datetime.now(dt.UTC).date())
        return conditions.revise(state.database, tenant, currency, sent)

    whole = await state.lanes.small_batches.run(tenant, store, request.receive)
    await asyncio.sleep(MEMORY_SECONDS)  # so that no process answers from the earlier months after this
    return json_response(StoredConditions(currency, whole.listed()))


@router.get(
    "", response_model=StoredConditions, responses=openapi.errors(404), openapi_extra=openapi.operation(CURRENCY)
)
def get_conditions(request: Request, tenant: Tenant) -> Response:
    """The months that questions without figures of their own take theirs from."""
    currency = _currency(request)
    return json_response(
        StoredConditions(currency, conditions.get(state_of(request).database, tenant, currency).listed())
    )


@router.delete("", status_code=204, responses=openapi.errors(404), openapi_extra=openapi.operation(CURRENCY))
async def delete_conditions(request: Request, tenant: Tenant) -> None:
    """Remove all the months of this currency."""
    state = state_of(request)
    await state.lanes.quick.run(tenant, partial(conditions.delete, state.database, tenant, _currency(request)))
    await asyncio.sleep(MEMORY_SECONDS)


def _currency(request: Request) -> str:
    return validated(CurrencyPath, request.path_params, parameters=True).currency
