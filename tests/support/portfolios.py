"""A portfolio over HTTP, and the body of a choice."""

import uuid

from tests.support.campaigns import HttpCampaign

SETTINGS = {"target_roi": 1, "max_bid": 10}  # with nothing learned, it bids its value


def choice(values, auction_id="a", **more):
    """`values` is by campaign."""
    candidates = [{"campaign_id": campaign.id, "value": value} for campaign, value in values.items()]
    return {"auction_id": auction_id, "candidates": candidates} | more


class HttpPortfolio:
    def __init__(self, http, portfolio_id=None):
        self.http, self.id = http, portfolio_id or uuid.uuid4().hex
        self.path = f"/portfolios/{self.id}"
        reply = http.put(self.path, json={})
        assert reply.status_code == 201, reply.text

    def member(self, campaign_id=None, **settings):
        return HttpCampaign(self.http, campaign_id, **SETTINGS | settings, portfolio=self.id)

    def choose(self, values, auction_id="a", **more):
        reply = self.http.post("/choose", json=choice(values, auction_id, **more))
        assert reply.status_code == 200, reply.text
        return reply.json()

    @property
    def state(self):
        return self.http.get(self.path).raise_for_status().json()
