"""Tables as people have them: the ends are found from evidence, and a matrix is a matrix."""

import re
import shlex
import uuid
from contextlib import suppress

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import commlib
from commlib import InputError
from commlib.cli.main import main
from commlib.io.rules.names import are_two_kinds
from tests.io.reading.cases import given_rows, read_rows, save
from tests.io.reading.exports import CROSSTAB, EXPORTS, NAMED, PURCHASES, RECORDS, WEIGHTED, edges_of
from tests.io.reading.layouts import random_layout


def prepared(source, **options):
    return edges_of(commlib.prepare(source, **options).edges.to_pandas().to_numpy(object).tolist())


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_graph(tmp_path, name):
    content, rows = EXPORTS[name]
    assert prepared(save(tmp_path, name, content)) == edges_of(rows)


def test_any_layout_gives_the_graph_or_a_refusal():
    read = 0
    for seed in range(300):
        table, pairs = random_layout(seed)
        with suppress(InputError):
            assert {frozenset(map(str, row[:2])) for row in read_rows(table)} == pairs, seed
            read += 1
    assert read > 270


@pytest.mark.parametrize(
    "content",
    [
        "x,y,z\n1,2,3\n2,3,1\n3,1,2\n4,2,1\n1,4,2\n2,1,4\n",
        "row,colour,share\n" + "".join(f"{n},c{n % 3},0.{n}\n" for n in range(1, 9)),
    ],
)
def test_weak_evidence_is_refused(read, content):
    with pytest.raises(InputError, match=r"Pass --src \w+ --dst \w+"):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "".join(f"{n} {n + 1} {n * 7 % 5 + 1}\n" for n in range(9)),
        "id,parent_id,depth\n" + "".join(f"{n},{n // 2},{n.bit_length()}\n" for n in range(1, 20)),
        "".join(f"{n // 150},{n * 7919 % 3000},{n % 5 + 1},{9 * 10**8 + n}\n" for n in range(3000)),
        "von,nach,anzahl\n" + "".join(f"{n // 9},{n * 7919 % 10**5},{n % 90}\n" for n in range(3000)),
    ],
    ids=["path", "tree", "ratings", "sorted"],
)
def test_ends_that_come_first_stay_the_ends(read, content):
    rows = [re.split("[ ,]", line) for line in content.splitlines() if line[0].isdigit()]
    assert read(content) == [(int(row[0]), int(row[1])) for row in rows]


def test_the_index_of_pandas_may_hold_the_ends(tmp_path):
    rows = pd.DataFrame(WEIGHTED, columns=["giver", "taker", "sum"]).assign(items=range(7))
    rows.groupby(["giver", "taker"]).sum().to_parquet(tmp_path / "e.parquet")
    assert read_rows(tmp_path / "e.parquet") == read_rows(rows.set_index("giver")) == NAMED


def test_the_parts_of_a_table_are_judged_together(tmp_path):
    table = pa.table({"k": range(50, 57), "p": [a for a, _ in NAMED], "q": [b for _, b in NAMED]})
    for number, part in enumerate((table[:0], table[:1], table[1:])):
        pq.write_table(part, tmp_path / f"part-{number}.parquet")
    assert read_rows(tmp_path) == NAMED


def test_names_tell_two_kinds_of_node_from_two_roles():
    two = ["user_id item_id", "customer product", "account_no device_id", ":START_ID(A) :END_ID(B)"]
    one = ["caller callee", "user_id friend_id", "buyer_id seller_id", "id_l id_r", "user other_user", "x y"]
    assert [are_two_kinds(*names.split()) for names in two + one] == [True] * len(two) + [False] * len(one)


def test_two_kinds_that_share_no_id_get_no_notice(read, caplog):
    read("customer_id,product_id\n1,20\n2,30\n")
    assert not caplog.text


def test_a_crosstab_has_two_sides_and_no_totals(tmp_path):
    cells = [("ida", "maps", 3), ("jon", "maps", 1), ("jon", "poems", 2), ("kim", "plays", 5)]
    who, what, count = zip(*cells, strict=True)
    frame = pd.crosstab(pd.Series(who), pd.Series(what), count, aggfunc="sum", margins=True)
    frame.to_parquet(tmp_path / "m.parquet")
    frame.to_excel(tmp_path / "m.xlsx")
    for source in (save(tmp_path, "m.csv", CROSSTAB), frame, tmp_path / "m.parquet", tmp_path / "m.xlsx"):
        assert given_rows(source, bipartite=True) == cells
        with pytest.raises(InputError, match="--bipartite"):
            read_rows(source)


def test_a_rectangle_with_no_zero_is_never_read_as_rows(tmp_path):
    frame = pd.DataFrame([[1, 2], [2, 1], [3, 1]], ["ida", "jon", "kim"], ["maps", "poems"])
    for source in (frame, save(tmp_path, "m.csv", frame.to_csv(index_label="customer"))):
        assert given_rows(source, bipartite=True)[:2] == [("ida", "maps", 1), ("ida", "poems", 2)]
        with pytest.raises(InputError, match="--bipartite"):
            read_rows(source)


