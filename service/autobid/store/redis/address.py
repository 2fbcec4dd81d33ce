"""Store URLs. No message from here shows one, as it may hold a password."""

from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

from redis.asyncio.connection import ConnectionPool, parse_url

from autobid.schema.errors import UsageError

SCHEMES = "redis", "rediss", "unix", "redis+sentinel", "rediss+sentinel"
Node = tuple[str, int]


@dataclass(frozen=True, repr=False)
class Address:
    nodes: list[Node]  # where to start asking; none for a Unix socket
    options: dict[str, Any]  # of a redis-py connection
    service: str | None = None  # the primary's name, if the nodes are Sentinels
    sentinel_login: dict[str, Any] = field(default_factory=dict)

    @property
    def tls(self) -> dict[str, Any]:
        """The TLS options, as redis-py's clients take them."""
        settings = {name: given for name, given in self.options.items() if name.startswith("ssl_")}
        return settings | {"ssl": bool(self.nodes) and "connection_class" in self.options}


def parse_address(url: str) -> Address:
    scheme, _, rest = url.partition("://")
    if scheme not in SCHEMES:
        raise UsageError(f"--redis-url: must start with one of {', '.join(f'{s}://' for s in SCHEMES)}")
    try:
        address = Address([], dict(parse_url(url))) if scheme == "unix" else _over_tcp(scheme, rest)
    except ValueError:
        raise UsageError(
            "--redis-url: expected redis://[USER:PASSWORD@]HOST[:PORT][/DB][?OPTION=...], "
            "with any special characters in the password percent-encoded"
        ) from None
    try:
        ConnectionPool(**address.options).make_connection()  # type: ignore[no-untyped-call]
    except Exception as error:
        raise UsageError(f"--redis-url: an option is not valid: {error}") from None
    return address


def _over_tcp(scheme: str, rest: str) -> Address:
    rest, _, query = rest.partition("?")
    authority, _, path = rest.partition("/")
    login, at, hosts = authority.rpartition("@")
    scheme, _, sentinel = scheme.partition("+")
    service, _, database = path.partition("/") if sentinel else ("", "", path)
    if sentinel and not service:
        raise UsageError("--redis-url: name the primary after the Sentinels, as in HOST:26379/mymaster")
    nodes, options = [], {}
    for host in hosts.split(","):
        options = dict(parse_url(f"{scheme}://{login}{at}{host}/{int(database or 0)}?{query}"))
        if "host" not in options:
            raise ValueError("no host")
        nodes.append((str(options.pop("host")), int(str(options.pop("port", 26379 if sentinel else 6379)))))
    sentinel_login = {name: options.pop(f"sentinel_{name}", None) for name in ("username", "password")}
    return Address(nodes, options, unquote(service) or None, sentinel_login)
