"""Which mark is the decimal one, where a column's own cells leave it open."""

from collections.abc import Mapping

from autobid.arrays import FloatArray
from autobid.auction_log.layout import LogError
from autobid.auction_log.parsing import Amounts
from autobid.auction_log.table import Table

_EITHER = "may have a decimal mark or a thousands separator"
_CHANCE = 3  # so many large whole numbers among small decimals may be just that


def settled(
    amounts: Mapping[str, Amounts], table: Table, places: Mapping[str, int], notes: list[str]
) -> dict[str, FloatArray]:
    """The numbers of each role. With no cell to go by, a dot is a decimal mark, except beside semicolons."""
    numbers, shown = {}, {column.decimal for column in amounts.values() if column.decimal}
    for role, column in amounts.items():
        marks = {column.decimal} if column.decimal else shown
        if len(marks) != 1 and column.first_doubt:
            line, content = min(column.first_doubt.values())
            cell, signs = table.cell(line, places[role], content), column.signs_of_grouping()
            if marks or table.delimiter == ";" or "," in column.first_doubt or signs > _CHANCE:
                raise LogError(f"{cell} {_EITHER}; pass --decimal . or --decimal ,")
            if signs:
                notes.append(f"Dots were read as decimal marks, but {cell} {_EITHER}; --decimal says which.")
        numbers[role] = column.numbers(min(marks) if len(marks) == 1 else ".")
    return numbers
