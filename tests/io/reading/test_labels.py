import csv
import io

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commlib import InputError
from commlib.io.reading.labels import read_labels, read_priors
from commlib.io.rules.options import LabelOptions, TruthOptions
from commlib.io.values.escaping import escape, unescape
from tests.io.reading.cases import save


def labels_of(source, columns=None):
    table = read_labels(source, columns).table
    return dict(zip(table["id"].to_pylist(), table["community"].to_pylist(), strict=True))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1 0\n2 0\n2 0\n", {1: 0, 2: 0}),
        ("1\tMr. Hi\n2\tOfficer\n", {1: "Mr. Hi", 2: "Officer"}),
        ("1,Gate # 5\n2,Gate # 6\n", {1: "Gate # 5", 2: "Gate # 6"}),
        ("Ann,red\nBob,red\n", {"Ann": "red", "Bob": "red"}),
        ("Ann,red\nBob,blue\n", {"Ann": "red", "Bob": "blue"}),
        ("who,what\nAnn,1\nBob,2\n", {"Ann": 1, "Bob": 2}),
        ("name;club\nAnn;red\nBob;blue\n", {"Ann": "red", "Bob": "blue"}),
        ("department,person\nx,Ann\nx,Bob\nx,Cy\ny,Di\n", {"Ann": "x", "Bob": "x", "Cy": "x", "Di": "y"}),
        ("Community,Node\n5,1\n", {1: 5}),
        ("Id,Label,modularity_class\n1,Ann,5\n", {1: 5}),
        (",community\n7,5\n", {7: 5}),
        ("id,label\n1,5\n2,\n", {1: 5}),
        ('{"Ann": 1,\n "Bob": 2}', {"Ann": 1, "Bob": 2}),
        ('{"Ann": 1, "Bob": 2}', {"Ann": 1, "Bob": 2}),
        ('{"id": 1, "community": "a"}', {1: "a"}),
    ],
)
def test_label_files(tmp_path, content, expected):
    assert labels_of(save(tmp_path, "labels", content)) == expected


def test_labels_in_memory():
    assert labels_of({"a": 1}) == labels_of(pd.Series({"a": 1})) == {"a": 1}
    assert labels_of(pd.DataFrame({"node": [1, 2], "label": [3, None]})) == {1: 3}


def test_two_labels_for_one_node_are_refused_with_an_example(tmp_path):
    with pytest.raises(InputError, match="node 2 has the labels 'a' and 'b'"):
        read_labels(save(tmp_path, "labels", "1,a\n2,a\n3,a\n2,b\n"))


def test_more_columns_need_an_option(tmp_path):
    path = save(tmp_path, "labels", "id,x,y\n1,2,3\n")
    with pytest.raises(InputError, match="--truth-column"):
        read_labels(path, TruthOptions())
    assert labels_of(path, LabelOptions(label_column="y")) == {1: 3}


def test_an_output_keeps_its_summary_and_further_columns(tmp_path):
    rows = {"id": [1], "community": [0], "levels": [[3, 0]], "name": ["Ann"]}
    pq.write_to_dataset(pa.table(rows), tmp_path)
    save(tmp_path, "_summary.json", '{"communities": 1}')
    labels = read_labels(tmp_path)
    assert (labels.table.to_pydict(), labels.summary) == (rows, {"communities": 1})


def test_priors_may_repeat_a_node(tmp_path):
    expected = {"id": [1, 1, 2], "community": ["a", "b", "a"], "relation": ["in", "not", "in"]}
    for content in ("ID,Community,Relation\n1,a,in\n1,b,NOT\n2,a,\n", "1 a in\n1 b not\n2 a in\n"):
        assert read_priors(save(tmp_path, "priors", content)).to_pydict() == expected
    assert read_priors(save(tmp_path, "priors", "1,a\n"))["relation"].to_pylist() == ["in"]
    with pytest.raises(InputError, match="line 2: the relation 'maybe'"):
        read_priors(save(tmp_path, "priors", "id,community,relation\n1,a,maybe\n"))


def test_only_formulas_are_escaped():
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", " =1", "'=1", "+1+cmd|' /C calc'!A0"]
    harmless = ["-5", "+1.5e3", "+1 (555) 010-0199", "@ann_lee", "a=b", "'tis", "-"]
    escaped, count = escape(pa.array(formulas + harmless))
    assert (escaped.to_pylist(), count) == (["'" + cell for cell in formulas] + harmless, len(formulas))


@given(
    st.sets(st.text(st.sampled_from("=+-@'1a \t\r\n(#"), min_size=1, max_size=4), min_size=1), st.booleans()
)
def test_csv_ids_come_back_whether_escaped_or_not(tmp_path_factory, nodes, escaped):
    cells = pa.array(["=x", *nodes])
    assert unescape(escape(cells)[0]) == cells
    content = io.StringIO()
    rows = [(cell, 0) for cell in (escape(cells)[0] if escaped else cells).to_pylist()]
    csv.writer(content, quoting=csv.QUOTE_NONNUMERIC).writerows([("id", "community"), *rows])
    assert set(labels_of(save(tmp_path_factory.getbasetemp(), "out.csv", content.getvalue()))) == {
        "=x",
        *nodes,
    }
