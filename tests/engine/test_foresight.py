"""What a worker foresees of the ledger is what the ledger then does."""

from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from autobid.policies.adaptive import Adaptive
from autobid.policies.base import NOT_WORTH_IT, Plan, Proposal
from autobid.schema.opportunity import Impression, Opportunity

# Tenths, so that sums often meet a cap exactly.
amounts = st.integers(0, 12).map(lambda tenths: tenths / 10)
proposals = st.just(NOT_WORTH_IT) | st.builds(
    lambda bid, fallback: Proposal(bid, 0.5, fallback, 0.25), amounts, st.none() | amounts
)
changes = st.one_of(
    st.fixed_dictionaries({"paused": st.sampled_from([True, False, False])}),
    st.fixed_dictionaries({"budget": st.sampled_from([None, 1, 2.5])}),
    st.fixed_dictionaries({"daily_budget": st.sampled_from([None, 0.7, 2])}),
    st.fixed_dictionaries({"schedule": st.sampled_from([None, [{"from": "00:00", "to": "10:00"}]])}),
    st.fixed_dictionaries({"frequency_cap": st.sampled_from([None, {"wins": 2, "window_s": 40_000}])}),
    st.fixed_dictionaries({"max_bid": st.sampled_from([0.5, 5])}),
    st.fixed_dictionaries({"target_roi": st.sampled_from([0.5, 1, 3])}),
    st.fixed_dictionaries({"ends_at": st.sampled_from([None, None, "2030-06-02T00:00:00Z"])}),
    st.fixed_dictionaries({"starts_at": st.sampled_from([None, None, "2030-06-01T12:00:00Z"])}),
)
steps = st.tuples(
    amounts,
    proposals,
    st.sampled_from([True, False, None]),
    st.none() | changes,
    st.sampled_from([0, 0, 0, 9]),
)


def test_a_dry_run_gives_the_ledgers_answer(world, monkeypatch):
    proposed, seen = [], Counter()
    monkeypatch.setattr(Adaptive, "plans", lambda _: [Plan([proposed[-1]], 1)])

    @settings(max_examples=60)
    @given(st.lists(steps, min_size=15, max_size=25))
    def play(run):
        world.set_time("2030-06-01T00:00:00Z")
        campaign = world.campaign(target_roi=1, max_bid=5, budget=2.5, feedback_timeout_s=2_000_000)
        for number, (value, proposal, won, change, hours) in enumerate(run):
            world.now += 3_600 * hours
            if change:
                campaign.change(**change)
            proposed.append(proposal)
            opportunity = Opportunity(campaign.id, str(number), value, Impression(0, {}, user="ann"))
            (foreseen,) = world.run(world.engine.place([opportunity], is_dry_run=True))
            assert world.run(world.engine.place([opportunity])) == [foreseen]
            seen[foreseen["reason"] or foreseen["win_probability"]] += 1
            if won is not None and foreseen["bid"] is not None:
                campaign.feedback(str(number), won)

    play()
    assert set(seen) == {
        0.5,
        0.25,
        "paused",
        "not_running",
        "budget_exhausted",
        "roi_guard",
        "not_worth_it",
        "frequency_cap",
    }
