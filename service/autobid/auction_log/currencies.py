"""Which currency a code, a sign or a column's name stands for."""

import re
from functools import cache

import pycountry

_DOLLARS = "USD CAD AUD NZD SGD HKD TWD MXN BRL ARS CLP COP UYU DOP JMD TTD BBD BSD BZD BMD FJD NAD XCD"
_SIGNS = {
    "$": _DOLLARS,
    "US$": "USD",
    "C$ CA$": "CAD",
    "A$ AU$": "AUD",
    "NZ$": "NZD",
    "S$ SG$": "SGD",
    "HK$": "HKD",
    "NT$": "TWD",
    "MX$": "MXN",
    "R$": "BRL",
    "€": "EUR",
    "£": "GBP EGP",
    "¥": "JPY CNY",
    "JP¥ 円 YEN": "JPY",
    "CN¥ RMB": "CNY",
    "元": "CNY TWD",
    "KR": "SEK NOK DKK ISK",
    "FR": "CHF",
    "ZŁ": "PLN",
    "KČ": "CZK",
    "FT": "HUF",
    "LEI": "RON",
    "R": "ZAR",
    "RM": "MYR",
    "RP": "IDR",
    "RS": "INR PKR LKR NPR",
    "₹": "INR",
    "₩": "KRW",
    "₽ \u0420\u0423\u0411": "RUB",
    "₺": "TRY",
    "₪": "ILS",
    "₫": "VND",
    "₱": "PHP",
    "₴": "UAH",
    "₦": "NGN",
    "₸": "KZT",
    "₵": "GHS",
    "₡": "CRC",
    "₲": "PYG",
    "₾": "GEL",
    "฿": "THB",
    "৳": "BDT",
}
_CODES_BY_SIGN = {sign: codes.split() for signs, codes in _SIGNS.items() for sign in signs.split()}
_CODES_THAT_ARE_WORDS = {"ALL", "BAM", "BOB", "CUP", "GEL", "MAD", "MOP", "PEN", "SOS", "TOP", "TRY", "TTD"}
_MARK = re.compile(r"(?:\b[A-Z]{1,2})?[$£¥]|[₠-⃀฿৳円元]|[^\W\d_]+")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")


@cache
def meanings(mark: str) -> frozenset[str]:
    """Returns the ISO codes that a code, a sign or a currency's name may mean. An unknown one is itself."""
    mark = mark.upper().rstrip(".")
    if mark in _CODES_BY_SIGN:
        return frozenset(_CODES_BY_SIGN[mark])
    try:
        return frozenset([pycountry.currencies.lookup(mark).alpha_3])
    except LookupError:
        return frozenset([mark])


def in_name(name: str) -> str:
    """Returns the code or the sign in a name such as "Total (€)" or "revenue_idr", or else nothing."""
    marks = [mark for mark in _MARK.findall(_CAMEL_HUMP.sub(" ", name)) if _is_currency(mark, name)]
    return min(marks, key=lambda mark: len(meanings(mark)), default="").upper()


def _is_currency(mark: str, name: str) -> bool:
    code = mark.upper()
    if code in _CODES_THAT_ARE_WORDS:
        return mark == code and not name.isupper() and name.rstrip(")] ").endswith(code)
    if code in _CODES_BY_SIGN:
        is_short_word = mark.isascii() and mark.isalpha() and len(mark) < 3
        return not is_short_word or f"({mark})" in name
    return len(code) == 3 and pycountry.currencies.get(alpha_3=code) is not None
