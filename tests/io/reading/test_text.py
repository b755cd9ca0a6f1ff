import csv
import gzip
import io
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from commlib import InputError
from commlib.io.reading.edges import read_edges
from commlib.io.rules.options import ReadOptions
from commlib.io.text import encoding
from tests.io.reading.cases import NAMES, NUMBERS, read_rows, save, spellings, text, zipped


@pytest.mark.parametrize("rows", [NUMBERS, NAMES], ids=["numbers", "names"])
@pytest.mark.parametrize("name", spellings(NUMBERS))
def test_every_spelling_gives_the_same_rows(read, rows, name):
    assert read(spellings(rows)[name], name) == rows


@pytest.mark.parametrize(
    "name", ["cr.csv", "crlf.csv", "comments.csv", "utf16.txt", "title.csv", "rows.jsonl"]
)
@pytest.mark.parametrize("size", [5, 16])
def test_blocks_may_end_anywhere(read, monkeypatch, name, size):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", size)
    assert read(spellings(NAMES)[name], name) == NAMES


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Alice,Bob\nBob,Carol\n", [("Alice", "Bob"), ("Bob", "Carol")]),
        ("Alice,Bob\n", [("Alice", "Bob")]),
        ("Alice,Bob\nCarol,Dan\n", [("Alice", "Bob"), ("Carol", "Dan")]),
        ("a b\nb c\n", [("a", "b"), ("b", "c")]),
        ("u v\nv w\n", [("u", "v"), ("v", "w")]),
        ("a,b\nu,v\nc,d\n", [("a", "b"), ("u", "v"), ("c", "d")]),
        ("node_1,node_2\nnode_3,node_4\n", [("node_1", "node_2"), ("node_3", "node_4")]),
        ("Alice,Bob\nAlice,1\n1,2\n", [("Alice", "Bob"), ("Alice", "1"), ("1", "2")]),
        ("node_1,node_2\nAlice,Bob\n", [("Alice", "Bob")]),
        ("user,item\nAlice,tea\n", [("Alice", "tea")]),
        ("protein1 protein2\nTP53 MDM2\n", [("TP53", "MDM2")]),
        ("von,nach\n1,2\n", [(1, 2)]),
        ("boss,worker\na@x.org,b@x.org\nb@x.org,c@x.org\nc@x.org,d@x.org\n", None),
        ("My little network\n1 2\n2 3\n", [(1, 2), (2, 3)]),
        ("Links from A to B\n1 2\n2 3\n", [(1, 2), (2, 3)]),
        ("My network\nAlice,Bob\nBob,Carol\n", [("Alice", "Bob"), ("Bob", "Carol")]),
        (",0,1\n0,5,6\n1,6,7\n", [(5, 6), (6, 7)]),
        (",1,2\n,2,3\n", [(1, 2), (2, 3)]),
        ("ts,src_ip,dst_ip\n9,a,b\n", [("a", "b")]),
        ("user,item,source\na,b,web\n", [("a", "b")]),
        ("caller,callee,from_city,to_city\na,b,X,Y\n", [("a", "b")]),
        ("New York,Los Angeles\nLos Angeles,Reno\n", [("New York", "Los Angeles"), ("Los Angeles", "Reno")]),
        ("Lee, Ann\tRay, Bob\nRay, Bob\tPoe, Al\n", [("Lee, Ann", "Ray, Bob"), ("Ray, Bob", "Poe, Al")]),
        ("a\t\tb\nlonger\tc\n", [("a", "b"), ("longer", "c")]),
        ("1,2 # why\n2,3\n", [(1, 2), (2, 3)]),
        ("# edges from to\n1 2 3\n", [(1, 2)]),
        ("0,1\na,b\nb,c\nc,a\n", [("a", "b"), ("b", "c"), ("c", "a")]),
        ("a b 0,5\nb c 1,5\n", [("a", "b"), ("b", "c")]),
        ("1\t2\n2 3\n3  4 # why\n", [(1, 2), (2, 3), (3, 4)]),
        ("1,2\n#2,3\n3,4\n", [(1, 2), (3, 4)]),
        ("src,dst\n#ai,#ml\n# note\nbob,#ai\n", [("#ai", "#ml"), ("bob", "#ai")]),
        ("#ai #ml\n#ml #db\n", [("#ai", "#ml"), ("#ml", "#db")]),
        ('src,dst\n"a,""b""","x\r\ny"\n5" disk," c"\n', [('a,"b"', "x\r\ny"), ('5" disk', " c")]),
        ("source,target\n", []),
        ("# nothing\n", []),
        ("9223372036854775807,-9223372036854775808\n", [(2**63 - 1, -(2**63))]),
        ("18446744073709551617,1\n", [("18446744073709551617", "1")]),
        ("0x1F,31\n-0,0\n", [("0x1F", "31"), ("-0", "0")]),
    ],
)
def test_headers_delimiters_and_ids_are_told_from_the_content(read, content, expected):
    expected = [tuple(line.split(",")) for line in content.split()[1:]] if expected is None else expected
    assert read(content) == expected


