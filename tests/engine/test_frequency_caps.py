from collections import Counter, defaultdict

import pytest
from redis import Redis

from autobid.store.layout import campaign_key
from tests.support.campaigns import Campaign, fixed_price
from tests.support.machines import play, step


def capped(world, wins=2, window_s=100, **settings):
    return world.campaign(**fixed_price(frequency_cap={"wins": wins, "window_s": window_s}, **settings))


def win_for(campaign, users, prefix=""):
    asks = [{"auction_id": f"{prefix}{user}", "value": 2, "user": f"person-{user}"} for user in users]
    made = [answer["auction_id"] for answer in campaign.ask_many(asks) if answer["bid"]]
    campaign.report_many([{"auction_id": name, "won": True} for name in made])
    return len(made)


def user_pages(world, campaign):
    stored = Redis.from_url(world.url, protocol=2).hgetall(campaign_key(campaign.id))
    return [page for field, page in stored.items() if field.startswith(b"users:")]


def test_the_cap_matches_a_plain_model(world):
    second_worker, seen = world.new_worker(), Counter()

    class Cap:
        def __init__(self):
            first = capped(world, feedback_timeout_s=30, retention_s=100_000)
            self.workers, self.most = (first, Campaign(world, second_worker, first.id)), 2
            self.open, self.won, self.users, self.wins = {}, set(), {}, defaultdict(list)

        def has_place(self, user):
            open_bids = sum(self.users[name] == user for name in self.open)
            return open_bids + sum(time + 100 > world.now for time in self.wins[user]) < self.most

        @step(weight=3, worker=(0, 1), user="ab", is_repeat=[False, False, True])
        def bid(self, worker, user, is_repeat):
            theirs = [name for name, whose in self.users.items() if whose == user]
            name = theirs[-1] if is_repeat and theirs else f"{len(self.users)}-{world.now}-{seen.total()}"
            is_allowed = name in self.open or name in self.won or self.has_place(user)
            assert self.workers[worker].ask(name, user=user)["reason"] == (
                None if is_allowed else "frequency_cap"
            )
            seen["bid" if is_allowed else "repeat refused" if name in self.users else "refused"] += 1
            if is_allowed and name not in self.won:
                self.users[name], self.open[name] = user, world.now

        @step(weight=2, worker=(0, 1), back=(1, 2, 3), won=(True, False))
        def report(self, worker, back, won):
            if back > len(self.users):
                return
            name = list(self.users)[-back]
            seen[self.workers[worker].feedback(name, won)] += 1
            self.open.pop(name, None)
            if won and name not in self.won:
                self.won.add(name)
                self.wins[self.users[name]].append(world.now)

        @step(seconds=(1, 20, 30, 99))
        def wait(self, seconds):
            world.now += seconds
            self.open = {name: time for name, time in self.open.items() if time + 30 > world.now}

        @step(weight=0.2, most=(1, 2, 3))
        def change(self, most):
            self.most = most
            self.workers[0].change(frequency_cap={"wins": most, "window_s": 100})

    play(Cap, runs=60, steps=60)
    assert min(seen[case] for case in ("bid", "refused", "repeat refused", "late", "duplicate")) >= 5


def test_users_take_little_room_in_small_pages_and_are_gone_soon_after_the_window(world):
    campaign = capped(world, wins=1, window_s=800, retention_s=1, win_log_length=0)
    batches = [range(start, start + 1_000) for start in range(0, 20_000, 1_000)]
    assert sum(win_for(campaign, users) for users in batches) == 20_000
    assert sum(win_for(campaign, users, "again") for users in batches) == 0
    pages = user_pages(world, campaign)
    assert (sum(map(len, pages)) / 20_000, max(map(len, pages)) < 3_000) == (17, True)
    world.now += 900
    assert {campaign.state.wins for _ in range(80)} == {20_000}  # each read, like each sweep, does a share
    assert user_pages(world, campaign) == []


def test_a_user_with_many_wins_stays_small_and_gets_no_place_early(world):
    campaign, times = capped(world, wins=50, window_s=1_000), []
    for number in range(200):
        world.now += 7
        times += [world.now] * win_for(campaign, ["ann"], f"{number}-")
        assert sum(time + 1_000 > world.now for time in times) <= 50
        assert len(user_pages(world, campaign)[0]) <= 80
    assert len(times) > 75


def test_no_raw_id_reaches_the_store(world):
    campaign = capped(world)
    campaign.bid("open", user="ann@example.com"), campaign.bid("won", user="ann@example.com")
    campaign.feedback("won", True)
    campaign.curve()
    store = Redis.from_url(world.url, protocol=2)
    stored = b"".join(b"".join(pair) for pair in store.hgetall(campaign_key(campaign.id)).items())
    assert b"ann@" not in stored
    assert campaign.ask("third", user="ann@example.com")["reason"] == "frequency_cap"


@pytest.mark.parametrize(("without_user", "reason"), [("bid", None), ("skip", "frequency_cap")])
@pytest.mark.parametrize("user", [{}, {"user": None}, {"user": ""}, {"user": "0000-0000"}])
def test_an_auction_without_a_user(world, without_user, reason, user):
    cap = {"wins": 1, "window_s": 100, "without_user": without_user}
    campaign = world.campaign(**fixed_price(frequency_cap=cap))
    assert [campaign.ask(name, **user)["reason"] for name in "ab"] == [reason, reason]


def test_a_cap_that_refuses_most_auctions_binds_and_can_be_cleared(world):
    campaign = capped(world, wins=1)
    assert [win_for(campaign, ["ann"], str(number)) for number in range(5)] == [1, 0, 0, 0, 0]
    assert (campaign.state.binding, campaign.state.no_bids["frequency_cap"]) == ("frequency_cap", 4)
    campaign.change(frequency_cap=None)
    assert win_for(campaign, ["ann"], "free") == 1


def test_a_repeat_cannot_move_a_bid_to_another_user(world):
    campaign = capped(world)
    campaign.ask("a", user="one")
    (refusal,) = campaign.ask_many([{"auction_id": "a", "value": 2, "user": "two"}])
    assert "another value or user" in str(refusal)
    assert campaign.ask("a", user="one")["bid"] == 1
