import uuid

import numpy as np
import pytest

from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.exchange import BANNER
from tests.support.portfolios import SETTINGS, HttpPortfolio, choice
from tests.support.processes import eventually

BOOKS = "auctions", "bids", "wins", "spend", "value", "pending", "reserved", "roi_slack", "budget_left"


@pytest.fixture
def portfolio(http):
    return HttpPortfolio(http)


def refusal(reply):
    return reply.status_code, reply.json()["code"]


def warm_start(owner, price, count=300, value=2):
    items = [{"value": value, "competing_bid": price}] * count
    owner.http.post(f"{owner.path}/prices", json={"items": items}).raise_for_status()


def price_of(owner):
    """The least bid that is likely to win."""
    curve = owner.http.get(f"{owner.path}/landscape").raise_for_status().json()["curve"]
    return next((point["bid"] for point in curve if point["win_probability"] > 0.5), None)


def move(campaign, portfolio_id):
    return campaign.http.patch(campaign.path, json={"portfolio": portfolio_id})


def test_a_portfolio_is_created_once_and_deleted_when_empty(http, portfolio):
    again = http.put(portfolio.path, json={})
    empty = {"id": portfolio.id, "config": {}, "campaigns": 0, "auctions_learned": 0}
    assert (again.status_code, again.json()) == (200, empty)
    leaver, deleted = portfolio.member(), portfolio.member()
    assert portfolio.state["campaigns"] == 2
    for free in lambda: move(leaver, None), lambda: http.delete(deleted.path):
        assert refusal(http.delete(portfolio.path)) == (409, "conflict")
        free().raise_for_status()
    assert http.delete(portfolio.path).status_code == 204
    for method, path in ("GET", ""), ("DELETE", ""), ("GET", "/landscape"):
        assert refusal(http.request(method, portfolio.path + path)) == (404, "unknown_portfolio")


def test_portfolios_and_their_campaigns_are_listed_in_pages(http):
    stem = uuid.uuid4().hex
    first, second, _ = (HttpPortfolio(http, f"{stem}-{number}") for number in range(3))
    page = http.get("/portfolios", params={"after": stem, "limit": 2}).json()
    assert (page["items"], page["next"]) == ([first.state, second.state], second.id)
    members, _ = sorted(first.member().id for _ in range(3)), second.member()
    pages = [http.get("/campaigns", params={"portfolio": first.id, "limit": 2}).json()]
    pages.append(http.get("/campaigns", params={"portfolio": first.id, "after": pages[0]["next"]}).json())
    assert ([item["id"] for page in pages for item in page["items"]], pages[1]["next"]) == (members, None)


@pytest.mark.parametrize(("name", "body"), [("a b", {}), ("{a}", {}), ("a" * 129, {}), ("a", {"budget": 1})])
def test_a_bad_portfolio_is_refused(http, name, body):
    assert refusal(http.put(f"/portfolios/{name}", json=body)) == (422, "invalid_request")


def test_a_portfolio_may_have_the_id_of_its_campaign(http, portfolio):
    assert portfolio.choose({portfolio.member(portfolio.id): 2})["campaign_id"] == portfolio.id


def test_a_campaign_that_cannot_join_changes_nothing(http, portfolio, shop):
    def in_currency(currency):
        return SETTINGS | {"openrtb": {"creatives": [BANNER], "currency": currency}}

    portfolio.member(**in_currency("EUR"))
    plain, dollars = portfolio.member(), HttpCampaign(http, **in_currency("USD"))
    new = f"/campaigns/{uuid.uuid4().hex}"
    for reply, status, named in (
        (move(dollars, portfolio.id), 409, "currency"),
        (http.patch(plain.path, json={"openrtb": in_currency("USD")["openrtb"]}), 409, "currency"),
        (move(dollars, "nowhere"), 404, "nowhere"),
        (move(shop, portfolio.id), 422, "portfolio"),
        (http.put(new, json=SETTINGS | {"portfolio": "nowhere"}), 404, "nowhere"),
        (http.put(new, json=fixed_price(portfolio=portfolio.id)), 422, "portfolio"),
        (http.put(dollars.path, json=SETTINGS | {"portfolio": portfolio.id}), 409, dollars.id),
    ):
        assert (reply.status_code, named in reply.json()["detail"]) == (status, True), reply.text
    assert (portfolio.state["campaigns"], http.get(new).status_code) == (2, 404)
    assert dollars.figures("config")[0].get("portfolio") is None


