"""Turns FastAPI's own errors into refusals, which all take one shape, and none of which echoes the input."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from autobid.schema.errors import InvalidRequest, Malformed, MethodNotAllowed, NoSuchRoute, Refusal, describe


def install(app: FastAPI) -> None:
    """Each handler leaves the refusal in the scope, for the gateway to answer."""

    async def hand_over(request: Request, error: Exception) -> Response:
        request.scope["refusal"] = _as_refusal(error, app, request)
        return Response()

    for kind in Refusal, RequestValidationError, HTTPException:
        app.add_exception_handler(kind, hand_over)


def _as_refusal(error: Exception, app: FastAPI, request: Request) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, RequestValidationError):
        faults = error.errors()
        if faults[0]["type"] == "json_invalid":
            return Malformed(f"body: is not JSON: {faults[0]['ctx']['error']}")
        return InvalidRequest(describe(fault | {"loc": fault["loc"][1:]} for fault in faults))
    assert isinstance(error, HTTPException)
    if error.status_code == MethodNotAllowed.status:
        return MethodNotAllowed(_allowed(app, request.scope["path"]))
    return (
        NoSuchRoute() if error.status_code == NoSuchRoute.status else Malformed("body: is not JSON in UTF-8")
    )


def _allowed(app: FastAPI, path: str) -> list[str]:
    """Return every method of this path. Starlette names only those of the first route that has it."""
    scope = {"type": "http", "path": path, "root_path": "", "headers": []}
    return [
        method
        for method in ("GET", "HEAD", "PUT", "POST", "PATCH", "DELETE")
        if any(route.matches(scope | {"method": method})[0] is Match.FULL for route in app.routes)
    ]
