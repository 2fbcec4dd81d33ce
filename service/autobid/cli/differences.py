"""What it takes to make the live campaigns equal to those in files. Nothing is changed here."""

import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from autobid.cli.campaign_files import Files, Written
from autobid.client import AutobidError, Client
from autobid.money import MOST_SHIFT, Scale
from autobid.schema import limits
from autobid.schema.campaign import CampaignConfig, CampaignState
from autobid.schema.changes import CampaignChange
from autobid.schema.errors import InvalidRequest, describe
from autobid.schema.portfolio import PortfolioConfig, PortfolioState
from autobid.setting_warnings import warnings_of

State = TypeVar("State")

_SHOWN_ENTRIES, _SHOWN_CHARS = 10, 200


class Step(NamedTuple):
    id: str
    where: str  # its file and its id, for messages
    live: CampaignState | None
    config: CampaignConfig

    def changes(self) -> dict[str, Any]:
        return {
            name: given
            for name, given in self.config
            if not self.live or given != getattr(self.live.config, name)
        }

    def lines(self) -> list[str]:
        if not self.live:
            settings = self.config.model_dump(mode="json", exclude_unset=True)
            return [
                f"+ campaign {self.id}",
                *(f"    {name}: {_shown(given)}" for name, given in settings.items()),
            ]
        old, new = (
            config.model_dump(mode="json", include=set(self.changes()))
            for config in (self.live.config, self.config)
        )
        return [f"~ campaign {self.id}", *(f"    {line}" for line in _differences("", old, new))]


@dataclass
class Plan:
    new_portfolios: list[str] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Planner:
    def __init__(self, service: Client, files: Files) -> None:
        self._service, self._files = service, files
        self._plan = Plan(faults=list(files.faults))
        self._portfolios: dict[str, PortfolioState | None] = {}

    def plan(self) -> Plan:
        plan = self._plan
        plan.new_portfolios = [name for name in sorted(self._files.portfolios) if not self._portfolio(name)]
        for name in plan.new_portfolios:
            self._portfolios[name] = PortfolioState(
                id=name, config=PortfolioConfig(), campaigns=0, auctions_learned=0
            )
        for name, written in self._files.campaigns.items():
            where = f"{written.file}: campaign {name}"
            try:
                self._add(name, where, written)
            except InvalidRequest as fault:
                plan.faults.append(f"{where}: {fault}")
        return plan

    def _add(self, name: str, where: str, written: Written) -> None:
        live = _if_there(self._service.campaign, name)
        settings = {"paused": bool(live and live.config.paused)} | written.settings
        version = settings.pop("version", None)
        try:
            config = CampaignConfig.model_validate(settings)
        except ValidationError as error:
            raise InvalidRequest(describe(error.errors())) from None
        config.model_fields_set.intersection_update(written.settings)
        if len(config.model_dump_json().encode()) > limits.BODY_BYTES:
            raise InvalidRequest(f"its settings are over {limits.BODY_BYTES:,} bytes")
        step = Step(name, where, live, config)
        if version is not None and step.changes() and (not live or str(version) != live.version):
            raise InvalidRequest("version: the campaign has changed since; dump it, and make your edit again")
        if live:
            CampaignChange.model_construct(**step.changes()).applied_to(live.config)
            if Scale.fitting(live.config.max_bid).shift_for(config.max_bid) > MOST_SHIFT:
                raise InvalidRequest(f"max_bid: can grow by {MOST_SHIFT} digits at most")
        if config.portfolio:
            self._admit(step, config.portfolio)
        self._plan.warnings += [
            f"{where}: {one.field}: {one.detail}" for one in warnings_of(config, time.time())
        ]
        if step.changes():
            self._plan.steps.append(step)

    def _admit(self, step: Step, portfolio_id: str) -> None:
        if not (portfolio := self._portfolio(portfolio_id)):
            raise InvalidRequest(
                f"portfolio: there is no portfolio {portfolio_id!r}; list it under portfolios"
            )
        if settings := step.config.openrtb:
            portfolio.currency = portfolio.currency or settings.currency
            if settings.currency != portfolio.currency:
                raise InvalidRequest(
                    f"openrtb.currency: portfolio {portfolio_id!r} buys in {portfolio.currency}"
                )
        if "portfolio" in step.changes():
            portfolio.campaigns += 1
            if portfolio.campaigns > limits.MEMBERS:
                raise InvalidRequest(
                    f"portfolio: {portfolio_id!r} would have over {limits.MEMBERS:,} campaigns"
                )

    def _portfolio(self, name: str) -> PortfolioState | None:
        if name not in self._portfolios:
            self._portfolios[name] = _if_there(self._service.portfolio, name)
        return self._portfolios[name]


def _if_there(read: Callable[[str], State], name: str) -> State | None:
    try:
        return read(name)
    except AutobidError as error:
        if error.code not in ("unknown_campaign", "unknown_portfolio"):
            raise
        return None


def _differences(path: str, old: Any, new: Any) -> Iterator[str]:
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(f"{path}.{name}".lstrip("."), old.get(name), new.get(name))
    elif isinstance(old, list) and isinstance(new, list):
        yield from _of_lists(path, old, new)
    else:
        yield f"{path}: {_shown(old)} -> {_shown(new)}"


def _of_lists(path: str, old: list[Any], new: list[Any]) -> Iterator[str]:
    if len(old) == len(new) and isinstance(old[0], dict):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(f"{path}.{place}", *pair)
        return
    before, after = (
        dict.fromkeys(json.dumps(entry, ensure_ascii=False) for entry in one) for one in (old, new)
    )
    entries = [f"-{one}" for one in before if one not in after] + [
        f"+{one}" for one in after if one not in before
    ]
    more = f" and {len(entries) - _SHOWN_ENTRIES:,} more" if len(entries) > _SHOWN_ENTRIES else ""
    shown = " ".join(one[:_SHOWN_CHARS] for one in entries[:_SHOWN_ENTRIES])
    yield f"{path}: {shown or 'in another order'}{more}"


def _shown(given: Any) -> str:
    text = f"{given:.15g}" if isinstance(given, float) else json.dumps(given, ensure_ascii=False)
    return text if len(text) <= _SHOWN_CHARS else f"{text[:_SHOWN_CHARS]}..."
