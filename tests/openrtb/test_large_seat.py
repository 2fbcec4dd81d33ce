"""The work for a request follows the request, and not the size of the seat."""

import asyncio
from collections import Counter
from contextlib import closing

import msgspec
import pytest

from autobid.engine import MOST_SCORED
from autobid.engine.cache import indexes
from autobid.openrtb.bidder import Address, Bidder
from autobid.openrtb.index import CampaignIndex
from autobid.openrtb.lists import ENTRY_BYTES, ListIndex
from autobid.openrtb.request import BidRequest
from autobid.schema import limits
from autobid.schema.errors import Conflict
from autobid.store.layout import KEPT_CHANGES, members_key, portfolio_key
from autobid.store.ledger.campaigns import Campaigns
from tests.support.campaigns import Campaign, World
from tests.support.exchange import BANNER, IMP, Exchange
from tests.support.processes import Server

BLOCKED = [f"site-{number}.example" for number in range(1_000)]


class Seat:
    """One worker makes its campaigns, which bid their values, and an exchange calls another."""

    def __init__(self, world):
        self.world, self.engine = world, world.new_worker()
        self.bidder = Bidder(self.engine)
        world.run(world.engine.admin.create_portfolio("seat"))

    def member(self, name, cpm=4, openrtb=(), **settings):
        openrtb = {"default_value": cpm / 1000, "creatives": [BANNER]} | dict(openrtb)
        return self.world.campaign(
            name, target_roi=1, max_bid=1, portfolio="seat", openrtb=openrtb, **settings
        )

    def ask(self, imp=(), **request):
        request = msgspec.convert({"id": "r", "at": 1, "imp": [IMP | dict(imp)]} | request, BidRequest)
        return self.bidder.bids(Address("seat", is_portfolio=True), request, None, 0)

    def buyer(self, imp=(), **request):
        bids = self.world.run(self.ask(imp, **request))
        return bids.made[0].offer.campaign.id if bids.made else bids.reasons[0]

    def wait(self, seconds=3):
        """Until the exchange's worker has looked for changes."""
        self.world.now += seconds
        self.world.run(self.bidder._indexes.get("seat", is_portfolio=True))
        self.world.run(self.bidder.aclose())

    @property
    def index(self):
        return self.bidder._indexes.peek("seat", is_portfolio=True)


@pytest.fixture
def store(tmp_path):
    with Server(tmp_path) as server:
        yield server


@pytest.fixture
def seat(store, monkeypatch):
    monkeypatch.setattr(indexes, "COLD_WAIT_S", 60)
    with closing(World(store.url)) as world:
        made = Seat(world)
        yield made
        world.run(made.bidder.aclose())


def blocking(entries):
    return {"targeting": {"domain": {"block": entries}}}


def test_a_change_has_only_its_campaign_read_again(seat, monkeypatch):
    members = [seat.member(f"c{number}") for number in range(30)]
    seat.buyer()
    members[7].change(budget=5)
    read, read_many = [], Campaigns.read_many
    monkeypatch.setattr(
        Campaigns, "read_many", lambda self, ids, *more: read.extend(ids) or read_many(self, ids, *more)
    )
    seat.wait()
    seat.wait(indexes.COMPARE_S + 1)
    assert read == ["c7"]
    assert seat.index.versions["c7"].config.budget == 5


def test_a_worker_that_is_too_far_behind_compares_all_stamps(seat, store):
    seat.member("old")
    assert seat.buyer() == "old"
    seat.member("new", cpm=5)
    store.client.hincrby(portfolio_key("seat"), "revision", KEPT_CHANGES)
    seat.wait()
    assert seat.buyer() == "new"


def test_requests_go_on_by_the_old_rules_while_a_long_list_is_indexed(seat, monkeypatch):
    seat.member("steady"), seat.buyer()
    seat.member("new", cpm=5, openrtb=blocking(BLOCKED))
    may_go_on, prepare = asyncio.Event(), ListIndex.prepare

    async def slowly(self, entries):
        await may_go_on.wait()
        await prepare(self, entries)

    monkeypatch.setattr(ListIndex, "prepare", slowly)
    seat.world.now += 3
    assert [seat.buyer() for _ in range(3)] == ["steady"] * 3
    may_go_on.set()
    seat.wait()
    assert [seat.buyer(), seat.buyer(site={"domain": "m.site-999.example"})] == ["new", "steady"]


def test_a_cold_worker_says_that_it_is_not_ready(seat, monkeypatch):
    seat.member("only")
    may_go_on, put = asyncio.Event(), CampaignIndex.put

    async def slowly(self, version):
        await may_go_on.wait()
        await put(self, version)

    monkeypatch.setattr(CampaignIndex, "put", slowly)
    monkeypatch.setattr(indexes, "COLD_WAIT_S", 0.01)
    assert seat.buyer() == "not_ready"
    may_go_on.set()
    seat.wait()
    assert seat.buyer() == "only"


