"""One spelling for each label of a feature, whether it comes in a request, a rule or a factor.

A canonical label is in lower case. Stored price models know labels by a hash of that form, so it must not
change for the spellings that exchanges usually send.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import NamedTuple
from urllib.parse import SplitResult, parse_qs, urlsplit

import idna

from autobid.schema import limits

_INVISIBLE = " \ufeff\u200b\u200e\u200f"  # such as the byte order mark before a file's first entry
_SHEETS_NUMBER = re.compile(r"\d{5,}\.0+|\d[.,]\d+E\+\d+", re.IGNORECASE)
_SEPARATOR = re.compile(r"[\n\t,]")
_LONGEST_USUAL_TLD = 3


class Reading(NamedTuple):
    """What an entry of a list means."""

    label: str
    doubt: str | None = None  # why it cannot be what was meant, as the end of a sentence
    is_widened: bool = False  # the label covers more than the entry named


def canonical(feature: str, label: str | int) -> str:
    """Return the form in which the labels of this feature are compared, learned and reported."""
    return read(feature, label).label


def read(feature: str, entry: str | int) -> Reading:
    text = str(entry).strip()
    if not text.isascii():
        text = text.encode(errors="replace").decode()  # JSON can carry lone surrogates, and UTF-8 cannot
        text = text.strip(_INVISIBLE)
    reading = _READERS.get(feature, _name)(text)
    if len(reading.label) > limits.TEXT_CHARS:
        return reading._replace(label=reading.label[: limits.TEXT_CHARS])
    return reading


def plain(text: str | int) -> str:
    """Return the text without what never tells two names apart."""
    return _without_www(str(text).strip().casefold())


def _without_www(name: str) -> str:
    while name.startswith("www."):
        name = name.removeprefix("www.")
    return name


def _unmatchable(text: str, advice: str) -> Reading:
    return Reading(plain(text), f"can match nothing; {advice}")


def _name(text: str) -> Reading:
    """Read an id or a name, which may be any text."""
    if "*" in text:
        return Reading(plain(text), "is compared as it is; * is no wildcard")
    if _SEPARATOR.search(text):
        return Reading(plain(text), "is compared as it is; give each entry as an item of the list")
    if _SHEETS_NUMBER.fullmatch(text):
        return Reading(
            plain(text), "is compared as it is, and looks like an id that a spreadsheet has changed"
        )
    return Reading(plain(text))


def _name_or_domain(text: str) -> Reading:
    """Read a publisher or an exchange, which a request names by an id or by a domain."""
    may_be_host = "." in text and " " not in text
    is_address = "://" in text or (may_be_host and (text.endswith("/") or not text.isascii()))
    return _domain(text) if is_address else _name(text)


_HOST = re.compile(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*")


def _domain(text: str) -> Reading:
    # Nearly every label is a bare host, and urlsplit takes five times as long as this.
    if _HOST.fullmatch(text):
        is_word = "." not in text and len(text) > _LONGEST_USUAL_TLD
        return Reading(_without_www(text), f"covers only domains that end in .{text}" if is_word else None)
    text = text.removeprefix("site:")  # as in a search
    host = _without_www(host_of(text).removeprefix("*."))
    if not _HOST.fullmatch(host) or "\n" in text or "\t" in text:
        return _unmatchable(text, "use a domain such as news.example, which covers its subdomains")
    address = _split(text)
    if address.path.strip("/*") or address.query or address.username:
        doubt = f"is more than a domain: a block on it covers all of {host}, and elsewhere it matches nothing"
        return Reading(host, doubt, is_widened=True)
    return Reading(host)


def host_of(address: str) -> str:
    """Return the host of a URL or of a bare name, in ASCII if IDNA allows it."""
    host = (_split(address).hostname or "").strip(".")
    if not host.isascii():
        with suppress(UnicodeError):
            return idna.encode(host.removeprefix("*."), uts46=True).decode()
    return host


def _split(address: str) -> SplitResult:
    """Split it as a browser would, to which a backslash is a slash. What is no address has no parts."""
    address = address.strip().replace("\\", "/")
    has_scheme = re.match(r"([a-z][a-z0-9+.-]*:)?//", address, re.IGNORECASE)
    try:
        return urlsplit(address if has_scheme else f"//{address}")
    except ValueError:
        return urlsplit("")


_APPLE_ID = re.compile(r"id(\d{6,12})", re.IGNORECASE | re.ASCII)
_GOOGLE_ADS_APP = re.compile(r"mobileapp::\d+-(\S+)", re.IGNORECASE)


def _app(text: str) -> Reading:
    """Read a bundle, a store's id, or the address of the app's page in Apple's or Google's store."""
    advice = "use a bundle such as com.example.game, or the store's id"
    if "/" in text:
        found = _app_in_store(text)
        return Reading(plain(found)) if found else _unmatchable(text, advice)
    if apple := _APPLE_ID.fullmatch(text):
        return Reading(apple[1])
    if placement := _GOOGLE_ADS_APP.fullmatch(text):
        return Reading(plain(placement[1]))
    return _unmatchable(text, advice) if re.search(r"[\s*,]", text) else _name(text)


def _app_in_store(url: str) -> str | None:
    address = _split(url)
    if apple := _APPLE_ID.fullmatch(address.path.rstrip("/").rpartition("/")[2]):
        return apple[1]
    return parse_qs(address.query).get("id", [""])[0] or None


@cache
def _countries() -> dict[str, str]:
    """Map every code and English name of ISO 3166-1 to its three letters, which OpenRTB asks for."""
    import pycountry

    spellings = {"uk": "gbr", "el": "grc", "xk": "xkx", "xkx": "xkx"}  # in common use, though not in ISO
    for country in pycountry.countries:
        names = [getattr(country, name, None) for name in ("name", "common_name", "official_name")]
        codes = [country.alpha_2, country.alpha_3, country.numeric, country.numeric.lstrip("0")]
        for spelling in filter(None, codes + names):
            spellings[spelling.casefold()] = country.alpha_3.lower()
    return spellings


def _country(text: str) -> Reading:
    code = _countries().get(text.casefold())
    return Reading(code) if code else _unmatchable(text, "use a code such as DEU")


def _one_of(names_by_label: Mapping[str, str], advice: str) -> Callable[[str], Reading]:
    """Make the reader of a closed list, whose labels each have some other names."""
    labels = {name: label for label, names in names_by_label.items() for name in (label, *names.split())}

    def read_one(text: str) -> Reading:
        if label := labels.get(re.sub(r"[\s_-]", "", text.casefold())):
            return Reading(label)
        is_exchanges_own = text.isascii() and text.isdigit() and len(text) >= 3
        return Reading(text) if is_exchanges_own else _unmatchable(text, advice)

    return read_one


_DEVICE_TYPES = {
    "1": "",
    "2": "desktop pc computer personalcomputer",
    "3": "ctv tv connectedtv smarttv",
    "4": "phone smartphone mobilephone",
    "5": "tablet",
    "6": "connecteddevice",
    "7": "stb settopbox",
    "8": "ooh dooh oohdevice outofhome",
}
_POSITIONS = {
    "0": "unknown",
    "1": "atf abovethefold abovefold",
    "2": "locked",
    "3": "btf belowthefold belowfold",
    "4": "header",
    "5": "footer",
    "6": "sidebar",
    "7": "fullscreen",
    **{str(number): "" for number in range(8, 18)},  # the places around a TV's picture
}
_FORMATS = {"banner": "display", "video": "", "audio": "", "native": ""}
_SYSTEMS = {"iphone os": "ios", "mac os": "macos", "mac os x": "macos", "os x": "macos", "osx": "macos"}
_SIZE = re.compile(r"(\d{1,7}) ?(?:px)? ?[x*\N{MULTIPLICATION SIGN}] ?(\d{1,7}) ?(?:px)?", re.I | re.ASCII)


def _system(text: str) -> Reading:
    if re.search(r" \d", text):
        return Reading(plain(text), "has a version, which requests give apart; use a name such as Android")
    reading = _name(text)
    return reading._replace(label=_SYSTEMS.get(reading.label, reading.label))


def _size(text: str) -> Reading:
    size = _SIZE.fullmatch(text)
    return Reading(f"{int(size[1])}x{int(size[2])}") if size else _unmatchable(text, "write it as 300x250")


def _flag(text: str) -> Reading:
    """A request has the label 1, or none."""
    if text.casefold() in ("1", "true", "yes"):
        return Reading("1")
    return _unmatchable(text, "the only label is 1, so to leave such requests out, block 1")


_READERS: dict[str, Callable[[str], Reading]] = {
    "publisher": _name_or_domain,
    "domain": _domain,
    "app": _app,
    "position": _one_of(_POSITIONS, "use OpenRTB's number, such as 1 for above the fold"),
    "country": _country,
    "device_type": _one_of(
        _DEVICE_TYPES, "use desktop, ctv, phone, tablet or OpenRTB's number, where 1 is a phone or a tablet"
    ),
    "system": _system,
    "exchange": _name_or_domain,
    "format": _one_of(_FORMATS, "use banner, video, audio or native"),
    "size": _size,
    "coppa": _flag,
    "gdpr": _flag,
    "lmt": _flag,
}
