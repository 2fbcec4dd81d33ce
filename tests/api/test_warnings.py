import pytest

from autobid.schema.campaign import CampaignConfig
from autobid.setting_warnings import warnings_of
from tests.support.exchange import BANNER, Exchange
from tests.support.processes import autobid

NOW = 1.9e9
SOUND = {"target_roi": 1, "max_bid": 0.02, "openrtb": {"default_value": 0.004, "creatives": [BANNER]}}
VIDEO = {"id": "v", "format": "video", "adm": "<VAST/>"}


def exchange(**settings):
    return {"openrtb": settings}


def creative(base=BANNER, **fields):
    return exchange(creatives=[base | fields])


def rule(feature, **lists):
    return exchange(targeting={feature: lists})


def warned(change):
    top = {name: given for name, given in change.items() if name != "openrtb"}
    settings = SOUND | top | {"openrtb": SOUND["openrtb"] | change.get("openrtb", {})}
    return warnings_of(CampaignConfig.of(**settings), NOW)


# The field, the mistake, and the remedy that the warning names.
CASES = [
    ("target_roi", {"target_roi": 400}, {"target_roi": 4}),
    ("max_bid", {"max_bid": 20}, {"max_bid": 0.02}),
    ("budget", {"budget": 0}, {"budget": None}),
    ("daily_budget", {"budget": 10, "daily_budget": 300}, {"budget": 300, "daily_budget": 10}),
    ("ends_at", {"ends_at": "2020-01-01T00:00:00Z"}, {"ends_at": "2040-01-01T00:00:00Z"}),
    (
        "schedule",
        {
            "schedule": [{"from": "08:00", "to": "09:00"}],
            "starts_at": "2040-01-01T09:00:00Z",
            "ends_at": "2040-01-02T08:00:00Z",
        },
        {
            "schedule": [{"from": "08:00", "to": "09:00"}],
            "starts_at": "2040-01-01T09:00:00Z",
            "ends_at": "2040-01-02T08:01:00Z",
        },
    ),
    ("report_by", {"report_by": ["publisher,size"]}, {"report_by": ["publisher", "size"]}),
    ("report_by", {"report_by": ["user"]}, {"report_by": []}),
    ("horizon", {"horizon": 30}, {"horizon": 300_000}),
    ("feedback_timeout_s", {"feedback_timeout_s": 60_000}, {"feedback_timeout_s": 60}),
    ("conversions.window_s", {"conversions": {"window_s": 7}}, {"conversions": {"window_s": 604_800}}),
    ("timezone", {"timezone": "EST"}, {"timezone": "America/New_York"}),
    ("timezone", {"timezone": "Etc/GMT+2"}, {"timezone": "Europe/Athens"}),
    ("openrtb.default_value", exchange(default_value=4), exchange(default_value=0.004)),
    ("openrtb.default_value", exchange(default_value=0.6), exchange(default_value=0.6, currency="JPY")),
    ("openrtb.currency", exchange(currency="RMB"), exchange(currency="CNY")),
    ("openrtb.network_ms", exchange(network_ms=120), exchange(network_ms=20)),
    ("openrtb.loss_frees_win", exchange(loss_frees_win=True, book_on="win"), exchange(loss_frees_win=True)),
    (
        "openrtb.value_factors",
        exchange(default_value=None, value_factors={"country": {"DE": 2}}),
        exchange(value_factors={"country": {"DE": 2}}),
    ),
    (
        "openrtb.value_factors.country",
        exchange(value_factors={"country": {"DE": 120}}),
        exchange(value_factors={"country": {"DE": 1.2}}),
    ),
    (
        "openrtb.value_factors.country",
        exchange(value_factors={"country": {"DE": 2, "DEU": 3}}),
        exchange(value_factors={"country": {"DE": 2, "DEU": 2}}),
    ),
    ("openrtb.targeting.country", rule("country", block=["Germny"]), rule("country", block=["DEU"])),
    (
        "openrtb.targeting.country",
        rule("country", allow=["DE"], block=["DEU"]),
        rule("country", allow=["DE"]),
    ),
    ("openrtb.targeting.country", rule("country", allow=None), rule("country", allow=["DE"])),
    ("openrtb.targeting.app", rule("app", block=["1.23457E+08"]), rule("app", block=["123456789"])),
    (
        "openrtb.targeting.domain",
        rule("domain", block=["spam"]),
        rule("domain", block=["spam.example", "ru"]),
    ),
    (
        "openrtb.targeting.domain",
        rule("domain", block=["a.example\tBlocked"]),
        rule("domain", block=["a.example"]),
    ),
    (
        "openrtb.targeting.system",
        rule("system", block=["Android,iOS"]),
        rule("system", block=["Android", "iOS"]),
    ),
    ("openrtb.targeting.size", rule("size", allow=["728x90"]), rule("size", allow=["300x250"])),
    ("openrtb.targeting.format", rule("format", block=["display"]), rule("format", block=["video"])),
    ("openrtb.deals", exchange(deals=["a, b"]), exchange(deals=["a", "b"])),
    (
        "openrtb.creatives.0.adm",
        creative(format="native", adm='{"assets": []}'),
        creative(format="native", adm='{"link": {"url": "https://a.example"}}'),
    ),
    ("openrtb.creatives.0.adm", creative(VIDEO, adm="https://a.example/vast.xml"), creative(VIDEO)),
    (
        "openrtb.creatives.0.secure",
        creative(adm='<img src="http://a.example/b.png">'),
        creative(adm='<img src="http://a.example/b.png">', secure=False),
    ),
    ("openrtb.creatives.0.adomain", creative(adomain=["https://a.example"]), creative(adomain=["a.example"])),
    ("openrtb.creatives.0.cat", creative(cat=["552"]), creative(cat=["552"], cattax=6)),
    ("openrtb.creatives.0.language", creative(language="English"), creative(language="en-GB")),
    ("openrtb.creatives.0.mime", creative(VIDEO, mime="mp4"), creative(VIDEO, mime="video/mp4")),
    ("openrtb.creatives.0.duration_s", creative(VIDEO, duration_s=15_000), creative(VIDEO, duration_s=15)),
]


