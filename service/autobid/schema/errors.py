"""The ways in which a call is refused."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from pydantic import BaseModel

from autobid.schema import limits


class Error(BaseModel):
    """A refusal as callers get it. `detail` names the field and the cause."""

    code: str
    detail: str


class Refusal(Exception):
    """A call that was not carried out. The message names the field and the cause."""

    status: ClassVar[int]
    code: ClassVar[str]

    def body(self) -> dict[str, str]:
        # The detail may quote input, which may hold lone surrogates.
        return {"code": self.code, "detail": str(self).encode(errors="backslashreplace").decode()}


class InvalidRequest(Refusal):
    status, code = 422, "invalid_request"


class Malformed(InvalidRequest):
    status = 400


class UnknownEncoding(InvalidRequest):
    status = 415


class Unauthorized(Refusal):
    status, code = 401, "unauthorized"


class Forbidden(Refusal):
    status, code = 403, "forbidden"


class UnknownCampaign(Refusal):
    status, code = 404, "unknown_campaign"

    def __init__(self, campaign_id: str) -> None:
        super().__init__(f"campaign_id: there is no campaign {campaign_id!r}")


class UnknownPortfolio(Refusal):
    status, code = 404, "unknown_portfolio"

    def __init__(self, portfolio_id: str) -> None:
        super().__init__(f"portfolio: there is no portfolio {portfolio_id!r}")


class UnknownAuction(Refusal):
    status, code = 404, "unknown_auction"


class NoSuchRoute(Refusal):
    status, code = 404, "not_found"

    def __init__(self) -> None:
        super().__init__("path: there is no such route; see /docs")


class MethodNotAllowed(Refusal):
    status, code = 405, "method_not_allowed"

    def __init__(self, allowed: list[str]) -> None:
        super().__init__("method: not allowed here")
        self.allowed = allowed


class Conflict(Refusal):
    status, code = 409, "conflict"


class OtherVersion(Refusal):
    status, code = 412, "precondition_failed"

    def __init__(self, campaign_id: str) -> None:
        super().__init__(f"If-Match: campaign {campaign_id!r} was changed since that version; read it again")


class RequestTimeout(Refusal):
    status, code = 408, "request_timeout"

    def __init__(self) -> None:
        super().__init__(f"request: did not arrive whole within {limits.ARRIVAL_S} s")


class SettingsChanged(Conflict):
    """The call was worked out from settings that no longer hold."""


class TooLarge(Refusal):
    status, code = 413, "too_large"


class BodyTooLarge(TooLarge):
    def __init__(self, when: str = "") -> None:
        super().__init__(f"body: is over {limits.BODY_BYTES} bytes {when}".strip())


class UrlTooLong(TooLarge):
    status = 414

    def __init__(self) -> None:
        super().__init__(f"URL: is over {limits.URL_BYTES} bytes")


class HeadTooLarge(TooLarge):
    status = 431

    def __init__(self) -> None:
        super().__init__(f"headers: are over {limits.HEAD_BYTES} bytes, with the URL")


class StoreUnavailable(Refusal):
    status, code = 503, "store_unavailable"


class UsageError(Exception):
    """Something for the operator to put right; shown as one line, with no traceback."""


_CAUSES = {"extra_forbidden": "unknown field", "model_type": "must be an object"}


def describe(errors: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's first ten errors as `field: cause; field: cause`, without echoing the input."""
    lines = []
    for error in list(errors)[:10]:
        field = ".".join(str(part)[:64] for part in error["loc"])
        if error["type"] == "value_error":
            cause = error["msg"].removeprefix("Value error, ")
        else:
            cause = _CAUSES.get(error["type"], error["msg"])
            field = field or "body"
        lines.append(f"{field}: {cause}" if field else cause)
    return "; ".join(lines)
