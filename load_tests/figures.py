"""Puts a table on the terminal, and into its place in the docs."""

import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def as_markdown(rows):
    header, *body = (f"| {' | '.join(map(str, row))} |" for row in rows)
    return "\n".join([header, "|---" * len(rows[0]) + "|", *body])


def publish(name, rows, page="measurements.md"):
    """Replace what stands between the page's two `<!-- make NAME -->` lines."""
    table = as_markdown(rows)
    print(table, flush=True)
    mark, path = f"<!-- make {name} -->", DOCS / page
    text, found = re.subn(
        f"{mark}.*?{mark}", lambda _: f"{mark}\n{table}\n{mark}", path.read_text(), flags=re.S
    )
    assert found == 1, f"{path} has no place for this table"
    path.write_text(text)
