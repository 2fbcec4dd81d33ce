"""The features of an impression. None of them identifies a person, and its user is kept apart from them."""

from typing import NamedTuple

from autobid.openrtb.request import NO_VENUE, BidRequest, Imp, Venue, is_set
from autobid.schema.labels import canonical, plain
from autobid.schema.opportunity import user_of
from autobid.schema.targeting import OWN


class Context(NamedTuple):
    """One impression of a request, with what the filters and the model need to know of it."""

    request: BidRequest
    imp: Imp
    labels: dict[str, str]  # each is canonical
    page_host: str  # which may belie the domain that the seller names
    publisher: str  # as it was written
    publisher_domain: str  # likewise; a block list may name it in place of the id
    user: str | None  # for frequency caps alone


def contexts_of(request: BidRequest, exchange: str | None) -> list[Context]:
    venue = _venue(request)
    publisher = venue.publisher.name or venue.name
    page_host = canonical("domain", venue.page) if venue.page else ""
    common = _canonical(
        publisher=publisher,
        domain=venue.domain or page_host,
        app=request.app.bundle or request.app.id,
        country=request.device.geo.country,
        device_type=request.device.devicetype,
        system=request.device.os,
        exchange=exchange or _last_seller(request),
    )
    restrictions = _restrictions(request)
    common |= restrictions
    user = None if restrictions else _user(request)
    return [
        Context(
            request,
            imp,
            common | _of_imp(imp),
            page_host,
            publisher,
            venue.publisher.domain,
            user_of(imp.ext.autobid.user) or user,
        )
        for imp in request.imp
    ]


def _restrictions(request: BidRequest) -> dict[str, str]:
    """Return the label 1 for each rule of privacy that the request says applies."""
    regs = request.regs
    applies = {
        "coppa": is_set(regs.coppa),
        "gdpr": is_set(regs.gdpr) or is_set(regs.ext.gdpr),
        "lmt": is_set(request.device.lmt),
    }
    return {name: "1" for name, does in applies.items() if does}


def _user(request: BidRequest) -> str | None:
    device = str(request.device.ifa or "").lower()  # a UUID, which has no letter case
    return user_of(request.user.buyeruid) or user_of(request.user.id) or user_of(device)


def _of_imp(imp: Imp) -> dict[str, str]:
    slot = imp.banner or imp.video
    own = {OWN + plain(name): label for name, label in (imp.ext.autobid.features or {}).items()}
    return _canonical(**own, placement=imp.tagid, position=slot.pos if slot else "")


def _venue(request: BidRequest) -> Venue:
    if request.site != NO_VENUE:
        return request.site
    return request.app if request.app != NO_VENUE else request.dooh


def _last_seller(request: BidRequest) -> str:
    sellers = request.source.schain.nodes or request.source.ext.schain.nodes
    return sellers[-1].asi if sellers else ""


def _canonical(**labels: str | int | None) -> dict[str, str]:
    return {
        name: canonical(name, label) for name, label in labels.items() if label is not None and label != ""
    }
