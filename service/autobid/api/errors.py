"""Every refusal inside FastAPI takes the one shape, and none echoes the input."""

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.routing import Match

from autobid.api import instruments
from autobid.errors import InvalidRequest, Malformed, Refusal, describe

_CODES = {404: "not_found", 405: "method_not_allowed"}


def install(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(request: Request, refusal: Refusal) -> JSONResponse:
        instruments.count_error(refusal.code)
        return JSONResponse(
            refusal.body(), refusal.status, {"Retry-After": "1"} if refusal.status == 503 else None
        )

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> JSONResponse:
        faults = error.errors()
        if faults[0]["type"] == "json_invalid":
            return await refused(request, Malformed(f"body: is not JSON: {faults[0]['ctx']['error']}"))
        return await refused(request, InvalidRequest(describe(f | {"loc": f["loc"][1:]} for f in faults)))

    @app.exception_handler(HTTPException)
    async def unroutable(request: Request, error: HTTPException) -> JSONResponse:
        if error.status_code not in _CODES:
            return await refused(request, Malformed("body: is not JSON in UTF-8"))
        detail = (
            "path: there is no such route; see /docs"
            if error.status_code == 404
            else "method: not allowed here"
        )
        instruments.count_error(_CODES[error.status_code])
        headers = {"Allow": ", ".join(_allowed(app, request))} if error.status_code == 405 else None
        return JSONResponse({"code": _CODES[error.status_code], "detail": detail}, error.status_code, headers)


def _allowed(app: FastAPI, request: Request) -> list[str]:
    """Return every method of this path. Starlette names only those of the first route that has it."""
    scope = {"type": "http", "path": request.scope["path"], "root_path": "", "headers": []}
    return [
        method
        for method in ("GET", "HEAD", "PUT", "POST", "PATCH", "DELETE")
        if any(route.matches(scope | {"method": method})[0] is Match.FULL for route in app.routes)
    ]
