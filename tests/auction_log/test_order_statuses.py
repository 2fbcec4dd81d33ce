import pytest

from autobid.auction_log import LogError


@pytest.mark.parametrize("status", ["Paid", "wc-completed", "processing", "SUCCEEDED", "Awaiting Shipment"])
def test_a_paid_order_is_booked(booked, status):
    assert booked(f"id,total,status\n1,10,{status}\n") == {"1": 10}


@pytest.mark.parametrize(
    "status",
    ["Failed", "voided", "canceled", "Refunded", "pending", "authorised", "wc-on-hold", "partially_paid"],
)
def test_any_other_is_left_out_with_a_note_unless_it_is_to_count(export, booked, status):
    content = f"id,total,Order Status\n1,10,paid\n2,500,{status}\n"
    found = export(content)
    assert found.left_out == [(3, "2", 500, f"order with the status {status!r}")]
    assert f"Left out 1 order with the status {status!r}, worth 500; see line 3, '2'." in found.notes
    assert booked(content) == {"1": 10}
    assert booked(content, count_statuses=[status.upper()]) == {"1": 10, "2": 500}


@pytest.mark.parametrize(
    ("column", "sale", "no_sale", "word"),
    [
        ("Cancelled at", "", "2030-01-31 10:00", "cancelled"),
        ("is_canceled", "0", "1", "cancelled"),
        ("Captured", "TRUE", "false", "uncaptured"),
        ("test", "false", "true", "test"),
        ("livemode", "true", "false", "test"),
        ("Mode", "Live", "Test", "test"),
        ("Refunded", "no", "yes", "refunded"),
        ("Dispute Status", "won", "lost", "disputed"),
        ("Type", "charge", "payout", "no sale"),
        ("Fulfillment Status", "pending", "restocked", "restocked"),
        ("Status", "open", "cancelled", "cancelled"),
    ],
)
def test_another_column_can_speak_against_a_paid_order(export, booked, column, sale, no_sale, word):
    content = f"id,total,{column},Financial Status\n1,10,{sale},paid\n2,500,{no_sale},paid\n"
    assert export(content).left_out == [(3, "2", 500, f"order with the status {word!r} (by {column!r})")]
    assert booked(content, count_statuses=[word]) == {"1": 10, "2": 500}


def test_a_payment_that_is_processing_is_not_yet_made(booked):
    assert booked("id,total,payment_status\n1,10,processing\n") == {}


@pytest.mark.parametrize(("cell", "word"), [("xq-7", "xq-7"), ("", "blank"), ("4", "4")])
def test_an_unknown_status_is_an_error_that_each_named_option_settles(booked, cell, word):
    content = f"id,total,Sale Status\n1,10,paid\n2,500,{cell}\n"
    remedies = f"--count-status '{word}' .*--leave-out-status '{word}' .*--status-column none"
    with pytest.raises(LogError, match=f"line 3, column 3 .* not a known status; pass {remedies}"):
        booked(content, skip_bad_rows=True)
    assert booked(content, leave_out_statuses=[word]) == {"1": 10}
    assert (
        booked(content, count_statuses=[word]) == booked(content, status_column="none") == {"1": 10, "2": 500}
    )


def test_all_unknown_statuses_are_named_at_once_and_may_be_settled_by_a_list(booked):
    content = "id,total,status\n1,10,gold\n2,5,silver\n"
    with pytest.raises(LogError, match="Also unknown: 'silver'"):
        booked(content)
    assert booked(content, count_statuses=["gold, silver"]) == {"1": 10, "2": 5}


def test_a_status_option_that_can_do_nothing_says_so(export, booked):
    content = "id,total,stage\n1,10,paid\n2,5,shipped\n"
    with pytest.raises(LogError, match="name it with --status-column"):
        booked(content, leave_out_statuses=["shipped"])
    assert booked(content, leave_out_statuses=["shipped"], status_column="stage") == {"1": 10}
    notes = export(content, leave_out_statuses=["shiped"], status_column="stage").notes
    assert "No order has the status 'shiped'." in notes
    with pytest.raises(LogError, match="both have 'Paid'"):
        booked(content, count_statuses=["Paid"], leave_out_statuses=["paid"])


def test_a_partial_refund_needs_its_amount(booked):
    content = "id,total,status,returned sum\n1,50,partially_refunded,20\n"
    with pytest.raises(
        LogError, match=r"line 2, column 3 .*--count-status.*--leave-out-status.*--refunded-c"
    ):
        booked(content)
    assert booked(content, refunded_column="returned sum") == {"1": 30}
    assert booked(content, count_statuses=["partially refunded"]) == {"1": 50}
    assert booked(content, leave_out_statuses=["partially refunded"]) == {}


@pytest.mark.parametrize(
    ("rows", "order_lines", "value"),
    [
        pytest.param("1,50,20,paid", None, 30, id="a column"),
        pytest.param("1,50,-20,paid", None, 30, id="a negative column"),
        pytest.param("1,-20,,refunded\n1,50,,paid", None, 30, id="a row of its own"),
        pytest.param("1,50,20,paid\n1,-20,,", None, 30, id="both"),
        pytest.param("1,50,,paid\n1,0,15,\n1,,5,", None, 30, id="rows with only the column"),
        pytest.param("1,50,,partially_refunded\n1,-5,,\n1,-15,,", None, 30, id="two rows"),
        pytest.param("1,50,,paid\n1,-20,,failed", None, 50, id="a refund that failed"),
        pytest.param("1,50,20,paid\n1,50,20,paid", "first", 30, id="repeated on each line"),
        pytest.param("1,25,10,paid\n1,25,10,paid", "sum", 30, id="a part on each line"),
        pytest.param("1,0.3,,paid\n1,-0.1,,\n1,-0.2,,", None, None, id="in full"),
        pytest.param("1,50,60,paid", None, None, id="with its shipping"),
        pytest.param("1,50,,failed\n1,50,,paid", None, 50, id="paid at the second attempt"),
        pytest.param("1,50,,paid\n1,50,,refunded", None, None, id="refunded in a later export"),
        pytest.param("1,25,,failed\n1,25,,", "sum", None, id="a status on the first line alone"),
        pytest.param("1,,,failed", None, None, id="failed with no value"),
    ],
)
def test_an_order_is_worth_what_was_paid_and_kept(booked, rows, order_lines, value):
    assert booked(f"id,total,amount refunded,status\n{rows}\n", order_lines=order_lines).get("1") == value


def test_a_refund_may_be_told_by_its_type(booked):
    content = (
        "Order,Kind,Status,Amount\n1,authorization,success,50\n1,capture,success,50\n1,refund,success,20\n"
    )
    assert booked(content) == {"1": 30}


@pytest.mark.parametrize("value", ["Net sales", "Purchase revenue"])
def test_a_refund_is_not_taken_off_twice_by_a_guess(booked, value):
    content = f"id,{value},Refund amount\n1,30,20\n"
    with pytest.raises(LogError, match="--refunded-column none if it is, or --refunded-column 3 if not"):
        booked(content)
    assert [booked(content, refunded_column=choice)["1"] for choice in ("none", "3")] == [30, 10]
