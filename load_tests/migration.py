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


def bid(world, auctions):
    campaign = world.campaign("busy", **fixed_price())
    for _ in range(auctions // BATCH):
        campaign.ask_many([{"value": 2}] * BATCH)


def win_for_users(world, users):
    cap = {"wins": 3, "window_s": 86_400}
    campaign = world.campaign("busy", **fixed_price(frequency_cap=cap, retention_s=1, win_log_length=0))
    for start in range(0, users, BATCH):
        answers = campaign.ask_many([{"value": 2, "user": start + number + 1} for number in range(BATCH)])
        campaign.report_many([{"auction_id": answer["auction_id"], "won": True} for answer in answers])
        world.now += 2


@click.command()
@click.argument("binary")
@click.option("--auctions", default=1_000_000, help="How many the campaign remembers.")
@click.option("--users", is_flag=True, help="It remembers as many capped users in their place.")
def main(binary, auctions, users):
    """BINARY is a redis-server or a valkey-server."""
    settings = "--cluster-node-timeout", 60_000, "--save", ""
    with (
        tempfile.TemporaryDirectory() as folder,
        fleets.cluster(Path(folder), *settings, binary=binary) as nodes,
    ):
        world = World(f"redis://:{fleets.ENCODED_PASSWORD}@127.0.0.1:{nodes[0].port}")
        (win_for_users if users else bid)(world, auctions)
        source = fleets.owner(nodes, campaign_key("busy"))[1].client
        click.echo(f"{source.memory_usage(campaign_key('busy'), samples=0) / auctions:.0f} B each")
        moves = [fleets.move_key_by_key]
        if int(str(nodes[0].client.info().get("valkey_version", 0)).split(".")[0]) >= 9:
            moves.append(fleets.move_atomically)
        for move in moves:
            source, target = longest_pings(move, nodes)
            click.echo(
                f"{move.__name__}: the source stalled for {source:.3f} s, the target for {target:.3f} s"
            )
        started = time.perf_counter()
        world.run(world.engine.admin.delete("busy"))
        click.echo(f"deleting it took {time.perf_counter() - started:.3f} s")
        world.close()


if __name__ == "__main__":
    main()
