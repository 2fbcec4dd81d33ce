"""What the commands and their client share."""

import re
from typing import Any

from autobid.schema.campaign import CAMPAIGN_ID_PATTERN
from autobid.schema.errors import UsageError


class Merge(dict[str, Any]):
    """A body that is sent as a merge patch."""


def path_of(noun: str, name: str) -> str:
    """Dots are encoded too, as a client would resolve ".."."""
    if not re.fullmatch(CAMPAIGN_ID_PATTERN, name):
        raise UsageError(f"{noun}_id: {name!r} must be made of A-Z a-z 0-9 . _ : -")
    return f"/{noun}s/{name.replace('.', '%2E')}"
