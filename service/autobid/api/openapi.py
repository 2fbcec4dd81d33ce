"""The OpenAPI document: what FastAPI knows of its own routes, with the others added."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import TypeAdapter

from autobid.api.messages import Route
from autobid.schema.changes import CampaignChange
from autobid.schema.errors import Error

_REFERENCE = "#/components/schemas/{model}"
_MEANINGS = {
    200: "Successful Response",
    204: "Nothing to say",
    400: "The body is not JSON",
    401: "The key is missing or wrong",
    403: "The key does not open this route, or the call comes from another site's page",
    404: "There is no such campaign, portfolio or auction",
    409: "The call contradicts an earlier one",
    412: "The settings are no longer those of that version",
    413: "The body or the batch is too large",
    422: "A field is not valid",
    503: "The store is unavailable; safe to retry",
}
_USUAL = 400, 401, 403, 413, 422, 503


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Describe them for a route of FastAPI's."""
    return {status: {"model": Error, "description": _MEANINGS[status]} for status in statuses}


USUAL_REFUSALS = refusals(*_USUAL)


def operation(
    name: str,
    tag: str,
    description: str,
    body: Any = None,
    example: Any = None,
    replies: Mapping[int, Any] = {},
    more_refusals: Sequence[int] = (),
    parameters: Sequence[dict[str, Any]] = (),
) -> dict[str, Any]:
    """Describe one of the other routes. `body` and `replies` are Python types, or None for no body."""
    responses: dict[str, Any] = {}
    for status, kind in {**replies, **dict.fromkeys((*_USUAL, *more_refusals), Error)}.items():
        responses[str(status)] = {"description": _MEANINGS[status]} | (_content(kind) if kind else {})
    described: dict[str, Any] = {
        "operationId": name,
        "summary": name.replace("_", " ").title(),
        "description": description,
    }
    described |= {"tags": [tag], "parameters": list(parameters), "responses": responses}
    return described | ({"requestBody": {"required": True} | _content(body, example)} if body else {})


def _content(kind: Any, example: Any = None) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": _Type(kind, example)}}}


class _Type:
    def __init__(self, kind: Any, example: Any) -> None:
        self.adapter, self.example = TypeAdapter(kind), example


def complete(document: dict[str, Any], routes: Sequence[Route]) -> None:
    """Add those routes, the keys that the gateway checks, and the body of a change."""
    schemas = document["components"]["schemas"]
    for route in filter(lambda route: route.operation, routes):
        described = _with_schemas(route.operation, schemas)
        document["paths"].setdefault(route.template, {})[route.method.lower()] = described
    _with_schemas(_Type(CampaignChange, None), schemas)
    for field in schemas["CampaignChange"]["properties"].values():
        field.pop("default", None)  # a generated client would send it, and so reset what it was not given
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"key": []}, {}]


def _with_schemas(node: Any, schemas: dict[str, Any]) -> Any:
    """Replace each Python type by its schema, and add the named ones to `schemas`."""
    if isinstance(node, dict):
        return {key: _with_schemas(part, schemas) for key, part in node.items()}
    if not isinstance(node, _Type):
        return node
    found, named = TypeAdapter.json_schemas([("it", "validation", node.adapter)], ref_template=_REFERENCE)
    for name, schema in named.get("$defs", {}).items():
        schemas.setdefault(name, schema)
    return found["it", "validation"] | ({"examples": [node.example]} if node.example else {})
