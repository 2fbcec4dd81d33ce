"""An exchange, as far as tests need one."""

import re

from tests.support.campaigns import HttpCampaign
from tests.support.portfolios import HttpPortfolio

BANNER = {
    "id": "c1",
    "format": "banner",
    "w": 300,
    "h": 250,
    "adm": "<a>é</a>",
    "adomain": ["shop.example.com"],
}
BANNER |= {"cat": ["IAB17-4"], "attr": [3]}
IMP = {"id": "1", "banner": {"w": 300, "h": 250}}


class Exchange:
    """Its campaign is new, and so bids its value: 4 dollars CPM."""

    def __init__(self, http, openrtb=(), **settings):
        self.http, self.openrtb = http, {"default_value": 0.004, "creatives": [BANNER]} | dict(openrtb)
        self.settings = {"target_roi": 1, "max_bid": 0.02, "openrtb": self.openrtb} | settings
        self.campaign = HttpCampaign(http, **self.settings)
        self.path, self.figures = f"/openrtb/{self.campaign.id}", self.campaign.figures

    def ask(self, one=(), **request):
        return self.http.post(self.path, json={"id": "r", "at": 1, "imp": [IMP | dict(one)]} | request)

    def bid(self, one=(), **request):
        """The bid, or the reason for none."""
        reply = self.ask(one, **request).raise_for_status()
        return reply.json()["seatbid"][0]["bid"][0] if reply.content else reply.headers["x-autobid-no-bid"]

    def notify(self, url, method="GET", **macros):
        return self.http.request(method, filled(url, macros), headers={"Authorization": ""}).status_code

    def meet_every_fate(self):
        """Five impressions: filtered, without a bid, rejected, won, and billed."""
        assert [self.bid({"banner": {"w": 1, "h": 1}}), self.bid({"bidfloor": 99})] == ["size", "below_floor"]
        for url in "lurl", "nurl", "burl":
            assert self.notify(self.bid()[url], loss=202) == 204


class PortfolioExchange(Exchange):
    """It sends all to one address. Members are new, and so bid their values."""

    def __init__(self, http):
        self.http, self.portfolio = http, HttpPortfolio(http)
        self.path = f"/openrtb/portfolios/{self.portfolio.id}"

    def member(self, cpm, openrtb=(), **settings):
        openrtb = {"default_value": cpm / 1000, "creatives": [BANNER]} | dict(openrtb)
        return self.portfolio.member(**{"max_bid": 0.02, "openrtb": openrtb} | settings)

    def buyer(self, one=(), **request):
        """The campaign that bids, or the reason for none."""
        bid = self.bid(one, **request)
        return bid if isinstance(bid, str) else bid["cid"]


def filled(url, macros):
    """Macros that are not given stay as they are."""
    return re.sub(r"\$\{AUCTION_(\w+)\}", lambda found: str(macros.get(found[1].lower(), found[0])), url)
