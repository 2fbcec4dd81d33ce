"""The processor time of whole auctions, each asked and reported by single calls."""

import asyncio
import json
from urllib.parse import urlsplit

from load_tests.traffic import MARKET, ask, bid_request, buyer, choice
from tests.support.exchange import filled

AUCTIONS, CONNECTIONS = 20_000, 48


class Connection:
    """An HTTP library would take more of the two cores than the service does."""

    def __init__(self, reader, writer):
        self._reader, self._writer = reader, writer

    async def call(self, path, body):
        content = json.dumps(body).encode()
        self._writer.write(
            b"POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n" % path.encode()
            + b"Content-Length: %d\r\n\r\n%s" % (len(content), content)
        )
        status, *lines = (await self._reader.readuntil(b"\r\n\r\n")).lower().splitlines()
        assert status.startswith(b"http/1.1 2"), status
        length = int(dict(line.split(b": ", 1) for line in lines if line).get(b"content-length", 0))
        return json.loads(await self._reader.readexactly(length)) if length else None

    async def report(self, campaign_id, row, bid):
        price = float(MARKET.price[row])
        outcome = {"won": bid is not None and bid >= price, "competing_bid": price}
        await self.call("/feedback", {"campaign_id": campaign_id, "auction_id": str(row)} | outcome)


def seconds_an_auction(process, port, play):
    rows = iter(range(AUCTIONS))

    async def caller():
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for row in rows:
            await play(Connection(reader, writer), row)
        writer.close()

    async def callers():
        await asyncio.gather(*(caller() for _ in range(CONNECTIONS)))

    before = process.processor_seconds()
    asyncio.run(callers())
    return (process.processor_seconds() - before) / AUCTIONS


async def empty(connection, row):
    await connection.call("/bid", {"campaign_id": "c", "auction_id": str(row), "value": 1})


def bids(player):
    names = player.campaigns("web")

    async def play(connection, row):
        answer = await connection.call("/bid", ask(row, names) | {"auction_id": str(row)})
        await connection.report(names[0], row, answer["bid"])

    return play


def choices(player):
    names = player.campaigns("web", 5)

    async def play(connection, row):
        answer = await connection.call("/choose", choice(row, names) | {"auction_id": str(row)})
        if answer["campaign_id"]:
            await connection.report(answer["campaign_id"], row, answer["bid"])

    return play


def exchange(player, **settings):
    player.campaigns("web", 5, lambda number: buyer(number, everywhere=True) | settings)

    async def play(connection, row):
        if reply := await connection.call("/openrtb/portfolios/web", bid_request(row) | {"tmax": 0}):
            bid, price = reply["seatbid"][0]["bid"][0], float(MARKET.price[row])
            url = urlsplit(filled(bid["burl" if bid["price"] >= price else "lurl"], {"min_to_win": price}))
            await connection.call(f"{url.path}?{url.query}", None)

    return play