def test_books_and_open_bids_are_whole_after_joining_moving_and_leaving(http, portfolio):
    campaign, other, spend = HttpCampaign(http, **SETTINGS, budget=100), HttpPortfolio(http), 0
    for number, place in enumerate([portfolio.id, other.id, None], 1):
        bid, before = campaign.bid(f"a{number}").json(), campaign.figures(*BOOKS)
        assert move(campaign, place).json()["config"].get("portfolio") == place
        assert (campaign.figures(*BOOKS), campaign.bid(f"a{number}").json()) == (before, bid)
        assert campaign.feedback(f"a{number}", True).json()["status"] == "settled"
        spend += bid["bid"]
        assert campaign.figures("wins", "spend", "pending") == [number, pytest.approx(spend), 0]
        assert [one.state["campaigns"] for one in (portfolio, other)] == [number == 1, number == 2]


def test_a_new_member_bids_from_the_warm_start_whatever_its_target(portfolio):
    warm_start(portfolio, price=0.7)
    assert (price_of(portfolio), portfolio.state["auctions_learned"]) == (0.7, 300)
    member = portfolio.member(target_roi=4, goal="surplus")
    assert (price_of(member), member.bid("first", value=8).json()["bid"]) == (0.7, 0.7)


def test_a_members_warm_start_teaches_the_rest(portfolio):
    teacher, pupil = portfolio.member(), portfolio.member()
    warm_start(teacher, price=0.7)
    assert (price_of(pupil), price_of(portfolio)) == (0.7, 0.7)


def test_the_reports_of_every_member_teach_the_portfolio(http, portfolio):
    for member in portfolio.member(), portfolio.member(target_roi=2):
        keys = [{"campaign_id": member.id, "auction_id": str(number)} for number in range(60)]
        answers = http.post("/bid/batch", json={"items": [key | {"value": 4} for key in keys]}).json()[
            "items"
        ]
        wins = np.array([answer["bid"] for answer in answers], float) >= 0.7
        reports = [
            key | {"won": bool(won), "competing_bid": 0.7} for key, won in zip(keys, wins, strict=True)
        ]
        http.post("/feedback/batch", json={"items": reports}).raise_for_status()
    eventually(lambda: price_of(portfolio) == 0.7 and portfolio.state["auctions_learned"] == 120, 20)


@pytest.mark.parametrize(("learned", "price"), [(200, 0.7), (400, 1.3)])
def test_the_model_from_more_auctions_stays_and_a_leaver_takes_a_copy(http, portfolio, learned, price):
    campaign = HttpCampaign(http, **SETTINGS)
    warm_start(portfolio, price=0.7, count=300)
    warm_start(campaign, price=1.3, count=learned)
    move(campaign, portfolio.id).raise_for_status()
    assert (price_of(portfolio), price_of(campaign)) == (price, price)
    move(campaign, None).raise_for_status()
    http.delete(portfolio.path).raise_for_status()
    assert price_of(campaign) == price


def test_the_most_value_over_target_bids_and_alone_takes_a_hold(portfolio):
    strict, lenient = portfolio.member(target_roi=4), portfolio.member(target_roi=1)
    answer = portfolio.choose({strict: 4, lenient: 2}, floor=0.5, segment="s", features={"size": "300x250"})
    assert answer == {
        "auction_id": "a",
        "campaign_id": lenient.id,
        "bid": 2,
        "win_probability": 0.5,
        "reason": None,
    }
    assert [one.figures("auctions", "reserved") for one in (strict, lenient)] == [[0, 0], [1, 2]]
    assert refusal(strict.feedback("a", True)) == (404, "unknown_auction")
    assert lenient.feedback("a", True).json()["status"] == "settled"
    assert lenient.figures("spend", "value", "pending") == [2, 2, 0]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"paused": True}, "paused"),
        ({"budget": 0}, "budget_exhausted"),
        ({"daily_budget": 0}, "budget_exhausted"),
        ({"starts_at": "2999-01-01T00:00:00Z"}, "not_running"),
    ],
)
def test_a_candidate_that_cannot_bid_gives_way_to_the_next(http, portfolio, change, reason):
    best, second = portfolio.member(**change), portfolio.member()
    assert portfolio.choose({best: 3, second: 2})["campaign_id"] == second.id
    alone = portfolio.choose({best: 3}, "b")
    assert alone == {
        "auction_id": "b",
        "campaign_id": None,
        "bid": None,
        "win_probability": 0,
        "reason": reason,
    }