@pytest.mark.parametrize(
    ("content", "said", "options", "then"),
    [
        ("boss,worker\nAnn,Bob\n", "--header yes", {"header": "yes"}, [("Ann", "Bob")]),
        ("Ann,Bob\n1,2\n", "--header no", {"header": "no"}, [("Ann", "Bob"), ("1", "2")]),
        ("1,2,7\n", "--weight 3", {"weight": "3"}, [(1, 2, 7.0)]),
        ("1.0,2e0\n", "--id-type int", {"id_type": "int"}, [(1, 2)]),
        ("src;dst;w\n1;2;1,234\n", "--decimal point", {"decimal": "point"}, [(1, 2, 1234.0)]),
        ("src,dst\n#a,b\n", "--comments '#'", {"comments": "#"}, []),
        ("a b\n#c d\n", "--comments none", {"comments": "none"}, [("a", "b"), ("#c", "d")]),
        ("a|x,b\nb|x,c\n", "--delimiter", {"delimiter": ","}, [("a|x", "b"), ("b|x", "c")]),
        ("src,dst\nłoś,b\n".encode("cp1250"), "--encoding", {"encoding": "cp1250"}, [("łoś", "b")]),
    ],
)
def test_an_assumption_is_stated_with_the_option_that_changes_it(read, caplog, content, said, options, then):
    read(content)
    assert said in caplog.text
    assert read(content, **options) == then


def test_a_plain_file_gets_no_notice(read, caplog):
    read(text(NAMES))
    read("1 2\n2 3\n")
    assert not caplog.text


def test_other_scripts_are_recognised(read):
    rows = [("Москва", "Новгород"), ("Новгород", "Казань"), ("Казань", "Самара"), ("Самара", "Воронеж")]
    assert read(text(rows, header=("src", "dst")).encode("cp1251")) == rows


