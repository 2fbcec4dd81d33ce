from tests.support.campaigns import HttpCampaign
from tests.support.processes import autobid


def warm_start(service, campaign_id, log, *words):
    return autobid("campaign", "warm-start", campaign_id, "-", "--url", service.url, *words, stdin=log)


def test_it_says_how_the_log_was_read(service, http):
    campaign, log = HttpCampaign(http, target_roi=2, max_bid=13), "time,value,price\n2030-03-04 09:00,1,2\n"
    printed = warm_start(service, campaign.id, log, "--timezone", "Asia/Tokyo").stdout
    assert "competing_bid = 'price'" in printed and "times: 2030-03-04 09:00:00+09:00" in printed
    assert warm_start(service, campaign.id, log, "--timezone", "Mars").stderr.startswith("autobid: timezone:")


def test_it_fails_with_no_campaign_or_nothing_to_learn(service, http):
    campaign = HttpCampaign(http, target_roi=2, max_bid=13)
    for campaign_id, cause in ("absent", "no campaign"), (campaign.id, "nothing to learn"):
        done = warm_start(service, campaign_id, "value,price,won\n1,,0\n")
        assert (done.returncode, cause in done.stderr) == (1, True)


def test_the_longest_features_fit_the_limits_of_a_request(service, http):
    campaign, names = HttpCampaign(http, target_roi=2, max_bid=13), [f"{n:x}" * 63 + "n" for n in range(16)]
    log = ",".join(["value", "price", *names]) + "\n" + ("2,1" + f",{'語' * 256}" * 16 + "\n") * 120
    done = warm_start(service, campaign.id, log, *(f"--feature-column={name}" for name in names))
    assert "120 of 120" in done.stdout, done.stderr
