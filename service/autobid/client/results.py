"""What the calls about auctions give back. The others give the models of `autobid.schema`."""

from pydantic import BaseModel


class AutobidError(Exception):
    """A refusal, or with the code `unreachable` no answer. `status` is None unless it is that of a reply."""

    def __init__(self, code: str, detail: str, status: int | None = None) -> None:
        super().__init__(code, detail, status)
        self.code, self.detail, self.status = code, detail, status

    def __str__(self) -> str:
        return self.detail

    @property
    def is_temporary(self) -> bool:
        """Say whether the same call may work later. This one may have taken effect."""
        return self.code in ("unreachable", "store_unavailable", "request_timeout")


class Answer(BaseModel):
    auction_id: str
    bid: float | None
    win_probability: float
    reason: str | None


class Chosen(Answer):
    campaign_id: str | None
    unknown_candidates: list[str] = []


class Receipt(BaseModel):
    auction_id: str
    status: str


class ConversionReceipt(BaseModel):
    conversion_id: str
    status: str
    credited: bool | None = None
