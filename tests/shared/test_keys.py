import pyarrow as pa


def test_minimal_keys_count_a_missing_value_as_a_value(engine):
    table = pa.table(
        {
            "one_null": [1, 2, 3, None],
            "two_nulls": ["a", None, None, "b"],
            "order": [1, 1, 2, None],
            "line": [1, 2, 1, 1],
        }
    )
    assert engine(table[:2], table[2:]).keys() == [
        ("one_null",),
        ("two_nulls", "order"),
        ("two_nulls", "line"),
        ("order", "line"),
    ]


def test_a_candidate_that_fails_its_proof_gives_way_to_its_supersets(engine):
    rows = 40_000
    table = pa.table({"nearly": [*range(rows - 1), 0], "half": [i % 2 for i in range(rows)]})
    assert engine(table[: rows // 2], table[rows // 2 :]).keys(seed=0) == [("nearly", "half")]
