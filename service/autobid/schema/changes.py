"""The two ways to change a campaign's settings, and what no change may do."""

import math
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from autobid.schema import limits
from autobid.schema.campaign import (
    CampaignConfig,
    CampaignId,
    Distribution,
    Goal,
    Horizon,
    MaxBid,
    Moment,
    PolicyName,
    ReportBy,
    Seed,
    TargetRoi,
    Timezone,
    WinLogLength,
)
from autobid.schema.conversion import ConversionSettings
from autobid.schema.creatives import OpenRtbSettings
from autobid.schema.errors import InvalidRequest, describe
from autobid.schema.labels import canonical, plain
from autobid.schema.schedule import Dayparts, FrequencyCap
from autobid.schema.strict import Amount, Seconds, Strict

FIXED = "policy", "timezone", "price_distribution", "seed"
_FIXED_UNDER_PUBLISHED_POLICIES = "horizon", "max_bid"  # they take their scales from these
_LEFT_OUT: Any = None  # it is never read


class CampaignChange(Strict):
    """A field that is left out stays, and null clears it. An object is replaced as a whole.

    `policy`, `timezone`, `price_distribution` and `seed` cannot change, and may be sent as they are.
    """

    target_roi: TargetRoi = _LEFT_OUT
    max_bid: MaxBid = _LEFT_OUT
    policy: PolicyName = _LEFT_OUT
    goal: Goal = _LEFT_OUT
    horizon: Horizon | None = _LEFT_OUT
    budget: Amount | None = _LEFT_OUT
    daily_budget: Amount | None = _LEFT_OUT
    timezone: Timezone = _LEFT_OUT
    starts_at: Moment | None = _LEFT_OUT
    ends_at: Moment | None = _LEFT_OUT
    price_distribution: Distribution | None = _LEFT_OUT
    feedback_timeout_s: Seconds = _LEFT_OUT
    retention_s: Seconds = _LEFT_OUT
    win_log_length: WinLogLength = _LEFT_OUT
    paused: bool = _LEFT_OUT
    seed: Seed | None = _LEFT_OUT
    portfolio: CampaignId | None = _LEFT_OUT
    conversions: ConversionSettings | None = _LEFT_OUT
    openrtb: OpenRtbSettings | None = _LEFT_OUT
    schedule: Dayparts | None = _LEFT_OUT
    frequency_cap: FrequencyCap | None = _LEFT_OUT
    report_by: ReportBy | None = _LEFT_OUT

    def applied_to(self, config: CampaignConfig) -> CampaignConfig:
        changes = {name: getattr(self, name) for name in self.model_fields_set}
        return _checked(config, dict(config) | changes)


class MergePatch:
    """A change by RFC 7396: objects are merged, and null takes a field back to its default."""

    def __init__(self, patch: Any) -> None:
        if not isinstance(patch, dict):
            raise InvalidRequest("body: must be an object")
        self._patch = patch

    def applied_to(self, config: CampaignConfig) -> CampaignConfig:
        merged = _checked(config, _merged(config, self._patch))
        if (
            "openrtb" in self._patch
            and (size := _share_of_a_body(merged)) > 1
            and size > _share_of_a_body(config)
        ):
            most = f"{limits.BODY_VALUES:,} values or {limits.BODY_BYTES:,} bytes"
            raise InvalidRequest(f"openrtb: would take the settings over {most}; shorten a list")
        return merged


Change = CampaignChange | MergePatch


def _share_of_a_body(config: CampaignConfig) -> float:
    """Settings must fit into one body, or they could not be sent back."""
    settings = config.model_dump(mode="json", exclude_defaults=True)
    return max(count_of_values(settings) / limits.BODY_VALUES, len(to_json(settings)) / limits.BODY_BYTES)


def count_of_values(content: Any, most: float = math.inf) -> int:
    """Count those in all its lists and objects, and stop once there are more than `most`."""
    waiting, count = [content], 0
    while waiting and count <= most:
        part = waiting.pop()
        inner = list(part.values()) if isinstance(part, dict) else part if isinstance(part, list) else []
        waiting += [one for one in inner if isinstance(one, dict | list)]
        count += len(inner)
    return count


def _merged(target: Any, patch: Any, parent: str = "") -> Any:
    if not isinstance(patch, dict):
        return patch
    merged = dict(target) if isinstance(target, BaseModel | dict) else {}
    if isinstance(target, dict):
        patch = _spelt_as_stored(target, patch, feature=plain(parent))
    for name, change in patch.items():
        is_misspelt = isinstance(target, BaseModel) and name not in merged
        if change is None and not is_misspelt:  # a misspelt name stays, for validation to refuse
            merged.pop(name, None)
        else:
            merged[name] = _merged(merged.get(name), change, name)
    return merged


def _spelt_as_stored(target: dict[str, Any], patch: dict[str, Any], feature: str) -> dict[str, Any]:
    """A patch of `DEU` is one of a stored `DE`, and `domain` of `Domain`."""
    if patch.keys() <= target.keys():
        return patch
    stored = {canonical(feature, name): name for name in target if name not in patch}
    return {
        name if name in target else stored.pop(canonical(feature, name), name): change
        for name, change in patch.items()
    }


def _checked(old: CampaignConfig, settings: dict[str, Any]) -> CampaignConfig:
    if refusals := _changes_of_fixed_fields(old, settings):
        raise InvalidRequest("; ".join(refusals))
    if not old.openrtb and not old.report_by and settings.get("report_by") is old.report_by:
        settings["report_by"] = None  # it is still the default, which `openrtb` changes
    try:
        new = CampaignConfig.model_validate(settings)
    except ValidationError as error:
        raise InvalidRequest(describe(error.errors())) from None
    _check_parts(old, new)
    return new


def _changes_of_fixed_fields(old: CampaignConfig, settings: dict[str, Any]) -> list[str]:
    def differs(name: str) -> bool:
        return bool(settings.get(name, CampaignConfig.model_fields[name].default) != getattr(old, name))

    refusals = [f"{name}: cannot change once the campaign exists" for name in FIXED if differs(name)]
    if old.policy != "adaptive":
        cause = f"cannot change under {old.policy}, only under adaptive"
        refusals += [f"{name}: {cause}" for name in _FIXED_UNDER_PUBLISHED_POLICIES if differs(name)]
    return refusals


def _check_parts(old: CampaignConfig, new: CampaignConfig) -> None:
    if old.conversions and not new.conversions:
        raise InvalidRequest("conversions: cannot be cleared; set min_factor and max_factor to 1 instead")
    if old.conversions and new.conversions and new.conversions.window_s != old.conversions.window_s:
        window_s = old.conversions.window_s
        raise InvalidRequest(f"conversions.window_s: must stay {window_s:g}, so that each counts once")
    if old.openrtb and not new.openrtb:
        raise InvalidRequest("openrtb: cannot be cleared, as it has the books' currency; pause instead")
    if old.openrtb and new.openrtb and new.openrtb.currency != old.openrtb.currency:
        raise InvalidRequest(f"openrtb.currency: must stay {old.openrtb.currency}, as the books are in it")
