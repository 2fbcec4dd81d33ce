"""The console and the API's documentation. Neither has any figure in it, and each asks the API."""

import base64
import gzip
import hashlib
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Response
from fastapi import Request as FastApiRequest

from autobid.api.messages import Reply, Request

router = APIRouter(include_in_schema=False)

_FOLDER = files("autobid.api")
_SCRIPTS = (
    *("text", "requests", "clock", "charts", "changes", "schedule", "table"),
    *("facts", "landscape", "history", "trends", "insight", "console"),
)
_LIBRARIES = {"swagger-ui-bundle.js": "text/javascript", "swagger-ui.css": "text/css"}


def _text(name: str) -> str:
    return (_FOLDER / "page" / name).read_text("utf-8")


def _library(name: str) -> str:
    return gzip.decompress((_FOLDER / "vendor" / f"{name}.gz").read_bytes()).decode()


def _page(html: str, policy: str) -> Reply:
    headers = [(b"content-type", b"text/html; charset=utf-8"), (b"content-security-policy", policy.encode())]
    return Reply(200, headers, html.encode())


def _console() -> Reply:
    """All is in the one page, so its policy can name each part by its hash and allow nothing else."""
    style = _library("uPlot.min.css") + _text("style.css")
    script = "\n".join(
        ['"use strict";', _library("uPlot.iife.min.js"), *(_text(f"{name}.js") for name in _SCRIPTS)]
    )
    hashes = [base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in (style, script)]
    policy = (
        f"default-src 'none'; style-src 'sha256-{hashes[0]}'; script-src 'sha256-{hashes[1]}'; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    return _page(
        _text("index.html").replace("/* style.css */", style).replace("/* scripts */", script), policy
    )


_PAGES = {
    "/": _console(),
    "/docs": _page(
        _text("docs.html"), "default-src 'self' 'unsafe-inline' data: blob:; frame-ancestors 'none'"
    ),
}


def for_browser(request: Request) -> Reply | None:
    return _PAGES.get(request.path) if b"text/html" in request.headers.get(b"accept", b"") else None


@router.get("/")
@router.get("/docs")
async def page(request: FastApiRequest) -> Response:
    found = _PAGES[request.scope["path"]]
    return Response(found.body, headers={name.decode(): content.decode() for name, content in found.headers})


@router.get("/vendor/{name}")
def library(name: str, request: FastApiRequest) -> Response:
    if name not in _LIBRARIES:
        raise HTTPException(404)
    content = (_FOLDER / "vendor" / f"{name}.gz").read_bytes()
    headers = {"Cache-Control": "max-age=3600", "Vary": "Accept-Encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        headers["Content-Encoding"] = "gzip"
    else:
        content = gzip.decompress(content)
    return Response(content, headers=headers, media_type=_LIBRARIES[name])
