"""Puts a benchmark's table on the terminal and into its place in the docs."""

import re
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def publish(page, name, rows):
    """Replaces what stands between the page's two `<!-- make NAME -->` lines."""
    header, *body = (f"| {' | '.join(map(str, row))} |" for row in rows)
    table = "\n".join([header, "|---" * len(rows[0]) + "|", *body])
    print(table)
    mark, path = f"<!-- make {name} -->", DOCS / page
    text, found = re.subn(
        f"{mark}.*?{mark}", lambda _: f"{mark}\n{table}\n{mark}", path.read_text(), flags=re.S
    )
    assert found == 1, f"{path} has no place for this table"
    path.write_text(text)
