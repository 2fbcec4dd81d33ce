import io

import pytest

from autobid.store.backup.transfer import load_export, write_export
from autobid.store.layout import campaign_key, wins_key
from autobid.store.redis.connection import Store
from tests.support import fleets
from tests.support.campaigns import Campaign, World, fixed_price
from tests.support.statements import adjust, adjustments, breakdown, history, win, wins


def on_store(world, job, *args, kind=Store):
    async def run():
        store = kind(world.url, timeout=60)
        await job(store, *args)
        await store.close()

    world.run(run())


def exported(campaign, **more):
    on_store(campaign.world, write_export, file := io.BytesIO(), [campaign.id], **more)
    return file


def test_the_statement_moves_to_a_cluster_and_is_deleted_there(world, tmp_path):
    old = world.campaign(**fixed_price(report_by=["site"], frequency_cap={"wins": 1, "window_s": 999_999}))
    old.bid("ann's", user="ann", features={"site": "news"}), old.feedback("ann's", True)
    for day in range(3):
        win(old, *(f"{day}-é-{number}" for number in range(700)))
        adjust(old, f"credit-{day}", -0.5, note="fraud")
        world.now += 86_400
    cursor = wins(old, wins(old).cursor).cursor
    with fleets.cluster(tmp_path) as nodes:
        there = World(f"redis://:{fleets.ENCODED_PASSWORD}@127.0.0.1:{nodes[0].port}")  # its clock is behind
        on_store(there, load_export, exported(old), "fail")
        new, key = Campaign(there, there.engine, old.id), wins_key(campaign_key(old.id))
        for read in wins, history, adjustments, lambda campaign: history(campaign, "hour"):
            assert read(new) == read(old)
        assert breakdown(new, "site") == breakdown(old, "site")
        assert new.ask("again", user="ann")["reason"] == "frequency_cap"
        assert fleets.owner(nodes, key)[1].client.ttl(key) == -1
        assert not adjust(new, "credit-0", -0.5, note="fraud")[1]
        slot, source = fleets.owner(nodes, key)
        fleets.move_key_by_key(slot, source, nodes[nodes.index(source) - 1], lambda: win(new, "new"))
        page = wins(new, cursor)
        assert (len(page.items), page.items[-1].auction_id, page.missed) == (102, "new", 0)
        there.run(there.engine.admin.delete(new.id))
        assert [node.client.keys(f"*{new.id}*") for node in nodes] == [[]] * 3
        there.close()


@pytest.mark.parametrize("earlier", [[], ["a"]])
def test_an_export_has_no_win_that_its_books_lack_and_replaces_the_whole_log(world, server, earlier):
    campaign = world.campaign(**fixed_price())
    win(campaign, *earlier), campaign.bid("meanwhile")

    class Busy(Store):
        async def command(self, *args):
            reply = await super().command(*args)
            await world.engine.feedback(
                [{"campaign_id": campaign.id, "auction_id": "meanwhile", "won": True}]
            )
            return reply

    file = exported(campaign, kind=Busy)
    assert campaign.state.wins == len(earlier) + 1
    on_store(world, load_export, file, "replace")
    assert ([one.auction_id for one in wins(campaign).items], campaign.state.wins) == (earlier, len(earlier))
    assert server.client.keys(f"*{campaign.id}*import*") == []
