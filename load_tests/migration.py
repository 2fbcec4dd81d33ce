"""How long the nodes of a Cluster stall while the slot of a busy campaign moves."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from autobid.store.layout import campaign_key
from tests.support import fleets
from tests.support.campaigns import World, fixed_price

BATCH = 1_000


def longest_pings(move, nodes):
    """In seconds, of the source and of the target."""
    slot, source = fleets.owner(nodes, campaign_key("busy"))
    target = nodes[nodes.index(source) - 1]

    def watch(node):
        longest = 0
        while not moving.done():
            started = time.perf_counter()
            node.client.ping()
            longest = max(longest, time.perf_counter() - started)
            time.sleep(0.001)
        return longest

    def move_and_settle():
        time.sleep(0.1)
        move(slot, source, target)
        time.sleep(1)  # the source frees its copy

    with ThreadPoolExecutor() as pool:
        moving = pool.submit(move_and_settle)
        pings = list(pool.map(watch, (source, target)))
    moving.result()
    return pings


@click.command()
@click.argument("binary")
@click.option("--auctions", default=1_000_000, help="How many the campaign remembers.")
def main(binary, auctions):
    """BINARY is a redis-server or a valkey-server."""
    settings = "--cluster-node-timeout", 60_000, "--save", ""
    with (
        tempfile.TemporaryDirectory() as folder,
        fleets.cluster(Path(folder), *settings, binary=binary) as nodes,
    ):
        world = World(f"redis://:{fleets.ENCODED_PASSWORD}@127.0.0.1:{nodes[0].port}")
        campaign = world.campaign("busy", **fixed_price())
        for _ in range(auctions // BATCH):
            campaign.ask_many([{"value": 2}] * BATCH)
        world.close()
        moves = [fleets.move_key_by_key]
        if int(str(nodes[0].client.info().get("valkey_version", 0)).split(".")[0]) >= 9:
            moves.append(fleets.move_atomically)
        for move in moves:
            source, target = longest_pings(move, nodes)
            click.echo(
                f"{move.__name__}: the source stalled for {source:.3f} s, the target for {target:.3f} s"
            )


if __name__ == "__main__":
    main()
