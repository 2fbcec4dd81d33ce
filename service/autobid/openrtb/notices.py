"""Win, billing and loss notices: their signed URLs, and what each does to the books."""

import hmac
import re
from collections.abc import Mapping
from typing import Literal

from autobid.engine import Engine
from autobid.openrtb.cpm import per_impression
from autobid.schema import limits
from autobid.schema.errors import Forbidden, Refusal, UnknownCampaign
from autobid.schema.opportunity import UNKNOWN_LOSS, CampaignVersion, Ending, Outcome

Kind = Literal["win", "billing", "loss"]
TEST_AUCTION = "test"

# It is `cur`, as HTML reads `&curren` as a sign. URLs of earlier releases have `currency`.
_MACROS = "price=${AUCTION_PRICE}&min_to_win=${%s}&cur=${AUCTION_CURRENCY}"
_TOKEN = re.compile(r"([\w.:-]{1,128})~(\w{1,64})~(win|billing|loss)~([0-7])~[0-9a-f]{32}", re.ASCII)
_DECIMAL = re.compile(r"(\d{1,30}\.?\d{0,40}|\.\d{1,40})([eE][+-]?\d{1,2})?", re.ASCII)
_BOOKS, _IGNORES_AMOUNTS, _FREES_WIN = 1, 2, 4  # the flags in a token
_WON, _OUTBID, _ABOUT_PRICE = 0, 102, (100, 101, 102)


def notice_urls(base: str, campaign: CampaignVersion, auction_id: str) -> dict[str, str]:
    """Each token says whether and how its notice books, so a change of settings cannot alter the auction."""
    settings = campaign.config.openrtb
    assert settings

    on_win, macros = settings.book_on == "win", _MACROS % settings.min_to_win_macro
    usual = _BOOKS * on_win + _IGNORES_AMOUNTS * (settings.book_at == "bid")

    def url(kind: Kind, flags: int) -> str:
        token = _signed(f"{campaign.id}~{auction_id}~{kind}~{flags}", campaign.secret)
        return f"{base}/notices/{kind}?token={token}&{macros}"

    loss = url("loss", usual + _FREES_WIN * settings.loss_frees_win) + "&reason=${AUCTION_LOSS}"
    urls = {"nurl": url("win", usual), "lurl": loss}
    return urls if on_win else urls | {"burl": url("billing", usual + _BOOKS)}


async def take_notice(engine: Engine, kind: Kind, query: Mapping[str, str]) -> None:
    query = {name.removeprefix("amp;"): text for name, text in query.items()}  # a URL that passed through XML
    campaign, auction_id, flags = await _verified(engine, kind, query.get("token", ""))
    if auction_id == TEST_AUCTION or "AUDIT" in (text.strip().upper() for text in query.values()):
        return
    (receipt,) = await engine.settle([_outcome(campaign, auction_id, kind, flags, query)])
    if isinstance(receipt, Refusal):
        raise receipt


def _outcome(
    campaign: CampaignVersion, auction_id: str, kind: Kind, flags: int, query: Mapping[str, str]
) -> Outcome:
    currency, settings = query.get("cur", query.get("currency", "")).upper(), campaign.config.openrtb
    is_foreign = settings is not None and len(currency) == 3 and currency != settings.currency
    price = minimum = None
    if not is_foreign and not flags & _IGNORES_AMOUNTS:
        price, minimum = _amount(query.get("price")), _amount(query.get("min_to_win"))
    code = _number(query.get("reason"))
    if kind != "loss" or code == _WON:
        return Outcome(
            campaign.id, auction_id, Ending.BILLED if flags & _BOOKS else Ending.UNBILLED, price, minimum
        )

    if minimum is None and code in (None, _OUTBID):
        minimum = price or None  # the winner's; an exchange that keeps it to itself may write 0
    loss_code = int(code) if code and code.is_integer() and code < UNKNOWN_LOSS else UNKNOWN_LOSS
    frees_win = bool(flags & _FREES_WIN)
    if code is None or code in _ABOUT_PRICE:  # with no code, it is a loss as much as silence would be
        return Outcome(campaign.id, auction_id, Ending.LOST, price, minimum, loss_code, frees_win)
    return Outcome(campaign.id, auction_id, Ending.VOID, price, None, loss_code, frees_win)


async def _verified(engine: Engine, kind: Kind, token: str) -> tuple[CampaignVersion, str, int]:
    if (parts := _TOKEN.fullmatch(token)) and parts[3] == kind:
        for fresh in False, True:  # the campaign may have been made anew since this worker read it
            try:
                campaign = await engine.version(parts[1], fresh)
            except UnknownCampaign:
                break
            if hmac.compare_digest(token, _signed(token.rpartition("~")[0], campaign.secret)):
                return campaign, parts[2], int(parts[4])
    raise Forbidden("token: was not issued for this notice, or its campaign is gone")


def _signed(text: str, secret: bytes) -> str:
    return f"{text}~{hmac.digest(secret, text.encode(), 'sha256')[:16].hex()}"


def _amount(cpm: str | None) -> float | None:
    number = _number(cpm)
    return None if number is None else per_impression(number)


def _number(text: str | None) -> float | None:
    """An empty value or an unreplaced macro is unknown, never 0."""
    return min(float(text), limits.AMOUNT) if text and _DECIMAL.fullmatch(text.strip()) else None
