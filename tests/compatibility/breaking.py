"""What a new OpenAPI document breaks for a caller who was written against an older one.

The new service must accept every request that the old one did, and keep every promise about its answers.
"""

import math

CLOSED_SETS = {"action", "status"}
"""The only fields of an answer that may gain no value. Callers tolerate new codes elsewhere."""
ECHOES = {"request"}
"""Fields of an answer that hold what the caller sent, and so nothing that is new to it."""

_LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_RULES = ("pattern", "format", "multipleOf", "uniqueItems", "allOf", "not", "prefixItems")
_MEMBERS = ("items", "additionalProperties", "propertyNames")


def breaking_changes(old, new):
    before, after = _operations(old), _operations(new)
    changes = list(_missing(before, after, ""))
    for name in before.keys() & after.keys():
        changes += [*_request_changes(before[name], after[name], name)]
        changes += [*_response_changes(before[name], after[name], name)]
    return sorted(changes)


def _operations(document):
    paths = _inlined(document["paths"], document["components"]["schemas"])
    return {f"{method.upper()} {path}": each for path, methods in paths.items() for method, each in methods.items()}


def _inlined(value, schemas):
    """Without references, so that the names of schemas do not matter."""
    if isinstance(value, list):
        return [_inlined(item, schemas) for item in value]
    if not isinstance(value, dict):
        return value
    referenced = _inlined(schemas[value["$ref"].split("/")[-1]], schemas) if "$ref" in value else {}
    return referenced | {key: _inlined(item, schemas) for key, item in value.items() if key != "$ref"}


def _missing(old, new, where):
    return (f"{where} {name} is gone".strip() for name in old if name not in new)


def _request_changes(old, new, where):
    if new.get("security") and new["security"] != old.get("security"):
        yield f"{where} needs other credentials"
    if new.get("requestBody", {}).get("required") and not old.get("requestBody", {}).get("required"):
        yield f"{where} needs a body"
    yield from _narrowed(_parameters(old), _parameters(new), where)
    yield from _content_changes(old.get("requestBody", {}), new.get("requestBody", {}), where, _narrowed)


def _parameters(operation):
    """As the schema of one object."""
    named = {f"{each['in']}.{each['name']}": each for each in operation.get("parameters", ())}
    required = [name for name, each in named.items() if each.get("required")]
    return {"properties": {name: each["schema"] for name, each in named.items()}, "required": required}


def _response_changes(old, new, where):
    before, after = old["responses"], new["responses"]
    yield from _missing([status for status in before if status < "400"], after, where)
    for status in before.keys() & after.keys():
        yield from _content_changes(before[status], after[status], f"{where} {status}", _widened)


def _content_changes(old, new, where, compare):
    before, after = old.get("content", {}), new.get("content", {})
    yield from _missing(before, after, where)
    for media_type in before.keys() & after.keys():
        yield from compare(before[media_type].get("schema", {}), after[media_type].get("schema", {}), where)


def _narrowed(old, new, where):
    """How `new` refuses, or reads differently, what `old` accepted."""
    if old.get("default") != new.get("default"):
        yield f"{where} has another default"
    for before in _choices(old):
        yield from min((list(_narrowed_choice(before, after, where)) for after in _choices(new)), key=len)


def _narrowed_choice(old, new, where):
    if not _type_within(old, new):
        yield f"{where} takes another type"
    if not _values_within(old, new):
        yield f"{where} takes fewer values"
    yield from (f"{where} has a tighter {key}" for key in _tightened(old, new))
    yield from (f"{where} {name} is required" for name in {*new.get("required", ())} - {*old.get("required", ())})
    yield from _missing(old.get("properties", {}), new.get("properties", {}), where)
    for name, before, after in _shared_members(old, new):
        yield from _narrowed(before, after, f"{where} {name}")


def _tightened(old, new):
    yield from (key for key in _LOWER_BOUNDS if new.get(key, -math.inf) > old.get(key, -math.inf))
    yield from (key for key in _UPPER_BOUNDS if new.get(key, math.inf) < old.get(key, math.inf))
    yield from (key for key in _RULES if key in new and new[key] != old.get(key))
    if new.get("additionalProperties") is False and old.get("additionalProperties") is not False:
        yield "additionalProperties"


def _widened(old, new, where):
    """How `new` allows an answer that `old` ruled out."""
    for after in _choices(new):
        yield from min((list(_widened_choice(before, after, where)) for before in _choices(old)), key=len)


def _widened_choice(old, new, where):
    if not _type_within(new, old) or old.get("format") not in (None, new.get("format")):
        yield f"{where} has another type"
    if where.split()[-1] in CLOSED_SETS and not _values_within(new, old):
        yield f"{where} has new values"
    if _values(old) and _values(new) and not _values_within(old, new):
        yield f"{where} has lost values"
    yield from (f"{where} {name} may be absent" for name in {*old.get("required", ())} - {*new.get("required", ())})
    yield from _missing(old.get("properties", {}), new.get("properties", {}), where)
    for name, before, after in _shared_members(old, new):
        if name not in ECHOES:
            yield from _widened(before, after, f"{where} {name}")


def _choices(schema):
    """The alternatives of a schema, each of one type."""
    shared = {key: value for key, value in schema.items() if key not in ("anyOf", "oneOf")}
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        return [choice for alternative in alternatives for choice in _choices(shared | alternative)]
    return [schema | {"type": each} for each in schema["type"]] if isinstance(schema.get("type"), list) else [schema]


def _shared_members(old, new):
    before, after = old.get("properties", {}), new.get("properties", {})
    yield from ((name, before[name], after[name]) for name in before if name in after)
    for key in _MEMBERS:
        if isinstance(old.get(key), dict) and isinstance(new.get(key, {}), dict):
            yield key, old[key], new.get(key, {})


def _type_within(inner, outer):
    types = (inner.get("type"), outer.get("type"))
    return types[1] in (None, types[0]) or types == ("integer", "number")


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")


def _values_within(inner, outer):
    return not _values(outer) or (bool(_values(inner)) and all(value in _values(outer) for value in _values(inner)))