def test_a_list_that_many_campaigns_have_is_held_once_and_goes_with_the_last(seat):
    members = [seat.member(f"c{number}", openrtb=blocking(BLOCKED)) for number in range(5)]
    assert seat.buyer(site={"domain": "site-5.example"}) == "targeting"
    lists = {id(one.config.openrtb.targeting["domain"].block) for one in seat.index.versions.values()}
    assert len(lists) == 1 and members[0].state.config.openrtb.targeting["domain"].block == BLOCKED
    size = seat.index.size
    for member in members:
        assert seat.index.size == size
        member.change(openrtb={"default_value": 0.004, "creatives": [BANNER]})
        seat.wait()
    assert seat.index.size == size - ENTRY_BYTES * len(BLOCKED)
    assert seat.buyer(site={"domain": "site-5.example"}) != "targeting"


def test_a_shortlist_has_the_most_valuable_by_default_factor_or_sent_value(seat):
    for number in range(80):
        seat.member(f"c{number}", cpm=1 + number / 100)
    seat.member("german", cpm=1, openrtb={"value_factors": {"country": {"DE": 3}}})
    seat.member("dealer", cpm=1, openrtb={"value_factors": {"deal": {"d": 3}}})
    seat.member("news", cpm=1, openrtb={"value_factors": {"domain": {"a.example": 0, "news.a.example": 3}}})
    seat.member("paused", cpm=9, paused=True)
    assert seat.buyer() == "c79"
    assert seat.buyer(device={"geo": {"country": "DEU"}}) == "german"
    assert seat.buyer({"pmp": {"deals": [{"id": "d"}]}}) == "dealer"
    assert seat.buyer(site={"domain": "m.news.a.example"}) == "news"
    assert seat.buyer({"ext": {"autobid": {"values": {"c3": 0.002}}}}) == "c3"


def test_the_next_are_taken_if_the_most_valuable_have_no_offer(seat, monkeypatch):
    monkeypatch.setattr(limits, "REPLY_BYTES", 10_000)
    for number in range(60):
        too_large = {"creatives": [BANNER | {"adm": "x" * 10_000}]} if number >= 30 else {}
        seat.member(f"c{number}", cpm=1 + number / 100, openrtb=too_large)
    assert seat.buyer() == "c29"


def test_every_campaign_gets_its_turn_and_every_funnel_adds_up(seat, monkeypatch):
    members = [seat.member(f"c{number}", cpm=1 + number / 100) for number in range(60)]
    paused, worthless = seat.member("paused", paused=True), seat.member("worthless", cpm=0)
    scored, decide = [], seat.engine.decide
    monkeypatch.setattr(
        seat.engine, "decide", lambda choices, *more: scored.extend(choices) or decide(choices, *more)
    )
    buyers = Counter(seat.buyer() for _ in range(25))
    assert max(len(choice.campaign_ids) for choice in scored) <= MOST_SCORED
    assert {name for choice in scored for name in choice.campaign_ids} >= {member.id for member in members}
    funnels = {
        one.id: Campaign(seat.world, seat.engine, one.id).state.funnel
        for one in (*members, paused, worthless)
    }
    assert {name: (one.requests, one.bids) for name, one in funnels.items()} == {
        name: (25, buyers[name]) for name in funnels
    }
    assert (funnels["paused"].no_bids, funnels["worthless"].filtered) == ({"paused": 25}, {"no_value": 25})


def test_a_full_portfolio_takes_no_more_and_one_past_the_limit_still_works(seat, store):
    first, second = seat.member("first"), seat.member("second")
    store.client.zadd(members_key("seat"), dict.fromkeys(map(str, range(limits.MEMBERS - 2)), 0))
    with pytest.raises(Conflict, match="limit of 20,000 campaigns"):
        seat.member("third")
    seat.world.run(seat.world.engine.admin.delete(second.id))
    seat.member("third")
    store.client.zadd(members_key("seat"), {"past-the-limit": 0})
    first.change(budget=7)
    assert first.state.config.budget == 7


def test_a_campaign_can_be_paused_in_a_full_store(seat, store):
    member = seat.member("only")
    store.client.config_set("maxmemory", 1)
    member.change(paused=True)
    store.client.config_set("maxmemory", 0)
    assert seat.buyer() == "paused"


def test_a_reply_has_a_limit_and_no_hold_lacks_its_bid(http):
    exchange = Exchange(http, {"creatives": [BANNER | {"adm": "x" * 900_000}]})
    reply = exchange.ask(imp=[IMP | {"id": str(number)} for number in range(100)])
    assert (len(reply.json()["seatbid"][0]["bid"]), reply.headers["x-autobid-no-bid"]) == (4, "reply_size")
    assert len(reply.content) <= limits.REPLY_BYTES
    assert exchange.figures("pending", "bids") == [4, 4]
    assert exchange.figures("no_bids")[0]["reply_size"] == 96


def test_a_request_has_a_limit_on_its_deals(http):
    def with_deals(count):
        return Exchange(http).ask({"pmp": {"deals": [{"id": str(number)} for number in range(count)]}})

    assert with_deals(limits.DEALS).status_code == 200
    refused = with_deals(limits.DEALS + 1)
    assert (refused.status_code, refused.json()["detail"][:14]) == (400, "imp.pmp.deals:")
