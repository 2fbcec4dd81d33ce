"""Choices by two workers, on a clock that the test moves."""

import uuid

import pytest

from autobid.schema.errors import Conflict, InvalidRequest
from autobid.store.ledger.claims import Claim, claim, holder_code
from autobid.store.redis.connection import Store
from tests.support.portfolios import SETTINGS, choice


class Portfolio:
    def __init__(self, world):
        self.world, self.id, self.workers = world, uuid.uuid4().hex, [world.engine, world.new_worker()]
        world.run(world.engine.admin.create_portfolio(self.id))

    def member(self, **settings):
        return self.world.campaign(**SETTINGS | settings, portfolio=self.id)

    def choose(self, values, auction_id="a", worker=0):
        return self.world.run(self.workers[worker].choose([choice(values, auction_id)]))[0]

    def claim_and_die(self, campaign):
        async def first_step():
            store = Store(self.world.url, timeout=60, clock=lambda: self.world.now)
            stamp = (await self.workers[0].version(campaign.id)).stamp
            await claim(store, [Claim(self.id, "a", holder_code(campaign.id), stamp, 900, 900)])
            await store.close()

        self.world.run(first_step())


@pytest.fixture
def portfolio(world):
    return Portfolio(world)


def holds(*campaigns):
    return [campaign.state.pending for campaign in campaigns]


def test_another_worker_repeats_the_choice_though_it_would_choose_otherwise(portfolio):
    best, second = portfolio.member(paused=True), portfolio.member()
    first = portfolio.choose({best: 3, second: 2})
    best.change(paused=False)
    assert portfolio.choose({best: 3, second: 2}, worker=1) == first
    assert (first["campaign_id"], holds(best, second)) == (second.id, [0, 1])
    assert portfolio.choose({best: 3, second: 2}, "b", worker=1)["campaign_id"] == best.id


def test_no_bid_is_repeated_too(portfolio):
    member = portfolio.member(paused=True)
    first = portfolio.choose({member: 2})
    member.change(paused=False)
    assert (portfolio.choose({member: 2}, worker=1), first["reason"], holds(member)) == (first, "paused", [0])


@pytest.mark.parametrize("change", [{"paused": True}, {"budget": 0}])
def test_a_ledger_that_refuses_a_stale_choice_gives_way_to_the_next(portfolio, change):
    best, second = portfolio.member(), portfolio.member()
    assert portfolio.choose({best: 3, second: 2}, "earlier", worker=1)["campaign_id"] == best.id
    best.change(**change)
    first = portfolio.choose({best: 3, second: 2}, worker=1)
    best.change(paused=False, budget=None)
    assert (first["campaign_id"], portfolio.choose({best: 3, second: 2})) == (second.id, first)
    assert holds(best, second) == [1, 1]


def test_a_candidate_that_was_deleted_through_another_worker_gives_way_and_is_named(world, portfolio):
    best, second = portfolio.member(), portfolio.member()
    portfolio.choose({best: 3, second: 2}, "earlier", worker=1)
    world.run(world.engine.admin.delete(best.id))
    answer = portfolio.choose({best: 3, second: 2}, worker=1)
    assert (answer["campaign_id"], answer["unknown_candidates"]) == (second.id, [best.id])


def test_an_unpause_reaches_the_choices_of_another_worker(world, portfolio):
    best, second = portfolio.member(paused=True), portfolio.member()
    assert portfolio.choose({best: 3, second: 2}, worker=1)["campaign_id"] == second.id
    best.change(paused=False)
    world.now += 2.01
    assert portfolio.choose({best: 3, second: 2}, "b", worker=1)["campaign_id"] == best.id


def test_a_join_reaches_the_choices_of_another_worker_at_once(world, portfolio):
    member, joiner = portfolio.member(), world.campaign(**SETTINGS)
    assert isinstance(portfolio.choose({member: 2, joiner: 3}, worker=1), InvalidRequest)
    joiner.change(portfolio=portfolio.id)
    assert portfolio.choose({member: 2, joiner: 3}, worker=1)["campaign_id"] == joiner.id


def test_a_repeat_that_names_a_leaver_is_refused_and_its_bid_stays_open(portfolio):
    leaver, member = portfolio.member(), portfolio.member()
    portfolio.choose({leaver: 3, member: 2})
    leaver.change(portfolio=None)
    assert isinstance(portfolio.choose({leaver: 3, member: 2}), InvalidRequest)
    assert isinstance(portfolio.choose({member: 2}), Conflict)
    assert (holds(leaver, member), leaver.feedback("a", True)) == ([1, 0], "settled")


@pytest.mark.parametrize("fits", [True, False])
def test_a_repeat_after_the_timeout_never_goes_to_another_campaign(world, portfolio, fits):
    best, second = portfolio.member(), portfolio.member()
    first = portfolio.choose({best: 3, second: 2})
    world.now += 61
    best.change(budget=10 if fits else 1)
    assert holds(best, second) == [0, 0]
    none = {"campaign_id": None, "bid": None, "win_probability": 0, "reason": "budget_exhausted"}
    assert portfolio.choose({best: 3, second: 2}, worker=1) == (first if fits else first | none)
    assert holds(best, second) == [fits, 0]


def test_a_choice_is_remembered_for_the_longest_retention_and_then_forgotten(world, portfolio):
    brief, lasting = portfolio.member(retention_s=100), portfolio.member(retention_s=2_000)
    portfolio.choose({brief: 2, lasting: 3})
    world.now += 1_999
    assert isinstance(portfolio.choose({brief: 2}, worker=1), Conflict)
    world.now += 2_100
    assert portfolio.choose({brief: 2}, worker=1)["campaign_id"] == brief.id


@pytest.mark.parametrize("paused", [False, True])
def test_a_claim_whose_worker_died_before_the_hold_is_finished_by_the_next(portfolio, paused):
    best, claimed = portfolio.member(), portfolio.member(paused=paused)
    portfolio.claim_and_die(claimed)
    first = portfolio.choose({best: 3, claimed: 2}, worker=1)
    assert (first["campaign_id"], first["bid"]) == ((best.id, 3) if paused else (claimed.id, 2))
    assert (portfolio.choose({best: 3, claimed: 2}), holds(best, claimed)) == (first, [paused, not paused])


def test_a_claim_whose_worker_died_is_not_finished_under_other_settings(portfolio):
    """For all that the next worker can tell, the campaign has bid and was made anew."""
    best, claimed = portfolio.member(), portfolio.member()
    portfolio.claim_and_die(claimed)
    claimed.change(budget=50)
    assert (portfolio.choose({best: 3, claimed: 2})["bid"], holds(best, claimed)) == (None, [0, 0])


def test_a_timeout_that_was_raised_through_another_worker_keeps_the_claim_as_long(world, portfolio):
    best, second = portfolio.member(retention_s=1), portfolio.member(retention_s=1)
    portfolio.choose({best: 3, second: 2}, "earlier", worker=1)
    best.change(feedback_timeout_s=1_000)
    first = portfolio.choose({best: 3, second: 2}, worker=1)
    world.now += 900
    assert (first["campaign_id"], portfolio.choose({best: 3, second: 9})) == (best.id, first)
