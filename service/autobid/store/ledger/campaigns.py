"""Creating, reading, changing and deleting stored campaigns, and the index that lists them."""

import asyncio
import json
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from autobid.money import MOST_SHIFT, Scale
from autobid.schema.campaign import CampaignConfig, SettingWarning
from autobid.schema.errors import (
    Conflict,
    InvalidRequest,
    Refusal,
    StoreUnavailable,
    UnknownCampaign,
    describe,
)
from autobid.schema.opportunity import CampaignVersion
from autobid.setting_warnings import warnings_of
from autobid.store import scripts, wire
from autobid.store.layout import (
    ADJUSTED,
    BOOKS,
    CONVERSIONS,
    EARLIER_FORMATS,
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
from autobid.store.redis.connection import Script, Store
from autobid.store.redis.pool import Argument

_FIELDS = (
    "config",
    "decimals",
    "secret",
    "skipped",
    "losses",
    "conversions",
    "adjusted",
    "warnings",
    "traffic",
)
_EARLIER = [bytes([wire.Verdict.OTHER_FORMAT]) + number for number in EARLIER_FORMATS]
_UPGRADES = {b"1": scripts.UPGRADE_1, b"2": scripts.UPGRADE_2}
_WARNINGS = TypeAdapter(list[SettingWarning])
READ_TOGETHER = 50  # campaigns; few enough that bids get their turn in between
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
    warnings: list[SettingWarning]
    config_bytes: int
    traffic: NDArray[np.float32]  # its turns in each quarter hour before that of the books

    @property
    def tag(self) -> str:
        """Return what callers know as the version of its settings."""
        return f"{int(self.terms.stamp):x}"

    @property
    def version(self) -> CampaignVersion:
        return CampaignVersion(self.id, self.config, wire.short_stamp(self.terms.stamp), self.secret)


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
            "warnings": self._warnings(config),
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
        current, first = (_config_in(text, campaign_id) for text in configs)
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
        args = (
            TERMS.pack(*stored.terms),
            terms,
            config.model_dump_json(),
            self._warnings(config, stored),
            config.win_log_length,
        )
        key = campaign_key(stored.id)
        script = scripts.PAUSE if config.paused and not stored.config.paused else scripts.AMEND
        return bool(await self._store.run(script, [key, wins_key(key)], args))

    async def delete(self, campaign_id: str) -> None:
        key = campaign_key(campaign_id)
        stored_format = await self._store.run(scripts.DELETE, [key, wins_key(key)])
        if stored_format not in (None, *READABLE_FORMATS):
            raise wire.newer_format(campaign_id, stored_format)
        await self._store.command("ZREM", INDEX_KEY, campaign_id)
        if await self._store.command("EXISTS", key):  # created again in the meantime
            await self.enlist(campaign_id)
        if not stored_format:
            raise UnknownCampaign(campaign_id)

    async def count(self, counts: Mapping[str, Mapping[str, int]], stamp: int = 0) -> bool:
        """Count impressions that never reached these ledgers. Return False if one has another stamp."""
        keys = [campaign_key(name) for name in counts]
        requests = {
            key: json.dumps([stamp, theirs]) for key, theirs in zip(keys, counts.values(), strict=True)
        }
        replies = await self._each(
            scripts.COUNT, keys, lambda some: [secrets.token_bytes(8), *map(requests.__getitem__, some)]
        )
        return all(reply[0] == wire.Verdict.DONE for reply in replies)

    async def places_taken(self, campaign: Stored, user: str) -> int:
        """Return the wins and open bids that count against this user's frequency cap."""
        digest = wire.user_digest(user, campaign.secret)
        return int(await self._store.run(scripts.READ_USER, [campaign_key(campaign.id)], [digest]))

    async def enlist(self, campaign_id: str) -> None:
        await self._store.run(scripts.ENLIST, [INDEX_KEY], [campaign_id])

    async def ids(self, after: str | None, limit: int) -> list[str]:
        """In byte order. May name a campaign whose creation or deletion was cut short."""
        return await self._store.listed(INDEX_KEY, after, limit)

    async def read(self, campaign_id: str, patient: bool = True) -> Stored:
        """With the holds freed that are due, unless they are very many or the caller cannot wait."""
        return _or_raise((await self.read_many([campaign_id], MOST_READS * patient))[0])

    async def stamps(self, ids: Sequence[str]) -> list[tuple[str, int | None]]:
        """Return each id with the stamp of its settings, or with None if it must be read to tell."""
        stamps = await self._each(scripts.READ_STAMPS, [campaign_key(name) for name in ids], lambda _: ())
        short_stamps = [None if stamp == wire.NONE else wire.short_stamp(stamp) for stamp in stamps]
        return list(zip(ids, short_stamps, strict=True))

    async def expire(self, ids: Sequence[str]) -> list[str]:
        """One bounded step. Returns those that have more to free or forget. Upgrades none."""
        replies = await self._read_once(ids)
        more = wire.Verdict.BEHIND, wire.Verdict.MORE_TO_FORGET
        return [name for name, reply in zip(ids, replies, strict=True) if reply[0][0] in more]

    async def read_many(self, ids: Sequence[str], most_reads: int = MOST_READS) -> list[Stored | Refusal]:
        replies: dict[str, list[Any]] = {}
        refusals: dict[str, Refusal] = {}
        waiting, reads = list(ids), 0
        while waiting:
            replies.update(zip(waiting, await self._read_once(waiting), strict=True))
            reads += 1
            old = [name for name in waiting if replies[name][0] in _EARLIER]
            for name, refusal in zip(old, await asyncio.gather(*map(self._upgrade, old)), strict=True):
                if refusal:
                    refusals[name] = refusal
            behind = [name for name in waiting if replies[name][0][0] == wire.Verdict.BEHIND]
            waiting = [name for name in old if name not in refusals] + (behind if reads < most_reads else [])
        return [refusals.get(name) or _decoded(name, replies[name]) for name in ids]

    async def _upgrade(self, campaign_id: str) -> Refusal | None:
        key = campaign_key(campaign_id)
        fields = "format", "terms", "config", "decimals"
        stored_format, terms, text, decimals = await self._store.command("HMGET", key, *fields)
        if stored_format not in _UPGRADES:  # another worker was first
            return None
        try:
            config = _config_in(text, campaign_id)
        except StoreUnavailable as refusal:
            return refusal
        price, value = map(Scale, json.loads(decimals))
        new_terms = _new_terms(config, price, value, guarded=config.policy == "adaptive")
        args = terms, new_terms, self._warnings(config)
        await self._store.run(_UPGRADES[stored_format], [key, wins_key(key)], args)
        return None

    def _warnings(self, config: CampaignConfig, before: Stored | None = None) -> bytes:
        """They are stored, as it takes 0.1 s to look through a long list, and every read has them."""
        now = (self._store.clock or time.time)()
        is_same_exchange = before and before.config.openrtb == config.openrtb
        earlier = before.warnings if before and is_same_exchange else None
        return _WARNINGS.dump_json(warnings_of(config, now, earlier))

    async def _read_once(self, ids: Sequence[str]) -> list[list[Any]]:
        return await self._each(scripts.READ, [campaign_key(name) for name in ids], lambda _: _FIELDS)

    async def _each(
        self, script: Script, keys: list[str], args: Callable[[list[str]], Sequence[Argument]]
    ) -> list[Any]:
        groups = [[key] for key in keys] if self._store.is_sharded else [keys]
        replies = await asyncio.gather(*(self._store.run(script, group, args(group)) for group in groups))
        return [reply for group in replies for reply in group]


def _new_terms(config: CampaignConfig, price: Scale, value: Scale, guarded: bool) -> bytes:
    return TERMS.pack(*Terms.of(config, price, value, guarded, stamp=secrets.randbits(53)))


def _config_in(text: bytes, campaign_id: str) -> CampaignConfig:
    try:
        return CampaignConfig.model_validate_json(text)
    except ValidationError as error:
        raise StoreUnavailable(
            f"campaign {campaign_id!r} has settings that this release cannot read "
            f"({describe(error.errors())}): upgrade autobid"
        ) from None


def _decoded(campaign_id: str, reply: list[Any]) -> Stored | Refusal:
    if refusal := wire.refusal_in(reply[0], campaign_id):
        return refusal
    _, terms, books, config, decimals, secret, *figures = reply
    skipped, losses, conversions, adjusted, warnings, traffic = figures
    try:
        settings = _config_in(config, campaign_id)
    except StoreUnavailable as unreadable:
        return unreadable
    price, value = map(Scale, json.loads(decimals))
    return Stored(
        campaign_id,
        settings,
        price,
        value,
        secret,
        Terms._make(TERMS.unpack(terms)),
        wire.books_in(books),
        json.loads(skipped or "{}"),
        json.loads(losses or "{}"),
        Conversions._make(CONVERSIONS.unpack(conversions or bytes(CONVERSIONS.size))),
        Adjusted._make(ADJUSTED.unpack(adjusted or bytes(ADJUSTED.size))),
        _WARNINGS.validate_json(warnings or "[]"),
        len(config),
        np.frombuffer(traffic or b"", "<f4"),
    )


def _or_raise(found: Stored | Refusal) -> Stored:
    if isinstance(found, Refusal):
        raise found
    return found
