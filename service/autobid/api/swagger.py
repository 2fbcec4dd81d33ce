"""The API's documentation at /docs, which works with no CDN, with a key, and behind a path prefix."""

import gzip
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse

router = APIRouter(include_in_schema=False)

_FOLDER = files("autobid.api")
_PAGE = (_FOLDER / "page" / "docs.html").read_text("utf-8")
_POLICY = "default-src 'self' 'unsafe-inline' data: blob:; frame-ancestors 'none'"
_LIBRARIES = {"swagger-ui-bundle.js": "text/javascript", "swagger-ui.css": "text/css"}


def docs_page(status: int) -> HTMLResponse:
    return HTMLResponse(_PAGE, status, {"Content-Security-Policy": _POLICY})


@router.get("/docs")
async def docs() -> HTMLResponse:
    return docs_page(200)


@router.get("/vendor/{name}")
def library(name: str, request: Request) -> Response:
    if name not in _LIBRARIES:
        raise HTTPException(404)
    content = (_FOLDER / "vendor" / f"{name}.gz").read_bytes()
    headers = {"Cache-Control": "max-age=3600", "Vary": "Accept-Encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        headers["Content-Encoding"] = "gzip"
    else:
        content = gzip.decompress(content)
    return Response(content, headers=headers, media_type=_LIBRARIES[name])
