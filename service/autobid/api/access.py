"""Who may call what."""

import hashlib
import hmac
import ipaddress
import re
from collections.abc import Mapping
from urllib.parse import urlsplit

from autobid.schema.errors import Forbidden, Unauthorized
from autobid.settings import Settings

_OPEN = "/healthz", "/readyz"
_SIGNED = "/notices/"  # the token in the URL is their key
_LIBRARIES = "/vendor/"  # a page loads them before it can ask for a key
_BIDDING = "/bid", "/choose", "/feedback", "/conversions", "/openrtb/"
_PLAINLY_OURS = re.compile(rb"([a-z-]+|127\.0\.0\.1|10(\.[0-9]+){3})(:[0-9]+)?")


class Access:
    def __init__(self, settings: Settings) -> None:
        self._api, self._admin = (
            [_digest(key.encode()) for key in keys] for keys in (settings.api_keys, settings.admin_keys)
        )
        public_host = urlsplit(settings.public_url or "").hostname or "localhost"
        self._hosts = {public_host, *(host.lower() for host in settings.allowed_hosts)}

    def check(self, path: str, headers: Mapping[bytes, bytes]) -> None:
        if path in _OPEN or path.startswith((_SIGNED, _LIBRARIES)):
            return
        if self._admin:
            self._check_key(path, headers.get(b"authorization", b""))
        else:
            self._check_browser(headers.get(b"host", b"localhost"), headers.get(b"origin"))

    def _check_key(self, path: str, authorization: bytes) -> None:
        scheme, _, key = authorization.partition(b" ")
        if scheme.lower() != b"bearer":
            raise Unauthorized("Authorization: send the header as 'Bearer KEY'")
        # Digests have one length, and every one is compared, so the time tells nothing.
        given = _digest(key.strip())
        is_api, is_admin = (
            sum(hmac.compare_digest(given, k) for k in keys) for keys in (self._api, self._admin)
        )
        if not is_api and not is_admin:
            raise Unauthorized("Authorization: the key is not valid")
        if not is_admin and not path.startswith(_BIDDING):
            raise Forbidden("Authorization: this route needs the admin key")

    def _check_browser(self, host: bytes, origin: bytes | None) -> None:
        """Without keys, another site's page could reach us through the operator's browser."""
        if not self._is_our_host(host):
            raise Forbidden("Host: is not a name of this service; add it with --allowed-host, or set keys")
        if origin is not None and origin.partition(b"://")[2].lower() != host.lower():
            raise Forbidden("Origin: pages of other sites may not call a service that has no keys")

    def _is_our_host(self, host: bytes) -> bool:
        """Only a public DNS name can be pointed at us by a stranger."""
        if _PLAINLY_OURS.fullmatch(host):  # parsing would add 5 µs to every request
            return True
        try:
            name = urlsplit(f"//{host.decode()}").hostname or ""
            if name in self._hosts or "." not in name or name.endswith(".localhost"):
                return True
            ipaddress.ip_address(name)
        except ValueError:
            return False
        return True


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()
