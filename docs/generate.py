"""Writes the reference tables that come from the code: `make docs`."""

from autobid.cli import autobid
from autobid.openrtb.reasons import OF_THE_CREATIVES, OF_THE_IMPRESSION
from load_tests.figures import publish


def commands(group, words=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*words, name))
        else:
            yield [f"`{' '.join([*words, name])}`", command.get_short_help_str(limit=110)]


def tables():
    reasons = [[f"`{reason}`", words] for reason, words in (OF_THE_IMPRESSION | OF_THE_CREATIVES).items()]
    return {
        "reference/cli.md": [["`autobid`", "what"], *commands(autobid)],
        "reference/openrtb.md": [["reason", "the impression"], *reasons],
    }


if __name__ == "__main__":
    for page, rows in tables().items():
        publish("docs", rows, page)