def test_what_comes_long_after_the_sample_is_still_read(read, monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 100_000)
    start = "".join(f"{n},{n + 1}\n" for n in range(40_000))
    assert read((start + "# end\n007,Zoë\n").encode("cp1252"))[::40_000] == [("0", "1"), ("007", "Zoë")]
    with pytest.raises(InputError, match="line 40,002: '5' has 1 cell"):
        read(start + "\n5\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,2\n3\n4,5\n", "line 2: '3' has 1 cell"),
        ("1 2\n3 4 5\n4 5\n", "line 2: '3 4 5' has 3 cells"),
        ("1 2 9\n3 4 \n4 5 9\n", "line 2: '3 4' has 2 cells"),
        ("src,dst\n# c\n1,\n", "line 3: an end"),
        ("Ann,\nBob,Cy\nCy,Di\n", "line 1: an end"),
        ("src\tdst\tw\n1\t\t5\n1\t2\t5\n", "line 2: an end"),
        ("src,dst,weight\n1,2,NaN\n", "line 2: the weight 'NaN' is not a finite"),
        ("src,dst,weight\n1,2,1e999\n", "not a finite"),
        ("src,dst,weight\n1,2,\n", "weight is missing"),
        ("src,dst,weight\n1,2,3\n1,2,-1\n", "line 3: the weight -1 is negative. Pass --negative"),
        ('src,dst,weight\n1,2,"1,234"\n', "--decimal"),
        ('1,2\n3,"4\n5,6\n', "line 2: a quote"),
        ("src,dst\né,ü\nö,".encode() + b"\xff\n", "line 3: byte 0xff"),
        ("0,1,1\n1,0,0\n1,0,0\n", "adjacency matrix"),
        ("a -> b\nb -> c\n", "--dst 3"),
        ("digraph G {\n a -> b\n}\n", "Graphviz"),
        ("target,weight\nAnn,2\n", "two columns"),
        ("1 " * 30_000, "limit"),
        ("1\n2\n", "two columns"),
        (b"", "is empty"),
        (bytes(range(256)) * 9, "binary"),
        ("<!DOCTYPE html><html>", "web page"),
        (gzip.compress(b"1,2\n" * 99)[:-9], "cut short"),
        (lzma.compress(b"1,2\n" * 99)[:-9], "cut short"),
        (zipped({"a.csv": "1,2\n"})[:-9], "cut short"),
        ('{"src": 1, "dst": 2}\n{"src": 1, "d', "line 2"),
        ("[" * 100_000, "nests too deeply"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_files_are_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_an_endless_line_is_refused(read, monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(encoding, "MAX_LINE_BYTES", 5000)
    with pytest.raises(InputError, match="line of more than"):
        read("1,2\n" + "7" * 9000)


def test_bad_rows_can_be_skipped_and_negative_weights_mended(tmp_path):
    path = save(tmp_path, "e.csv", "src,dst,weight\n1,2,-3\nx,,1\n4\n5,6,inf\n7,8,1,1\n9,10,2\n")
    assert read_edges(path, ReadOptions(bad_rows="skip", negative="abs")).skipped_rows == 4
    assert read_rows(path, bad_rows="skip", negative="abs") == [(1, 2, 3.0), (9, 10, 2.0)]
    assert read_rows(path, bad_rows="skip", negative="drop") == [(1, 2, 0.0), (9, 10, 2.0)]


def test_parts_are_one_table_whatever_their_headers(tmp_path):
    save(tmp_path, "part-0.csv", "")
    save(tmp_path, "part-1.csv", "src,dst,weight\n1,2,3\n")
    save(tmp_path, "part-2.csv.gz", gzip.compress(b"weight;dst;src\n6;5;4\n"))
    save(tmp_path, "part-3.csv", "7,8,9\n")
    save(tmp_path, "_SUCCESS", "ok")
    save(tmp_path, ".part-1.csv.crc", b"\0\1")
    assert read_rows(tmp_path) == [(1, 2, 3.0), (4, 5, 6.0), (7, 8, 9.0)]
    assert read_rows(tmp_path / "part-{1,3}.*") == read_rows(
        [tmp_path / "part-1.csv", tmp_path / "part-3.csv"]
    )
    save(tmp_path, "people.csv", "id,name\n1,Ann\n")
    with pytest.raises(InputError, match="not parts of one table"):
        read_rows(tmp_path)


def test_the_first_row_of_a_later_part_is_not_lost(tmp_path):
    save(tmp_path, "part-0", "1,2\n")
    save(tmp_path, "part-1", "Ann,Bob\n3,4\n")
    assert read_rows(tmp_path) == [("1", "2"), ("Ann", "Bob"), ("3", "4")]


def test_a_row_that_starts_every_part_is_a_header(tmp_path):
    save(tmp_path, "part-0", "boss,worker\nAnn,Bob\n")
    save(tmp_path, "part-1", "boss,worker\nCy,Di\n")
    assert read_rows(tmp_path) == [("Ann", "Bob"), ("Cy", "Di")]


def test_text_that_is_partitioned_by_an_end_is_refused(tmp_path):
    save(tmp_path, "src=1/part.csv", "dst,calls\n2,9\n")
    with pytest.raises(InputError, match="name of its folder"):
        read_rows(tmp_path)


def test_missing_input_is_refused(tmp_path):
    for source, cause in (
        (tmp_path, "no data file"),
        (tmp_path / "x", "not exist"),
        (tmp_path / "*", "no file"),
    ):
        with pytest.raises(InputError, match=cause):
            read_edges(source)


CELLS = st.text(st.sampled_from("ab1 ,;|\t\"'#%\r\né"), min_size=1, max_size=5)


@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=6), st.sampled_from(",;|\t"), st.booleans())
def test_whatever_the_csv_module_quotes_comes_back(tmp_path_factory, rows, delimiter, blank_line):
    content = io.StringIO()
    csv.writer(content, delimiter=delimiter, quoting=csv.QUOTE_ALL).writerows([("src", "dst"), *rows])
    path = save(tmp_path_factory.getbasetemp(), "quoted.csv", content.getvalue() + "\n" * blank_line)
    assert read_rows(path, id_type="text") == rows