def test_a_matrix_keeps_lone_nodes_and_names_a_bad_cell(tmp_path):
    content = ",a,b,c\na,0,2,0\nb,2,0,0\nc,0,0,0\n"
    assert commlib.prepare(save(tmp_path, "m.csv", content)).summary["nodes"] == 3
    with pytest.raises(InputError, match="line 3, column 'a': the weight -2 is negative"):
        read_rows(save(tmp_path, "m.csv", content.replace("b,2", "b,-2")))


@pytest.mark.parametrize("other", ["IDÉ", "idé ", "ide\u0301"])
def test_near_ids_are_counted_and_can_be_joined(caplog, other):
    edges = [("idé", "jon"), ("idé", "kim"), (other, "lev")]
    assert commlib.components(edges).summary["components"] == 2
    assert re.search("2 ids differ .* such as '.+' and '.+'", caplog.text)
    assert commlib.components(edges, id_match="loose").to_sets() == [{"idé", "jon", "kim", "lev"}]


def test_labels_that_differ_only_by_case_get_a_notice(caplog):
    commlib.evaluate({1: "red", 2: "Blue", 3: "red"})
    assert not caplog.text
    assert commlib.evaluate({1: "red", 2: "blue", 3: "Red"}).summary["communities"] == 3
    assert "'Red' and 'red' differ only by letter case" in caplog.text


def test_uuids_come_back_and_match_their_text(tmp_path):
    nodes = [uuid.UUID(int=n << 100 | 0xABC) for n in range(3)]
    ends = {"src": pa.array(nodes[:1], pa.uuid()), "dst": pa.array(nodes[1:2], pa.uuid())}
    pq.write_table(pa.table(ends), tmp_path / "e.parquet")
    vertices = save(tmp_path, "v.csv", f"id\n{str(nodes[0]).upper()}\n{nodes[2]}\n")
    found = commlib.detect(tmp_path / "e.parquet", vertices=vertices, output=tmp_path / "out.csv")
    assert found.to_sets() == [set(nodes[:2]), {nodes[2]}]
    assert pd.read_csv(tmp_path / "out.csv")["id"].tolist() == list(map(str, nodes))


_ANY_FLAGS = r"((?:--[a-z-]+(?: (?:'[^']*'|(?!or\b|to\b)[\w,]*\w))? ?)+)"


@pytest.mark.parametrize(
    ("content", "given", "lead", "nodes", "weight"),
    [
        (",src,dst,0\n0,a,b,2\n1,b,c,3\n", "", "weights, pass", 3, 5),
        ("src,dst,Total Cost\na,b,2\nb,c,3\n", "", "weights, pass", 3, 5),
        ("a b 2\nb c 3\n", "", "weights, pass", 3, 5),
        ("match_weight,match_probability,id_l,id_r\n-2,0.25,1,2\n2,0.75,2,3\n", "", "weights, pass", 3, 1),
        (PURCHASES, "", "apart, pass", 6, 4),
        (RECORDS, "", "different nodes, pass", 6, 4),
        (RECORDS, "", "one, pass", 2, 2),
        (CROSSTAB, "", "so, pass", 6, 11),
        (CROSSTAB, "", "as in", 6, 3),
        ("0,2,1\n2,0,0\n1,0,0\n", "", "so, pass", 3, 3),
        ("x,y y,z\nf,g,h\ng,h,f\nh,f,g\n", "", "Pass", 3, 3),
        ("src,dst\nIda,jon\nida,kim\n", "", "them, pass", 3, 2),
        ("1 2\n2 3\n3 4 5\n", "", "neighbours, pass", 5, 4),
        ("1 2\n2 3\n3 4 5\n", "", "or pass", 3, 2),
        ("src,dst\n1,2\n2,1\n2,3\n", "--min-weight 2", "or pass", 3, 2),
        ("# Directed graph\n1 2\n2 1\n", "", "Pass", 2, 2),
        ("src,dst,weight\n1,2,-3\n2,3,1\n", "", "Pass", 3, -2),
        ("src,dst,weight\n1,2,-3\n2,3,1\n", "", "drop or", 3, 4),
        ("src,dst,weight\n1,2,x\n2,3,5\n", "", "skip or", 3, 2),
        ('src,dst,weight\n1,2,"1,500"\n', "", "point or", 2, 1.5),
        ("1.0,2.0\n2,3\n", "", "integers, pass", 3, 2),
        ("boss,worker\nAnn,Bob\n", "", "not, pass", 2, 1),
        ("src,dst\n#a,b\nb,c\n", "", "not, pass", 2, 1),
        ("%%MatrixMarket matrix coordinate real general\n1 2 1\n1 2 7\n", "", "node, pass", 3, 7),
    ],
)
def test_the_advice_in_a_message_works(tmp_path, capsys, content, given, lead, nodes, weight):
    command = ["prepare", str(save(tmp_path, "edges", content)), *given.split(), "--overwrite"]
    command += ["-o", str(tmp_path / "g")]
    main(command)
    advice = re.search(f"{lead} {_ANY_FLAGS}", " ".join(capsys.readouterr().err.split()))[1]
    assert main([*command, *shlex.split(advice)]) == 0
    assert len(pq.read_table(tmp_path / "g/vertices")) == nodes
    assert sum(pq.read_table(tmp_path / "g/edges")["weight"].to_pylist()) == weight
