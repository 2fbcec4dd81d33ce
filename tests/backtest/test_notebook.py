import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from autobid.auction_log import Layout, read_log
from autobid.backtest import backtest

FRAME = pd.DataFrame({"value": [3.5, 2.0], "price": [1.5, 0.25]})
GIVEN_AS = {
    "to_dict": FRAME.to_dict(),
    "records": FRAME.to_dict("records"),
    "record array": FRAME.to_records(),
    "Arrow": pa.Table.from_pandas(FRAME),
    "text file": io.StringIO(FRAME.to_csv()),
    "binary file": io.BytesIO(FRAME.to_parquet()),
}


class LazyFrame:
    def collect(self):
        return FRAME


@pytest.mark.parametrize("way", GIVEN_AS)
def test_data_reads_the_same_however_it_is_held(way):
    market = read_log(GIVEN_AS[way], Layout()).market
    assert (market.value.tolist(), market.competing_bid.tolist()) == ([3.5, 2], [1.5, 0.25])


def test_a_number_is_a_label_where_the_labels_are_numbers():
    log = read_log(pd.DataFrame([[0, 70, 50]]), Layout({"competing_bid": 1, "value": 2}))
    assert (log.market.value[0], log.market.competing_bid[0]) == (50, 70)


def test_an_index_of_times_orders_the_rows_and_lines_lead_back_to_them():
    frame = FRAME.assign(bid=[1, 2]).set_index(pd.to_datetime(["2030-03-05", "2030-03-04"]))
    result = backtest(frame, target_roi=np.int64(2), policies=None, delay=10.0, seed=np.int64(3))
    assert frame.bid.iloc[result.lines - 1].tolist() == result.scores["your bids"].bids.tolist() == [2, 1]
    assert result.span == ("2030-03-04 00:00:00+00:00", "2030-03-05 00:00:00+00:00")


@pytest.mark.parametrize(
    ("log", "settings", "message"),
    [
        (FRAME.to_numpy(), {}, "name the array's columns"),
        (None, {}, "of type NoneType"),
        (LazyFrame(), {}, "collect it first"),
        ({"value": 2.0, "price": [1]}, {}, "'value': must be an array"),
        ({"value": [1], "price": [1], "site": "a"}, {}, "'site': must be an array"),
        (FRAME, {"delay": 1.5}, "delay"),
        (FRAME, {"policies": 3}, "policies"),
        (FRAME, {"valu_scale": 3}, "valu_scale: unknown"),
        ({"ctr": [1], "price": [1]}, {}, r"with columns=\{'value': ...\}"),
        ({"value": ["x"], "price": [1]}, {}, "pass skip_bad_rows=True"),
        ({"value": ["1,234"], "price": [1]}, {}, "pass decimal='.' or decimal=','"),
    ],
)
def test_bad_input_is_a_value_error_in_the_functions_own_terms(log, settings, message):
    with pytest.raises(ValueError, match=message):
        backtest(log, target_roi=2, **settings)
