"""Reading a campaign's log of wins. settle.lua writes it."""

import json
from datetime import UTC, datetime

from autobid.schema.statement import Win, Wins
from autobid.store import scripts, wire
from autobid.store.layout import Books, campaign_key, wins_key
from autobid.store.redis.connection import Store

START = "0-0"


async def read(store: Store, campaign_id: str, after: str | None, limit: int) -> Wins:
    """A cursor is an entry's id: the ledger's clock, and the number of the win."""
    key, after = campaign_key(campaign_id), after or START
    verdict, *parts = await store.run(scripts.READ_WINS, [key, wins_key(key)], [after, limit])
    if refusal := wire.refusal_in(verdict, campaign_id):
        raise refusal
    books, entries = wire.books_in(parts[0]), parts[1]
    ids = [entry_id.decode() for entry_id, _ in entries]
    cursor = ids[-1] if ids else end(books) if books.wins > _number(after) else after
    # Numbers start again if the campaign is made anew, and go back if it is restored.
    seen = min(_number(after), _number(ids[0]) - 1) if ids else _number(after)
    items = [_win(dict(zip(flat[::2], flat[1::2], strict=True))) for _, flat in entries]
    return Wins(items=items, cursor=cursor, missed=max(_number(cursor) - seen - len(items), 0))


def end(books: Books) -> str:
    """No win in these books has a later id, and every win that is booked after them has."""
    return f"{books.now + books.skew:.0f}-{books.wins:.0f}"


def _number(cursor: str) -> int:
    return int(cursor.partition("-")[2])


def _win(fields: dict[bytes, bytes]) -> Win:
    labels = json.loads(fields.get(b"features", b"{}"))
    return Win(
        auction_id=fields[b"auction_id"].decode(),
        time=datetime.fromtimestamp(int(fields[b"time"]) / 1000, UTC),
        price=float(fields[b"price"]),
        value=float(fields[b"value"]),
        late=fields[b"late"] == b"1",
        features={name: label for name, label in labels.items() if label is not None},
    )
