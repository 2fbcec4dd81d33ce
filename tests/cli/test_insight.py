import csv
import io
import json

from tests.support.campaigns import HttpCampaign, fixed_price
from tests.support.processes import autobid


def test_labels_stay_text_and_orders_are_credited(http, service, tmp_path):
    campaign = HttpCampaign(http, **fixed_price(conversions={"window_s": 3_600}))

    def run(command, *options):
        done = autobid("campaign", command, campaign.id, *options, "--url", service.url)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run("update", "--report-by", "site")
    campaign.bid("a", features={"site": "=1\x1b[2J"}), campaign.feedback("a", True)
    (tmp_path / "orders.csv").write_text("order_id,value,auction_id\n1,3,a\n2,4,b\n")
    assert "1 of the orders name no win" in run(
        "conversions", tmp_path / "orders.csv", "--auction-time-column", "none"
    )
    label, other = csv.DictReader(io.StringIO(run("breakdown", "--by", "site", "--csv")))
    assert (label["label"], label["real_roi"], other["row"]) == ("'=1\\x1b[2J", "3", "other")
    assert "\x1b" not in run("breakdown", "--by", "site")
    assert next(csv.DictReader(io.StringIO(run("wins", "--csv"))))["feature_site"] == label["label"]
    assert "It would bid 1" in run("explain", "--value", 2, "--feature", "site=a")
    assert json.loads(run("forecast", "--json"))["per_day"] is None
