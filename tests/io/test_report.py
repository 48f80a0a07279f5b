import json

import numpy as np
import pytest

from petscbem.errors import InputError
from petscbem.atomic import check_writable, write_texts
from petscbem.io.report import plan_report, temperature_table, to_json
from petscbem.spaces.grids import sparse_grid


def test_json_is_strict():
    text = to_json({"a": np.array([[1, np.nan]]), "b": {"c": np.float32("inf")}, "d": np.int64(2)})
    assert json.loads(text) == {"a": [[1, None]], "b": {"c": None}, "d": 2}


def test_the_table_has_a_row_for_each_point():
    table = temperature_table([[0, 0], [0.5, 1]], [1, 2, 3], np.arange(6.0).reshape(3, 2))
    assert table.splitlines()[2].split() == ["(0.5,", "1)", "1", "3", "5"]
    long = temperature_table(np.zeros((500, 2)), np.arange(100), np.zeros((100, 500)))
    assert len(long.splitlines()) < 25
    assert "t = 99" in long


def test_an_index_set_is_shown_by_its_corners():
    plan = {"dofs": 1, "degree": (1, 1), "scheme": "", "operator": "", "memory_mb": [1]}
    report = plan_report({**plan, "indices": sparse_grid(3, scaling=0.5).indices})
    assert "up to (0, 2) (2, 1) (4, 0)" in report


def test_a_failed_write_leaves_earlier_files_alone(tmp_path):
    write_texts(tmp_path, {"summary.json": "old"})
    with pytest.raises(InputError, match="cannot be written"):
        write_texts(tmp_path, {"summary.json": "new", "x" * 300: "its name is too long"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"summary.json": "old"}
    with pytest.raises(InputError, match="cannot be written"):
        check_writable(tmp_path / "summary.json" / "out")