def test_a_floor_above_every_value_gets_no_bid(portfolio):
    answer = portfolio.choose({portfolio.member(): 2, portfolio.member(): 1}, floor=50)
    assert (answer["campaign_id"], answer["bid"], answer["reason"]) == (None, None, "below_floor")


def test_an_unknown_candidate_is_named_and_costs_the_others_nothing(http, portfolio):
    member, stranger = portfolio.member(), HttpCampaign(http)
    answer = portfolio.choose({stranger: 9, member: 2}, auction_id=None)
    assert (answer["campaign_id"], answer["unknown_candidates"]) == (member.id, [stranger.id])
    assert member.feedback(answer["auction_id"], False).json()["status"] == "settled"
    answer = portfolio.choose({stranger: 9})
    assert (answer["bid"], answer["reason"], answer["unknown_candidates"]) == (
        None,
        "no_candidates",
        [stranger.id],
    )


def test_a_bad_choice_is_refused_and_changes_nothing(http, portfolio):
    member, foreign, loner = portfolio.member(), HttpPortfolio(http).member(), HttpCampaign(http, **SETTINGS)
    good, strangers = choice({member: 2}), {HttpCampaign(http): 1 for _ in range(99)}
    for body, named in (
        (choice({member: 2, foreign: 1}), "portfolio"),
        (choice({member: 2, loner: 1}), "portfolio"),
        (choice({loner: 1}), "portfolio"),
        (good | {"candidates": good["candidates"] * 2}, "candidates"),
        (choice({member: 2, HttpCampaign(http): 1} | strangers), "candidates"),
        (choice({member: -1}), "value"),
        (choice({member: "2"}), "value"),
        (good | {"value": 2}, "value"),
        (good | {"auction_id": "a" * 257}, "auction_id"),
        ({"auction_id": "a"}, "candidates"),
    ):
        reply = http.post("/choose", json=body)
        assert (refusal(reply), named in reply.json()["detail"]) == ((422, "invalid_request"), True), (
            reply.text
        )
    assert [one.figures("auctions") for one in (member, foreign, loner)] == [[0]] * 3
    assert portfolio.choose({member: 2} | strangers)["campaign_id"] == member.id


def test_a_repeat_must_offer_the_chosen_campaign_at_its_value(http, portfolio):
    chosen, other = portfolio.member(), portfolio.member()
    first = portfolio.choose({chosen: 3, other: 2})
    assert portfolio.choose({other: 9, chosen: 3}) == first
    for values in {other: 2}, {chosen: 4, other: 2}:
        assert refusal(http.post("/choose", json=choice(values))) == (409, "conflict")
    assert [one.figures("bids", "pending") for one in (chosen, other)] == [[1, 1], [0, 0]]


def test_two_portfolios_may_bid_in_auctions_of_one_id(http, portfolio):
    for one in portfolio, HttpPortfolio(http):
        member = one.member()
        assert one.choose({member: 2})["campaign_id"] == member.id


def test_a_batch_keeps_its_order_and_a_bad_item_leaves_the_rest_alone(http, portfolio):
    left, right, foreign = portfolio.member(), portfolio.member(), HttpPortfolio(http).member()
    items = [
        choice({left: 3, right: 2}),
        choice({left: 2, foreign: 3}, "b"),
        choice({left: 2, right: 3}, "c"),
        {"candidates": 7},
        choice({foreign: 2}),
        choice({left: 3, right: 9}),
    ]
    results = http.post("/choose/batch", json={"items": items}).json()["items"]
    seen = [result.get("code") or result["campaign_id"] for result in results]
    assert seen == [left.id, "invalid_request", right.id, "invalid_request", foreign.id, left.id]
    assert [one.figures("pending") for one in (left, right, foreign)] == [[1]] * 3
    assert refusal(http.post("/choose/batch", json={"items": items[:1] * 1_001})) == (413, "too_large")
