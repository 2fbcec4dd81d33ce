"""The status page: one document with no figures in it, which asks the API for them."""

import base64
import hashlib
from importlib.resources import files

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

router = APIRouter()

_SCRIPTS = "text", "requests", "table", "facts", "plot", "landscape", "clock", "history", "trends", "status"
_html, _style, *_parts = (
    (files("autobid.api") / "page" / name).read_text("utf-8")
    for name in ("index.html", "style.css", *(f"{script}.js" for script in _SCRIPTS))
)
_script = "\n".join(['"use strict";', *_parts])
_PAGE = _html.replace("/* style.css */", _style).replace("/* scripts */", _script)
_HASHES = [base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in (_style, _script)]
_POLICY = (
    f"default-src 'none'; style-src 'sha256-{_HASHES[0]}'; script-src 'sha256-{_HASHES[1]}'; "
    "connect-src 'self'; img-src data:; form-action 'none'; frame-ancestors 'none'"
)


def page(status: int) -> HTMLResponse:
    """A browser cannot send a key with its first request, so a 401 carries the page too, to ask for one."""
    return HTMLResponse(_PAGE, status, {"Content-Security-Policy": _POLICY})


@router.get("/", include_in_schema=False)
async def status_page() -> HTMLResponse:
    return page(200)
