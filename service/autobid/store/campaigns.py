"""Creating, reading, changing and deleting stored campaigns, and the index that lists them."""

import asyncio
import json
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from autobid.campaign import CampaignConfig
from autobid.errors import Conflict, InvalidRequest, Refusal, UnknownCampaign
from autobid.money import MOST_SHIFT, Scale
from autobid.store import format_1, scripts, wire
from autobid.store.connection import Store
from autobid.store.layout import (
    ADJUSTED,
    BOOKS,
    CONVERSIONS,
    FORMAT,
    INDEX_KEY,
    READABLE_FORMATS,
    TERMS,
    Adjusted,
    Books,
    Conversions,
    Terms,
    campaign_key,
    wins_key,
)
from autobid.store.pool import Argument

_FIELDS = "config", "decimals", "secret", "skipped", "losses", "conversions", "adjusted"
_FORMAT_1 = bytes([wire.Verdict.OTHER_FORMAT]) + b"1"
MOST_READS = 16  # that a caller waits for while holds time out; the sweep frees the rest


@dataclass(frozen=True)
class Stored:
    """A campaign as it stood at one moment."""

    id: str
    config: CampaignConfig
    price: Scale
    value: Scale
    secret: bytes  # random, and lasts as long as the campaign
    terms: Terms
    books: Books
    skipped: dict[str, int]  # impressions that never became auctions, by reason
    losses: dict[str, int]  # loss notices, by code
    conversions: Conversions
    adjusted: Adjusted


