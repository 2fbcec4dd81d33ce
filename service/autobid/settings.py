"""How one service is set up."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Settings:
    """What each worker needs. The secrets stay out of its repr, and so out of logs."""

    redis_url: str = field(repr=False)
    api_keys: tuple[str, ...] = field(default=(), repr=False)
    admin_keys: tuple[str, ...] = field(default=(), repr=False)
    allowed_hosts: tuple[str, ...] = ()
    public_url: str | None = None
    store_timeout: float = 1.0
    wait_replicas: int = 0
