"""One campaign, driven through the engine on a simulated clock or over HTTP."""

import asyncio
import uuid
from contextlib import closing, contextmanager
from datetime import datetime

from autobid.engine import Engine
from autobid.schema.campaign import CampaignConfig
from autobid.schema.changes import CampaignChange
from autobid.schema.errors import Refusal
from autobid.schema.landscape import LandscapeQuery
from autobid.schema.opportunity import Impression, Opportunity, Outcome
from autobid.store.redis.connection import Store
from tests.support.processes import Server, autobid


def fixed_price(price=1.0, **settings):
    """Settings under which any auction that is worth `price` gets a bid of `price`."""
    known = {"policy": "known_prices", "horizon": 10**9, "price_distribution": [[price, 1]]}
    return {"target_roi": 1, "max_bid": 10 * price} | known | settings


class World:
    """Workers that share a real store and a clock that the test moves."""

    def __init__(self, url):
        self.url, self.workers = url, []
        self.loop = asyncio.new_event_loop()
        self.run = self.loop.run_until_complete
        self.set_time("2030-06-01T00:00:00Z")
        self.engine = self.new_worker()

    def set_time(self, moment):
        self.now = datetime.fromisoformat(moment).timestamp()

    def new_worker(self):
        async def make():
            return Engine(Store(self.url, timeout=60, clock=lambda: self.now))

        self.workers.append(self.run(make()))
        return self.workers[-1]

    def campaign(self, campaign_id=None, **settings):
        campaign = Campaign(self, self.engine, campaign_id or uuid.uuid4().hex)
        self.run(self.engine.admin.create(campaign.id, CampaignConfig(**settings)))
        return campaign

    def close(self):
        for worker in self.workers:
            self.run(worker.aclose())
        self.loop.close()


class Campaign:
    def __init__(self, world, engine, campaign_id):
        self.world, self.engine, self.id = world, engine, campaign_id

    def on_another_worker(self):
        return Campaign(self.world, self.world.new_worker(), self.id)

    def ask_many(self, asks):
        return self.world.run(self.engine.bid([{"campaign_id": self.id} | ask for ask in asks]))

    def report_many(self, reports):
        return self.world.run(self.engine.feedback([{"campaign_id": self.id} | report for report in reports]))

    def ask(self, auction_id, value=2.0, **more):
        return _or_raise(self.ask_many([{"auction_id": auction_id, "value": value} | more]))

    def bid(self, auction_id, value=2.0, **more):
        return self.ask(auction_id, value, **more)["bid"]

    def place(self, auction_id, value, remember_hours):
        opportunity = Opportunity(
            self.id, auction_id, value, Impression(0, {}, remember_hours=remember_hours)
        )
        return _or_raise(self.world.run(self.engine.place([opportunity])))["bid"]

    def settle(self, auction_id, ending, price=None):
        outcome = Outcome(self.id, auction_id, ending, price)
        return _or_raise(self.world.run(self.engine.settle([outcome])))["status"]

    def curve(self, value=None):
        return self.world.run(self.engine.views.landscape(self.id, LandscapeQuery(value))).curve

    def feedback(self, auction_id, won, **more):
        return _or_raise(self.report_many([{"auction_id": auction_id, "won": won} | more]))["status"]

    def play(self, market, feedback="full", delay=100, prefix=""):
        from autobid.backtest.replay import replay

        return self.world.run(replay(self.engine, self.id, market, feedback, delay, prefix=prefix))

    def change(self, **changes):
        self.world.run(self.engine.admin.change(self.id, CampaignChange(**changes)))

    @property
    def state(self):
        return self.world.run(self.engine.views.state(self.id))


def _or_raise(results):
    if isinstance(results[0], Refusal):
        raise results[0]
    return results[0]


class HttpCampaign:
    def __init__(self, http, campaign_id=None, **settings):
        self.http, self.id = http, campaign_id or uuid.uuid4().hex
        self.path = f"/campaigns/{self.id}"
        if settings:
            reply = http.put(self.path, json=settings)
            assert reply.status_code == 201, reply.text

    def bid(self, auction_id, value=2.0, **more):
        return self.http.post(
            "/bid", json={"campaign_id": self.id, "auction_id": auction_id, "value": value} | more
        )

    def feedback(self, auction_id, won, **more):
        return self.http.post(
            "/feedback", json={"campaign_id": self.id, "auction_id": auction_id, "won": won} | more
        )

    def figures(self, *names):
        state = self.http.get(self.path).raise_for_status().json()
        return [state[name] for name in names]


def winning_members(http, portfolio, *names, **settings):
    """A portfolio that has learned a price of 1, whose campaigns have each won an auction worth 4."""
    http.put(f"/portfolios/{portfolio}", json={}).raise_for_status()
    examples = [{"value": 4, "competing_bid": 1}] * 200
    http.post(f"/portfolios/{portfolio}/prices", json={"items": examples}).raise_for_status()
    members = [
        HttpCampaign(http, name, target_roi=1, max_bid=5, portfolio=portfolio, **settings) for name in names
    ]
    for member in members:
        member.bid(f"won-by-{member.id}", value=4)
        member.feedback(f"won-by-{member.id}", True).raise_for_status()
    return members


def converted(http, name):
    """A campaign that paid 1 for a predicted value of 3, and sold for 2."""
    campaign = HttpCampaign(http, name, **fixed_price(conversions={"window_s": 3600}))
    campaign.bid("a", value=3), campaign.feedback("a", True)
    http.post("/conversions", json={"campaign_id": name, "conversion_id": "1", "value": 2}).raise_for_status()
    return campaign


@contextmanager
def imported(export, folder):
    """A world on a server of its own, which has this export."""
    with Server(folder) as server:
        done = autobid("import", export, "--redis-url", server.url)
        assert done.returncode == 0, done.stderr
        with closing(World(server.url)) as world:
            yield world
