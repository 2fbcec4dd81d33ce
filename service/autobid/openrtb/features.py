"""The features of an impression, from the request as it was sent. None of them identifies a person.

A bid can do without any of them, so whatever is of the wrong kind counts as missing.
"""

from collections.abc import Mapping
from typing import Any

from autobid.auction import Features
from autobid.labels import canonical, plain
from autobid.openrtb.matching import Match
from autobid.openrtb.request import label_text
from autobid.targeting import OWN

Labels = dict[str, str]  # each is canonical
_NOTHING: Mapping[str, Any] = {}


def of_request(request: Mapping[str, Any], exchange: str | None) -> tuple[Labels, str]:
    """And the publisher as it was written, for the segment."""
    app, device = _part(request, "app"), _part(request, "device")
    venue = _part(request, "site") or app or _part(request, "dooh")
    publisher = _name(_part(venue, "publisher")) or _name(venue)
    labels = {
        "publisher": publisher,
        "domain": _text(venue, "domain") or _text(venue, "page"),
        "app": _text(app, "bundle") or _text(app, "id"),
        "country": _text(_part(device, "geo"), "country"),
        "device_type": _text(device, "devicetype"),
        "system": _text(device, "os"),
        "exchange": exchange or _last_seller(_part(request, "source")),
    }
    return _present(labels), publisher


def page_host(request: Mapping[str, Any]) -> str:
    """Return the host of the page, which may belie the domain that the seller names."""
    return canonical("domain", _text(_part(request, "site"), "page"))


def of_impression(imp: Mapping[str, Any], own: Features) -> Labels:
    slot = _part(imp, "banner") or _part(imp, "video")
    labels = {OWN + plain(name): str(label) for name, label in own.items() if label is not None}
    return _present(labels | {"placement": _text(imp, "tagid"), "position": _text(slot, "pos")})


def of_bid(found: Match) -> Labels:
    creative = found.creative
    return _present(
        {"format": creative.format, "size": creative.size, "deal": found.deal.id if found.deal else ""}
    )


def segment(publisher: str, found: Match) -> str:
    creative = found.creative
    size = f"{creative.w}x{creative.h}" if creative.format == "banner" else None
    return "/".join(filter(None, (publisher, creative.format, size, found.deal.id if found.deal else None)))


def _last_seller(source: Mapping[str, Any]) -> str:
    nodes = (_part(source, "schain") or _part(_part(source, "ext"), "schain")).get("nodes")
    return (
        _text(nodes[-1], "asi") if isinstance(nodes, list) and nodes and isinstance(nodes[-1], dict) else ""
    )


def _present(labels: Labels) -> Labels:
    return {name: canonical(name, label) for name, label in labels.items() if label}


def _name(named: Mapping[str, Any]) -> str:
    return _text(named, "id") or _text(named, "domain") or _text(named, "bundle")


def _part(whole: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    part = whole.get(name)
    return part if isinstance(part, dict) else _NOTHING


def _text(whole: Mapping[str, Any], name: str) -> str:
    given = whole.get(name)
    return label_text(given)
