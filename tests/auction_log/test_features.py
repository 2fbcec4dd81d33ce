import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from autobid.auction_log import Layout, LogError, read_log

WAYS = {
    "frame": lambda frame: frame,
    "Arrow": pa.Table.from_pandas,
    "records": lambda frame: frame.to_dict("records"),
    "CSV": lambda frame: io.StringIO(frame.to_csv(index=False)),
    "JSON Lines": lambda frame: io.StringIO(frame.to_json(orient="records", lines=True)),
    "Parquet": lambda frame: io.BytesIO(frame.to_parquet()),
}


@pytest.mark.parametrize("way", WAYS)
def test_whole_numbers_are_digits_and_blanks_are_absent_in_every_kind_of_log(way):
    frame = pd.DataFrame(
        {"site": ["Total", "NA", None], "value": [1, 5, 2], "price": 1, "hour": [14, None, 0]}
    )
    log = read_log(WAYS[way](frame), Layout(features=["site", 4]))
    assert [example["features"] for example in log.market.examples(3)] == [
        *({"site": "Total", "hour": "14"}, {"site": "NA"}, {"hour": "0"})
    ]
    assert (log.columns["segment"], log.unused) == ("site", [])


def test_features_are_sorted_with_their_rows_and_long_names_are_cut(read):
    log = read(f"time,value,price,{'n' * 70}\n2030-03-05,1,1,b\n2030-03-04,1,1,007\n", features=[4])
    assert [log.market.features_at(row) for row in (0, 1)] == [{"n" * 64: "007"}, {"n" * 64: "b"}]


@pytest.mark.parametrize(
    ("features", "message"),
    [
        (["colour"], "no column 'colour'"),
        (["price"], "not known before the bid"),
        (list(range(6, 23)), "at most 16"),
        ([3, 4], "columns 3 and 4 must differ"),
        (["long"], "row 1, column 5 .* longer than 256"),
    ],
)
def test_a_bad_feature_is_named(features, message):
    log = {"value": [1], "price": [1], "n" * 65: ["a"], "n" * 66: ["a"], "long": ["a" * 257]}
    with pytest.raises(LogError, match=message):
        read_log(log | {f"f{number}": ["a"] for number in range(17)}, Layout(features=features))


@pytest.mark.parametrize("way", WAYS)
def test_labels_look_like_features_and_ids_amounts_and_outcomes_do_not(way):
    row = np.arange(60)
    labels = {"size": np.where(row % 2, "300x250", "728x90"), "slot_id": row % 7, "hour": 3}
    others = {"key": row, "user_id": row % 9, "clicks": row % 2, "score": row % 3 + 0.25, "currency": "USD"}
    frame = pd.DataFrame({"value": 2, "price": 1} | labels | others)
    assert read_log(WAYS[way](frame), Layout()).likely_features == list(labels)
