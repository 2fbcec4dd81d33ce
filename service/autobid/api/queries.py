"""A query that a route would not read in full is refused, so that no caller takes an answer for another."""

from collections.abc import Collection, Iterator
from urllib.parse import parse_qsl

from fastapi import Request
from fastapi.dependencies.models import Dependant

from autobid.schema.errors import InvalidRequest


def check_parameters(query: bytes, known: Collection[str]) -> None:
    """A name that starts with _ is ignored, as browsers' libraries add such to get past caches."""
    if not query:
        return
    seen: set[str] = set()
    for name, _ in parse_qsl(query.decode(errors="replace"), keep_blank_values=True):
        if name.startswith("_"):
            continue
        if name not in known:
            raise InvalidRequest(
                f"{name[:64]}: unknown parameter; this route takes {', '.join(known) or 'none'}"
            )
        if name in seen:
            raise InvalidRequest(f"{name}: is given twice")
        seen.add(name)


async def only_known_parameters(request: Request) -> None:
    if query := request.scope["query_string"]:
        check_parameters(query, list(_names(request.scope["route"].dependant)))


def _names(dependant: Dependant) -> Iterator[str]:
    yield from (parameter.alias for parameter in dependant.query_params)
    for inner in dependant.dependencies:
        yield from _names(inner)
