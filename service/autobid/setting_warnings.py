"""Settings that are legal, and cannot be what was meant.

They are saved all the same, so that no caller breaks, and the campaign's state names them.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

from autobid.figures import amount
from autobid.schedules import Schedule
from autobid.schema import limits
from autobid.schema.campaign import CREATIVE, CampaignConfig, SettingWarning
from autobid.schema.creatives import Creative, OpenRtbSettings, native_response, vast_tracker_places
from autobid.schema.labels import canonical, plain, read
from autobid.schema.targeting import FEATURES, OWN, Rule, allowed_labels, blocked_labels

Found = Iterator[tuple[str, str]]  # the field and the detail

ENTRIES_OF_A_LIST = 3  # that are named; the rest are counted
# In dollars for one impression. Few sell for a tenth of the first, and none for the second.
HIGHEST_FAIR_PRICE, HIGHEST_MAX_BID = 0.2, 1.0
# Roughly how much of a currency one dollar buys, where that is far from 1.
_PER_DOLLAR = {
    10: "AED BRL CNY CZK DKK HKD ILS MAD MXN MYR NOK PEN PLN QAR RON SAR SEK ZAR",
    100: "BDT DOP DZD EGP INR ISK JPY KES PHP RSD RUB THB TRY TWD UAH UYU",
    1_000: "AMD ARS CLP CRC HUF IQD KRW KZT LKR NGN PKR XAF XOF",
    10_000: "COP IDR IRR KHR LAK LBP MNT PYG TZS UGX UZS VND",
}
_ZONES_WITHOUT_SUMMER_TIME = "EST", "MST"


def warnings_of(
    config: CampaignConfig, now: float, earlier: list[SettingWarning] | None = None
) -> list[SettingWarning]:
    """Return the first warnings about settings that are saved at this Unix time.

    `earlier` is those about settings with the same `openrtb`, whose lists then need no second look.
    """
    found = islice(_all(config, now, earlier), limits.WARNINGS)
    return [SettingWarning(field=field, detail=detail) for field, detail in found]


def _all(config: CampaignConfig, now: float, earlier: list[SettingWarning] | None) -> Found:
    yield from _of_money(config)
    yield from _of_times(config, now)
    for name in config.report_by or ():
        if doubt := _of_reported(name, config):
            yield "report_by", f"{name!r} {doubt}"
    if not config.openrtb:
        return
    yield from _of_prices(config, config.openrtb)
    if earlier is not None and len(earlier) < limits.WARNINGS:
        of_exchange = [one for one in earlier if one.field.startswith("openrtb.")]
        yield from ((one.field, one.detail) for one in of_exchange if one.field != "openrtb.default_value")
    else:
        yield from ((f"openrtb.{field}", detail) for field, detail in _of_exchange(config.openrtb))


def _of_reported(name: str, config: CampaignConfig) -> str | None:
    if name != name.strip() or "," in name:
        return "is taken as one name, with any comma or space; give each name as an entry of the list"
    if name == "user":
        return "matches only a feature of that name, as a user's id is never stored"
    is_of_exchanges = plain(name) in (*FEATURES, CREATIVE, "segment") or plain(name).startswith(OWN)
    if config.openrtb and not is_of_exchanges:
        return f"is no feature of an exchange's requests; one of your own is {OWN}NAME"
    return None


def _of_money(config: CampaignConfig) -> Found:
    if config.target_roi >= 100:
        yield (
            "target_roi",
            f"is a ratio, so {config.target_roi:g} means {config.target_roi:,.0%}; for 400% use 4",
        )
    if config.max_bid >= 1e11:
        yield (
            "max_bid",
            "is so high that amounts are booked in coarse steps; use at most a million usual bids",
        )
    for field, budget in ("budget", config.budget), ("daily_budget", config.daily_budget):
        if budget == 0:
            yield field, "is 0, which allows no bid; for no limit, use null"
    if config.budget and config.daily_budget and config.daily_budget > config.budget:
        yield "daily_budget", "is above the lifetime budget, so it can never bind"


def _of_times(config: CampaignConfig, now: float) -> Found:
    if config.ends_at and config.ends_at.timestamp() <= now:
        yield "ends_at", "has passed, so the campaign makes no bids"
    elif config.ends_at and config.schedule:
        earliest = max(now, config.starts_at.timestamp() if config.starts_at else now)
        if Schedule(config.schedule, config.timezone).first_open(earliest) >= config.ends_at.timestamp():
            yield "schedule", "has no open hours before ends_at, so the campaign makes no bids"
    if config.horizon and config.horizon < 100:
        yield "horizon", f"counts auctions, not days, so the budget is paced over {config.horizon} auctions"
    if config.feedback_timeout_s > 6 * 3_600:
        hours = config.feedback_timeout_s / 3_600
        yield (
            "feedback_timeout_s",
            f"is in seconds, so a bid with no report keeps its hold for {hours:.0f} hours",
        )
    if config.conversions and config.conversions.window_s <= 90:
        yield "conversions.window_s", "is in seconds, not days, so nearly every conversion will be too late"
    if config.frequency_cap and config.frequency_cap.window_s <= 30:
        yield "frequency_cap.window_s", "is in seconds, not hours or days; a day is 86400"
    if config.timezone in _ZONES_WITHOUT_SUMMER_TIME:
        yield "timezone", "has no summer time; use a city's zone, such as America/New_York"
    if offset := re.fullmatch(r"Etc/GMT([+-])([1-9]\d?)", config.timezone):
        side = "behind" if offset[1] == "+" else "ahead of"
        yield "timezone", f"is {offset[2]} hours {side} UTC, against its sign; use a city's zone"


def _of_prices(config: CampaignConfig, settings: OpenRtbSettings) -> Found:
    """Find amounts that were typed for a thousand impressions, or in micros."""
    dollar = next((size for size, codes in _PER_DOLLAR.items() if settings.currency in codes.split()), 1)
    fair_price = (settings.default_value or 0) / config.target_roi

    def as_cpm(per_impression: float) -> str:
        cpm = f"{amount(1_000 * per_impression)} {settings.currency} CPM"
        remedy = f"for a CPM of {per_impression:g}, use {per_impression / 1_000:g}"
        return f"is for one impression, so it is {cpm}; {remedy}"

    if settings.default_value and fair_price > min(HIGHEST_FAIR_PRICE * dollar, 100 * config.max_bid):
        yield "openrtb.default_value", as_cpm(settings.default_value)
    if config.max_bid >= HIGHEST_MAX_BID * dollar:
        yield "max_bid", as_cpm(config.max_bid)


def _of_exchange(settings: OpenRtbSettings) -> Found:
    import pycountry

    if not pycountry.currencies.get(alpha_3=settings.currency):
        yield "currency", f"{settings.currency} is no ISO 4217 code, so no exchange will take it"
    if settings.network_ms >= 100:
        yield (
            "network_ms",
            "is taken off tmax, and leaves no time for most requests, also those of its whole portfolio",
        )
    if settings.loss_frees_win and settings.book_on == "win":
        yield "loss_frees_win", "does nothing, as with book_on `win` no win awaits its bill"
    if settings.value_factors and not settings.default_value:
        yield "value_factors", "do nothing, as they multiply default_value alone"
    for name, rule in settings.targeting.items():
        for detail in _of_rule(plain(name), rule, settings.creatives):
            yield f"targeting.{name}", detail
    for name, factors in settings.value_factors.items():
        for detail in _of_factors(plain(name), factors):
            yield f"value_factors.{name}", detail
    for detail in _of_entries("deal", settings.deals or []):
        yield "deals", detail
    for number, creative in enumerate(settings.creatives):
        for field, detail in _of_creative(creative):
            yield f"creatives.{number}.{field}", detail
        if (
            settings.billing_pixel
            and creative.format in ("video", "audio")
            and not vast_tracker_places(creative.adm)
        ):
            yield (
                f"creatives.{number}.adm",
                "is no VAST with an InLine or a Wrapper, so it gets no billing pixel",
            )
    if settings.rotation == "first":
        yield from _of_twins(settings.creatives)


def _of_twins(creatives: list[Creative]) -> Found:
    """Find a banner that fits only where an earlier one does."""
    first_like: dict[tuple[str, ...], str] = {}
    for number, creative in enumerate(creatives):
        terms = creative.model_dump_json(exclude={"id", "adm", "adid", "iurl", "ext"})
        tags = sorted(set(re.findall(r"<(script|iframe|img)", creative.adm.lower())))
        first = first_like.setdefault((terms, *tags), creative.id)
        if creative.format == "banner" and first != creative.id:
            yield (
                f"creatives.{number}",
                f"is never offered, as {first!r} fits wherever it does; set rotation to even",
            )


def _of_rule(feature: str, rule: Rule, creatives: list[Creative]) -> Iterator[str]:
    yield from _of_entries(feature, [*(rule.allow or []), *rule.block])
    if "allow" in rule.model_fields_set and rule.allow is None and not rule.block:
        yield "has no entries, so it allows everything"
    allowed = allowed_labels(feature, rule.allow or [])
    blocked = blocked_labels(feature, rule.block)
    if both := allowed & blocked:
        yield f"{min(both)!r} is both allowed and blocked, and so it is blocked"
    if feature in ("format", "size"):
        ours = {creative.format if feature == "format" else creative.size for creative in creatives}
        if not (ours & allowed if allowed else ours) - blocked:
            yield f"leaves no creative with a {feature} that may be bid"


def _of_factors(feature: str, factors: Mapping[str, float]) -> Iterator[str]:
    yield from _of_entries(feature, factors)
    first_spelling: dict[str, str] = {}
    for entry, factor in factors.items():
        other = first_spelling.setdefault(canonical(feature, entry), entry)
        if factors[other] != factor:
            yield f"{other!r} and {entry!r} are one label, so the lower of their factors counts"
            break
    if (highest := max(factors.values(), default=0)) >= 20:
        yield f"multiplies a value by {highest:g}; a factor is no percentage, so for 20% more use 1.2"


def _of_entries(feature: str, entries: Iterable[str | int]) -> Iterator[str]:
    doubts = [f"{entry!r} {doubt}" for entry in entries if (doubt := read(feature, entry).doubt)]
    yield from doubts[:ENTRIES_OF_A_LIST]
    if len(doubts) > ENTRIES_OF_A_LIST:
        yield f"{len(doubts) - ENTRIES_OF_A_LIST:,} more of its entries are in doubt"


def _of_creative(creative: Creative) -> Found:
    markup = creative.adm
    if creative.format == "native" and not native_response(markup):
        yield "adm", "is no native response in JSON with a link, so the creative is never offered"
    if creative.format != "native" and re.fullmatch(r"\s*https?://\S+\s*", markup):
        yield "adm", "is an address, where exchanges expect markup; wrap it in HTML or in a VAST wrapper"
    if creative.secure and re.search(
        r"""(\bsrc=["']?|<MediaFile[^>]{0,500}>\s*(<!\[CDATA\[)?)http://""", markup
    ):
        yield "secure", "is true, but the markup loads from http://; use https://, or set it to false"
    for domain in creative.adomain[:ENTRIES_OF_A_LIST]:
        if not re.fullmatch(r"[\w-]+(\.[\w-]+)+", domain):
            yield (
                "adomain",
                f"{domain!r} is sent as it is, and exchanges expect a domain such as shop.example",
            )
    if (creative.cattax or 1) == 1 and not all(
        re.fullmatch(r"(?i)IAB\d+(-\d+)?", one) for one in creative.cat
    ):
        yield (
            "cat",
            "has no code such as IAB7-39, so no block can match it; for another taxonomy, set cattax",
        )
    if creative.language and not re.fullmatch(r"[A-Za-z]{2}([-_][A-Za-z0-9]+)*", creative.language):
        yield "language", "can match nothing; use a tag such as en or en-GB"
    if creative.mime and "/" not in creative.mime:
        yield "mime", "can match nothing; use a type such as video/mp4"
    if creative.duration_s and creative.duration_s >= 1_000:
        yield "duration_s", f"is in seconds, so the ad lasts {creative.duration_s // 60:,} minutes"
