"""Campaigns and portfolios, whole, from the store to an export and back."""

import json
import secrets
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator, Sequence
from itertools import chain
from typing import IO, Literal

from autobid.schema.errors import UnknownCampaign, UsageError
from autobid.store import scripts, wire
from autobid.store.backup.export_file import Claims, Entry, Fields, Kind, LoggedWin, Writer, entries
from autobid.store.layout import BOOKS, campaign_key, claim_keys, portfolio_key, wins_key
from autobid.store.ledger import win_log
from autobid.store.ledger.campaigns import Campaigns
from autobid.store.ledger.portfolios import Portfolios
from autobid.store.redis.connection import Store
from autobid.store.redis.pool import Argument

_FIELDS_AT_ONCE = 2_000
_WINS_AT_ONCE = 1_000
_ADD_WINS = scripts.script("add_wins")
_STAGING_S = 3_600  # an import that is cut short leaves nothing for longer
_KEY_OF: dict[Kind, Callable[[str], str]] = {"campaign": campaign_key, "portfolio": portfolio_key}

IfExists = Literal["fail", "skip", "replace"]


async def write_export(store: Store, file: IO[bytes], only: Sequence[str]) -> Counter[Kind]:
    """Each campaign is from one moment. Portfolios come last, so that every chosen auction has its claim."""
    writer, joined = Writer(file), set()
    for name in dict.fromkeys(only) or await _all(Campaigns(store).ids):
        if fields := await _hash(store, campaign_key(name)):
            writer.add(Entry("campaign", name, fields, wins=await _wins(store, name, fields)))
            if portfolio := _portfolio_in(fields[b"config"]):
                joined.add(portfolio)
        elif only:
            raise UnknownCampaign(name)
    for name in sorted(joined.union([] if only else await _all(Portfolios(store).ids))):
        if fields := await _hash(store, portfolio_key(name)):
            claims = [await _claims(store, key) for key in claim_keys(name)]
            writer.add(Entry("portfolio", name, fields, claims))
    return writer.finish()


async def _all(page_after: Callable[[str | None, int], Awaitable[list[str]]]) -> list[str]:
    ids: list[str] = []
    while page := await page_after(ids[-1] if ids else None, 1_000):
        ids += page
    return ids


async def _hash(store: Store, key: str) -> Fields:
    return _paired(await store.command("HGETALL", key))


def _paired(flat: list[bytes]) -> Fields:
    return dict(zip(flat[::2], flat[1::2], strict=True))


async def _wins(store: Store, campaign_id: str, fields: Fields) -> list[LoggedWin]:
    """Those that the books in these fields have, and none that was booked since."""
    wins: list[LoggedWin] = []
    if fields[b"format"] == b"1":  # it had no log
        return wins
    books = wire.books_in(fields[b"books"].ljust(BOOKS.size, b"\0"))  # those of format 2 may be shorter
    key, last = wins_key(campaign_key(campaign_id)), win_log.end(books)
    while page := await store.command(
        "XRANGE", key, f"({wins[-1].id}" if wins else "-", last, "COUNT", _WINS_AT_ONCE
    ):
        wins += (LoggedWin(win_id.decode(), _paired(flat)) for win_id, flat in page)
    return wins


async def _claims(store: Store, key: str) -> Claims:
    fields, ttl_ms = await _hash(store, key), await store.command("PTTL", key)
    return Claims(fields, ttl_ms) if ttl_ms > 0 else Claims({}, 0)


def _portfolio_in(config: bytes | None) -> str | None:
    portfolio: str | None = json.loads(config or "{}").get("portfolio")
    return portfolio


async def load_export(
    store: Store, file: IO[bytes], if_exists: IfExists
) -> tuple[Counter[Kind], Counter[Kind]]:
    """Checks the whole file before it writes. Returns how many were imported and how many skipped."""
    listed = [(entry.kind, entry.id, entry.fields.get(b"currency")) for entry in entries(file)]
    present = {(kind, name) for kind, name, _ in listed if await store.command("EXISTS", _KEY_OF[kind](name))}
    if present and if_exists == "fail":
        kind, name = min(present)
        raise UsageError(
            f"{_count(present)[kind]} of the {kind}s exist already, such as {name!r}; nothing was imported. "
            "Pass --if-exists skip or --if-exists replace"
        )
    for kind, name, currency in listed:
        if currency and (kind, name) in present:
            await _check_currency(store, name, currency)

    skipped, replace = present if if_exists == "skip" else set(), if_exists == "replace"
    for entry in entries(file, ["portfolio"]):  # first, so that no campaign is ever without its own
        await _add_claims(store, entry)
        if (entry.kind, entry.id) not in skipped:
            await _import_portfolio(store, entry, replace)
    for entry in entries(file, ["campaign"]):
        if (entry.kind, entry.id) not in skipped:
            await _import_campaign(store, entry, replace)
    return Counter(kind for kind, _, _ in listed) - _count(skipped), _count(skipped)


