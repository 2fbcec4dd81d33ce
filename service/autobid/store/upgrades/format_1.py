"""What the first release stored, as far as it differs from today's layout, and the way from there.

The books are upgraded by one script when a campaign is first read, and what it learned by another
when it first needs its model.
"""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from autobid.arrays import Arrays
from autobid.prices import amount_codes
from autobid.prices.features import Features
from autobid.schema.campaign import CampaignConfig
from autobid.store import scripts
from autobid.store.layout import BOOKS_1, CHUNK, LEARNING, Learning
from autobid.store.models import packing
from autobid.store.models.fits import Fits, NotUpgraded
from autobid.store.models.observations import AUCTION, OUTCOME, VOID_FLAG, WON_FLAG, Context, Entry
from autobid.store.redis.connection import Store

_ROW = np.dtype(
    [
        ("value", "<u2"),
        ("floor", "<u2"),
        ("segment", "<u2"),
        ("state", "u1"),
        ("bid", "<f4"),
        ("price", "<f4"),
    ]
)
_SEEN = np.dtype([("value", "<f4"), ("floor", "<f4"), ("segment", "<u4"), ("bid", "<f4"), ("time", "<u4")])
_OUTCOME = np.dtype([("auction", "<f8"), ("lag", "<u4"), ("flags", "u1"), ("bid", "<f8"), ("price", "<f8")])
_KEPT = {
    "traffic": "traffic",
    "traffic_until": "traffic_until",
    "bids": "next_bids",
    "relative": "next_relative",
}
_MOST_FADED = 1  # halvings; the other rows are from before the market moved
_UPGRADE_LEARNING = scripts.script("upgrade_learning")


async def latest_fit(store: Store, fits: Fits) -> tuple[Learning, bytes]:
    """Return a model and its counters, after upgrading them if they are in format 1."""
    while True:
        try:
            learning, model = await fits.latest(known=-1)
        except NotUpgraded:
            await upgrade_learning(store, fits.key)
        else:
            return learning, model or b""


async def upgrade_learning(store: Store, key: str) -> None:
    """The unread logs become an entry of today's log, and so does an adaptive campaign's window."""
    packed, text, decimals = await store.command("HMGET", key, "books_1", "config", "decimals")
    if not packed:
        return
    books = {
        name: int(figure)
        for name, figure in zip(BOOKS_1, np.frombuffer(packed).clip(-1e18, 1e18), strict=True)
    }
    config, tick = CampaignConfig.model_validate_json(text), 10.0 ** json.loads(decimals)[0]
    pages = [f"memory:{page + 1}" for page in range(books["memory_pages"])]
    seen_fields, told_fields = (
        [*(f"{name}:{chunk}" for chunk in range(books[f"{name}_read"] // CHUNK, books[name] // CHUNK)), name]
        for name in ("seen", "outcomes")
    )
    old = [*seen_fields, *told_fields, *pages]
    contents = dict(zip(old, await store.command("HMGET", key, *old), strict=True))
    seen_log, told_log, state = (
        b"".join(contents[name] or b"" for name in names) for names in (seen_fields, told_fields, pages)
    )
    if not await store.command(
        "HEXISTS", key, "books_1"
    ):  # another worker was first, so these are not all there
        return
    seen = np.frombuffer(seen_log, _SEEN)[books["seen_read"] % CHUNK :]
    told = np.frombuffer(told_log, _OUTCOME)[books["outcomes_read"] % CHUNK :]
    context = Context(books["now"] / 1000, 0, config.max_bid, config.feedback_timeout_s)
    seen_bids, told_bids = (
        np.where(ticks < 0, np.nan, ticks / tick) for ticks in (seen["bid"].astype(float), told["bid"])
    )
    auctions = (
        np.arange(books["seen_read"], books["seen"]),
        seen["value"] / config.target_roi,
        seen["floor"],
        seen_bids,
    )
    outcomes = told["auction"], told["flags"], told_bids, np.where(told["price"] < 0, np.nan, told["price"])
    entries = [_entry(context, auctions, seen["segment"], outcomes)]
    fields: dict[str, bytes] = {}
    if config.policy == "adaptive":
        arrays = packing.unpack(state)
        if "rows" in arrays:
            entries.insert(0, _window(arrays, books["seen_read"], context, config.target_roi))
        fields = {
            "model": b"",
            "memory:1": packing.pack({new: arrays[old] for old, new in _KEPT.items() if old in arrays}),
        }
    else:
        old = [*seen_fields, *told_fields]
    log, auction_count = (
        b"".join(entry.packed() for entry in entries),
        sum(len(entry.auctions) for entry in entries),
    )
    learning = Learning(
        books["now"],
        books["model"],
        1 if fields else len(pages),
        0,
        books["now"],
        1,
        0,
        len(log),
        0,
        auction_count,
        sum(len(e.outcomes) for e in entries),
    )
    fields |= {"log:1": log, "learning": LEARNING.pack(*learning)}
    await store.run(
        _UPGRADE_LEARNING,
        [key],
        [len(old) + 1, *old, "taught", *(part for name in fields for part in (name.encode(), fields[name]))],
    )


def _window(arrays: Arrays, end: int, context: Context, target_roi: float) -> Entry:
    """The last row is auction `end` - 1, unless the window was a sample."""
    rows = arrays["rows"].reshape(-1).view(_ROW)
    rows = np.roll(rows, -(int(arrays["history"][0]) % max(len(rows), 1)))
    key = np.arange(end - len(rows), end) + (arrays["strides"][-1, 2] > 1) * 2**31
    halvings, outcome = np.divmod(rows["state"], 4)
    kept = halvings <= _MOST_FADED
    rows, key, outcome = rows[kept], key[kept], outcome[kept]
    auctions = (
        key,
        amount_codes.middle(rows["value"]) / target_roi,
        amount_codes.decode(rows["floor"]),
        rows["bid"],
    )
    flags, told = np.array([0, 0, WON_FLAG, VOID_FLAG])[outcome], outcome > 0
    bid, price = (
        rows[name][told].astype(str).astype(float) for name in ("bid", "price")
    )  # as they were typed
    return _entry(context, auctions, rows["segment"], (key[told], flags[told], bid, price))


def _entry(context: Context, auctions: Sequence[Any], segments: Any, outcomes: Sequence[Any]) -> Entry:
    names, codes = ["segment"] * bool(segments.any()), segments.astype(np.uint16)[:, None]
    rows = (
        np.rec.fromarrays([part[0].astype(np.int64), *part[1:]], kind)
        for part, kind in ((auctions, AUCTION), (outcomes, OUTCOME))
    )
    return Entry(context, next(rows), Features(names, codes[:, : len(names)]), next(rows))