class Campaigns:
    def __init__(self, store: Store) -> None:
        self._store = store

    async def create(self, campaign_id: str, config: CampaignConfig, guarded: bool) -> bool:
        """False if the campaign exists with these settings, or was created with them."""
        price, value = Scale.fitting(config.max_bid), Scale.fitting(config.max_bid * config.target_roi)
        secret, text = secrets.token_bytes(32), config.model_dump_json()
        fields: dict[str, Any] = {
            "format": FORMAT,
            "config": text,
            "first_config": text,
            "decimals": json.dumps([price.decimals, value.decimals]),
            "secret": secret,
            "terms": _new_terms(config, price, value, guarded),
            "books": bytes(BOOKS.size),
            "queues": b"",
        }
        # The index is in another slot, so it cannot change atomically with the campaign. It is written
        # first, in case of a crash, and again afterwards, in case of a racing delete.
        await self.enlist(campaign_id)
        pairs = [part for pair in fields.items() for part in pair]
        key = campaign_key(campaign_id)
        stored_format, owner, *configs = await self._store.run(scripts.CREATE, [key, wins_key(key)], pairs)
        await self.enlist(campaign_id)
        if stored_format not in READABLE_FORMATS:
            raise wire.newer_format(campaign_id, stored_format)
        current, first = map(CampaignConfig.model_validate_json, configs)
        if config not in (current, first):
            fields_apart = ", ".join(name for name, given in config if given != getattr(current, name))
            raise Conflict(f"{fields_apart}: campaign {campaign_id!r} exists with other settings; update it")
        return bool(owner == secret)

    async def amend(self, stored: Stored, config: CampaignConfig) -> bool:
        """False if the settings are no longer those of `stored`."""
        if stored.price.shift_for(config.max_bid) > MOST_SHIFT:
            raise InvalidRequest(
                f"max_bid: can grow by {MOST_SHIFT} digits over the campaign's first, for exact books; "
                "create another campaign"
            )
        terms = _new_terms(config, stored.price, stored.value, bool(stored.terms.guarded))
        args = TERMS.pack(*stored.terms), terms, config.model_dump_json(), config.win_log_length
        key = campaign_key(stored.id)
        return bool(await self._store.run(scripts.AMEND, [key, wins_key(key)], args))

    async def delete(self, campaign_id: str) -> None:
        key = campaign_key(campaign_id)
        stored_format = await self._store.command("HGET", key, "format")
        if stored_format not in (None, *READABLE_FORMATS):
            raise wire.newer_format(campaign_id, stored_format)
        if stored_format:
            await self._store.command("UNLINK", key, wins_key(key), durable=True)
        await self._store.command("ZREM", INDEX_KEY, campaign_id)
        if await self._store.command("EXISTS", key):  # created again in the meantime
            await self.enlist(campaign_id)
        if not stored_format:
            raise UnknownCampaign(campaign_id)

    async def count(self, counts: Mapping[str, Mapping[str, int]], stamp: float = 0) -> bool:
        """Of impressions that never reached these campaigns' ledgers. False if one has not that stamp."""
        keys = [campaign_key(name) for name in counts]
        requests = {
            key: json.dumps([stamp, theirs]) for key, theirs in zip(keys, counts.values(), strict=True)
        }
        replies = await self._each(
            scripts.COUNT, keys, lambda some: [secrets.token_bytes(8), *map(requests.__getitem__, some)]
        )
        return all(reply[0] == wire.Verdict.DONE for reply in replies)

    async def enlist(self, campaign_id: str) -> None:
        await self._store.command("ZADD", INDEX_KEY, 0, campaign_id, durable=True)

    async def ids(self, after: str | None, limit: int) -> list[str]:
        """In byte order. May name a campaign whose creation or deletion was cut short."""
        return await self._store.listed(INDEX_KEY, after, limit)

    async def read(self, campaign_id: str, patient: bool = True) -> Stored:
        """With the holds freed that are due, unless they are very many or the caller cannot wait."""
        return _or_raise((await self.read_many([campaign_id], MOST_READS * patient))[0])

    async def expire(self, ids: Sequence[str]) -> list[str]:
        """One bounded step. Returns those that have more to free or forget. Upgrades none."""
        replies = await self._read_once(ids)
        more = wire.Verdict.BEHIND, wire.Verdict.MORE_TO_FORGET
        return [name for name, reply in zip(ids, replies, strict=True) if reply[0][0] in more]

    async def read_many(self, ids: Sequence[str], most_reads: int = MOST_READS) -> list[Stored | Refusal]:
        replies: dict[str, list[Any]] = {}
        waiting, reads = list(ids), 0
        while waiting:
            replies.update(zip(waiting, await self._read_once(waiting), strict=True))
            old = [name for name in waiting if replies[name][0] == _FORMAT_1]
            await asyncio.gather(*map(self._upgrade, old))
            behind = [name for name in waiting if replies[name][0][0] == wire.Verdict.BEHIND]
            waiting = old + behind * ((reads := reads + 1) < most_reads)
        return [_decoded(name, replies[name]) for name in ids]

    async def _upgrade(self, campaign_id: str) -> None:
        key = campaign_key(campaign_id)
        terms, config, decimals = await self._store.command("HMGET", key, "terms", "config", "decimals")
        if terms:
            price, value = map(Scale, json.loads(decimals))
            settings = CampaignConfig.model_validate_json(config)
            new_terms = _new_terms(settings, price, value, guarded=settings.policy == "adaptive")
            await self._store.run(format_1.UPGRADE, [key, wins_key(key)], [terms, new_terms])

    async def _read_once(self, ids: Sequence[str]) -> list[list[Any]]:
        return await self._each(scripts.READ, [campaign_key(name) for name in ids], lambda _: _FIELDS)

    async def _each(
        self, script: scripts.Script, keys: list[str], args: Callable[[list[str]], Sequence[Argument]]
    ) -> list[Any]:
        groups = [[key] for key in keys] if self._store.is_cluster else [keys]
        replies = await asyncio.gather(*(self._store.run(script, group, args(group)) for group in groups))
        return [reply for group in replies for reply in group]


def _new_terms(config: CampaignConfig, price: Scale, value: Scale, guarded: bool) -> bytes:
    return TERMS.pack(*Terms.of(config, price, value, guarded, stamp=secrets.randbits(53)))


def _decoded(campaign_id: str, reply: list[Any]) -> Stored | Refusal:
    if refusal := wire.refusal_in(reply[0], campaign_id):
        return refusal
    _, terms, books, config, decimals, secret, skipped, losses, conversions, adjusted = reply
    price, value = map(Scale, json.loads(decimals))
    return Stored(
        campaign_id,
        CampaignConfig.model_validate_json(config),
        price,
        value,
        secret,
        Terms._make(TERMS.unpack(terms)),
        wire.books_in(books),
        json.loads(skipped or "{}"),
        json.loads(losses or "{}"),
        Conversions._make(CONVERSIONS.unpack(conversions or bytes(CONVERSIONS.size))),
        Adjusted._make(ADJUSTED.unpack(adjusted or bytes(ADJUSTED.size))),
    )


def _or_raise(found: Stored | Refusal) -> Stored:
    if isinstance(found, Refusal):
        raise found
    return found