def _count(named: set[tuple[Kind, str]]) -> Counter[Kind]:
    return Counter(kind for kind, _ in named)


async def _check_currency(store: Store, portfolio_id: str, theirs: bytes) -> None:
    ours = await store.command("HGET", portfolio_key(portfolio_id), "currency")
    if ours and ours != theirs:
        raise UsageError(
            f"currency: portfolio {portfolio_id!r} buys in {ours.decode()} here, "
            f"and in {theirs.decode()} in the file; nothing was imported"
        )


async def _add_claims(store: Store, portfolio: Entry) -> None:
    """The store's own stay, as campaigns that the file lacks may hold bids under them."""
    for key, (fields, ttl_ms) in zip(claim_keys(portfolio.id), portfolio.claims, strict=False):
        for flat in _pieces(fields):
            await store.run(scripts.ADD_CLAIMS, [key], [ttl_ms, *flat])


async def _import_portfolio(store: Store, entry: Entry, replace: bool) -> None:
    key = portfolio_key(entry.id)
    fields = entry.fields | {b"revision": b"%d" % secrets.randbits(40)}  # its members here may be others
    if currency := await store.command("HGET", key, "currency"):
        fields[b"currency"] = currency
    await Portfolios(store).enlist(entry.id)
    await _install(store, entry, key, fields, replace)


async def _import_campaign(store: Store, entry: Entry, replace: bool) -> None:
    key, portfolio = campaign_key(entry.id), _portfolio_in(entry.fields[b"config"])
    former = _portfolio_in(await store.command("HGET", key, "config"))
    portfolios = Portfolios(store)
    if portfolio:
        await portfolios.add_member(portfolio, entry.id)
    await Campaigns(store).enlist(entry.id)
    await _install(store, entry, key, entry.fields, replace)
    if portfolio:  # again, so that the revision moves after the settings
        openrtb = json.loads(entry.fields[b"config"]).get("openrtb") or {}
        await portfolios.add_member(portfolio, entry.id, openrtb.get("currency"))
    if former and former != portfolio:
        await portfolios.remove_member(former, entry.id)


async def _install(store: Store, entry: Entry, key: str, fields: Fields, replace: bool) -> None:
    """Fills staging keys in the same slot, for the hash and a campaign's log, then swaps both at once."""
    staging = f"{key}:import:{secrets.token_hex(8)}"
    keys, sizes = [key, staging], [len(fields)]
    for flat in _pieces(fields):
        await store.command("HSET", staging, *flat)
        await store.command("EXPIRE", staging, _STAGING_S)
    if entry.kind == "campaign":
        await _stage_wins(store, wins_key(staging), entry.wins)
        keys, sizes = [*keys, wins_key(key), wins_key(staging)], [*sizes, len(entry.wins)]
    if not await store.run(scripts.INSTALL, keys, [int(replace), fields[b"secret"], *sizes]):
        raise UsageError(
            f"the store changed while {entry.id!r} was imported; run again with --if-exists skip"
        )


async def _stage_wins(store: Store, key: str, wins: Sequence[LoggedWin]) -> None:
    for start in range(0, len(wins), _WINS_AT_ONCE):
        args: list[Argument] = [_STAGING_S]
        for win in wins[start : start + _WINS_AT_ONCE]:
            args += 1 + 2 * len(win.fields), win.id, *chain(*win.fields.items())
        await store.run(_ADD_WINS, [key], args)


def _pieces(fields: Fields) -> Iterator[list[bytes]]:
    pairs = list(fields.items())
    for start in range(0, len(pairs), _FIELDS_AT_ONCE):
        yield [part for pair in pairs[start : start + _FIELDS_AT_ONCE] for part in pair]
