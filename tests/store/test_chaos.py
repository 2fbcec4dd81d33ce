from load_tests import chaos, dead_shard


def test_the_books_survive_one_fault_of_every_kind(tmp_path):
    callers, kinds = chaos.run(tmp_path, len(chaos.KINDS), seed=1)
    assert set(kinds) == set(chaos.KINDS)
    assert callers.retries > 0
    assert callers.books["fixed"]["wins"] > 0
    assert callers.books["fixed"]["conversions"] > 0
    assert any(callers.adjustments.values())
    assert callers.books["exchange"]["wins"] > 0
    assert callers.books["frequency-capped"]["wins"] > 2
    assert callers.books["member"]["wins"] > 0
    assert callers.books["guest-a"]["moves"] + callers.books["guest-b"]["moves"] > 1
    assert {"portfolio", "target_roi", "budget", "paused", "openrtb", "retention_s", "max_bid"} <= set(
        callers.changes
    )


def test_a_member_is_paused_and_billed_while_its_portfolios_shard_is_dead(tmp_path):
    assert dead_shard.run(tmp_path) == [1, 0.005]
