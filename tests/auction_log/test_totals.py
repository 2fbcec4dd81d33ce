import pytest

VALUES, PRICES = [1.13, 1.55, 0.76, 3.74, 2.04, 1.15], [2.96, 6.82, 0.99, 1.15, 1.69, 0.7]
ROWS = [f"news,{value},{price}" for value, price in zip(VALUES, PRICES, strict=True)]
SUMS, MEANS = "10.37,14.31", "1.73,2.385"


def lines(*rows):
    return "\n".join(["site,value,price", *rows])


@pytest.mark.parametrize("label", ["", "Total (6 rows)", "合计"])
@pytest.mark.parametrize("amounts", [SUMS, MEANS, "10.37,2.39", "10.37,"])
def test_a_row_of_totals_is_left_out_whatever_its_label(read, label, amounts):
    log = read(lines(*ROWS, f"{label},{amounts}"))
    assert (log.market.value.tolist(), log.notes) == (VALUES, ["Left out 1 totals row at line 8."])


@pytest.mark.parametrize("needs_time", [False, True])
def test_totals_do_not_cost_the_log_its_times(read, needs_time):
    rows = ["time,site,value,price", f"All,,{SUMS}", *(f"2030-03-04,{row}" for row in ROWS), f"Mean,,{MEANS}"]
    log = read("\n".join(rows), needs_time=needs_time)
    assert (len(log.market.time), log.notes) == (6, ["Left out 2 totals rows, first at line 2."])


def test_subtotals_are_left_out(read):
    log = read(lines(*ROWS[:2], "a Total,2.68,9.78", *ROWS[2:], "b Total,7.69,4.53", f"Grand Total,{SUMS}"))
    assert log.market.value.tolist() == VALUES


@pytest.mark.parametrize(
    "rows",
    [[*ROWS, "total,1,2"], [*ROWS, "a,10.37,1"], ["a,2,2"] * 9, ["a,1,1", "a,2,2", "a,3,3"] * 3 + ["a,2,2"]],
)
def test_an_auction_that_resembles_totals_stays(read, rows):
    assert len(read(lines(*rows)).market) == len(rows)