@pytest.mark.parametrize(("field", "mistake", "remedy"), CASES, ids=[case[0] for case in CASES])
def test_a_mistake_is_named_and_its_remedy_ends_the_warning(field, mistake, remedy):
    assert [warning.field for warning in warned(mistake)] == [field]
    assert warned(remedy) == []


def test_the_list_is_bounded_and_one_long_list_does_not_fill_it():
    many = rule("country", block=[f"nowhere {number}" for number in range(10_000)])
    assert [warning.detail[:12] for warning in warned(many)[2:]] == ["'nowhere 2' ", "9,997 more o"]
    assert len(warned(exchange(creatives=[BANNER | {"id": str(n), "mime": "x"} for n in range(100)]))) == 20


def test_the_state_the_metrics_and_the_command_have_them_until_they_are_put_right(http, service):
    campaign = Exchange(
        http, {"default_value": 4, "targeting": {"app": {"block": ["\x1b[2J game"]}}}
    ).campaign
    assert f'autobid_warnings{{campaign="{campaign.id}"}} 2' in http.get("/metrics").text
    shown = autobid("campaign", "show", campaign.id, AUTOBID_URL=service.url)
    assert "4 (4,000 USD CPM)" in shown.stdout and "0.02 (20 USD CPM)" in shown.stdout
    assert "openrtb.default_value: is for one impression" in shown.stderr and "\x1b" not in shown.stderr
    remedy = '{"default_value": 0.004, "targeting": {"app": null}}'
    done = autobid("campaign", "update", campaign.id, "--merge", "--openrtb", remedy, AUTOBID_URL=service.url)
    assert (done.stderr, campaign.figures("warnings")) == ("", [[]])
