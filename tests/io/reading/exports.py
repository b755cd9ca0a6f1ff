"""One graph as databases and other graph tools export it, for the tests of both engines."""

import json
from collections import Counter

import networkx as nx

PEOPLE = ["ida", "jon", "kim", "lev", "mo", "nia"]
PAIRS = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5)]
WEIGHTS = [2.5, 1.5, 3.5, 0.5, 2.0, 1.0, 4.0]
NAMED = [(PEOPLE[a], PEOPLE[b]) for a, b in PAIRS]
WEIGHTED = [(*pair, weight) for pair, weight in zip(NAMED, WEIGHTS, strict=True)]
PURCHASES = "customer_id,product_id\n1,2\n1,3\n2,3\n3,1\n"
RECORDS = "system_a,record_a,system_b,record_b\nhr,7,pay,7\npay,7,web,7\nhr,8,pay,8\npay,8,web,8\n"
CROSSTAB = "reader,maps,poems,plays\nida,3,0,0\njon,1,2,0\nkim,0,0,5\n"


def graph():
    found = nx.Graph()
    found.add_weighted_edges_from(WEIGHTED)
    return found


def edges_of(rows):
    """Each pair in order, with its total weight."""
    weights = Counter()
    for row in rows:
        weights[tuple(sorted(row[:2]))] += row[2] if len(row) > 2 else 1
    return dict(weights)


def _table(header, row, pairs=PAIRS):
    return "\n".join(
        [header, *(row.format(a=a, b=b, n=n, big=700 + 3 * n) for n, (a, b) in enumerate(pairs))]
    )


def _node_link(nodes, links):
    return json.dumps({"nodes": nodes, "links": links})


_POSITIONS = [{"source": a, "target": b} for a, b in PAIRS]
_LINKS = [{"source": a, "target": b} | ({} if w == 1 else {"weight": w}) for a, b, w in WEIGHTED]
_MATRIX = nx.to_pandas_adjacency(graph())
_SPELLS = (
    '<attvalues><attvalue for="weight" value="1" end="2"/><attvalue for="weight" value="4"/></attvalues>'
)

# File name: its content, and its edges.
EXPORTS = {
    "record-first.tsv": (_table("#Record\tProtein A\tProtein B\tLab", "{big}\t{a}\t{b}\tx"), PAIRS),
    "unknown-names.csv": (_table("zeile,von,art,nach", "{n},{a},brief,{b}", NAMED), NAMED),
    "unknown-numbers.csv": (_table("zeile;von;nach", "{big};{a};{b}"), PAIRS),
    "no-header.csv": (_table("", "{big},{a},{b}"), PAIRS),
    "counted-from-0.csv": (_table("", "{n},{a},{b}"), PAIRS),
    "triples.txt": (_table("", "{a} knows {b}", NAMED), NAMED),
    "arrows.txt": (_table("", "{a} -> {b}", NAMED), NAMED),
    "scores.csv": (_table("match_weight,match_probability,key_l,key_r", "{n}.5,0.9{n},{a},{b}"), PAIRS),
    "described.csv": (_table("town_l,town_r,id_l,id_r", "t{a},t{b},{a},{b}"), PAIRS),
    "import.csv": (
        _table(":TYPE,year:int,:START_ID(User),:END_ID(User)", "MET,201{n},{a},{b}", NAMED),
        NAMED,
    ),
    "export.csv": (_table("_id,_start,_end,_type", "{n},{a},{b},MET"), PAIRS),
    "periods.csv": (_table("from,to,a,b", "2020-01-0{n},2021-01-0{n},{a},{b}", NAMED), NAMED),
    "payments.csv": (_table("id,payer,payee,from_currency,to_currency", "{n},{a},{b},EUR,USD"), PAIRS),
    "matrix.csv": (_MATRIX.to_csv(), WEIGHTED),
    "matrix-shuffled.csv": (_MATRIX[PEOPLE[::-1]].rename_axis("who").to_csv(sep=";", decimal=","), WEIGHTED),
    "matrix-no-index.csv": (_MATRIX.to_csv(index=False), WEIGHTED),
    "matrix-from-r.txt": (_MATRIX.to_csv(sep=" ", index_label=False), WEIGHTED),
    "matrix-remarks.csv": (_MATRIX.rename(columns=str.upper).assign(Remarks="ok").to_csv(), WEIGHTED),
    "matrix-totals.csv": (
        _MATRIX.T.assign(Total=_MATRIX.sum()).T.assign(Total=lambda m: m.sum(axis=1)).to_csv(),
        WEIGHTED,
    ),
    "matrix-blanks.csv": (_MATRIX.replace(0, None).to_csv(), WEIGHTED),
    "matrix-numbers.csv": (nx.to_pandas_adjacency(nx.Graph(PAIRS), dtype=int).to_csv(), PAIRS),
    "g.lgl": (
        "# ida\njon 2.5\nkim\n# jon\nkim 3\n",
        [("ida", "jon", 2.5), ("ida", "kim"), ("jon", "kim", 3)],
    ),
    "lgl.txt": ("# ida\njon\nkim\n# jon\nkim\n", NAMED[:3]),
    "g.adjlist": ("\n".join(nx.generate_adjlist(graph())), NAMED),
    "g.multiline_adjlist": ("\n".join(nx.generate_multiline_adjlist(graph())), WEIGHTED),
    "multiline.txt": ("\n".join(nx.generate_multiline_adjlist(nx.Graph(PAIRS))), PAIRS),
    "g.sif": ("ida b\tbinds\tjon\tkim\nlev\n", [("ida b", "jon"), ("ida b", "kim")]),
    "positions.json": (_node_link([{"id": name} for name in PEOPLE], _POSITIONS), NAMED),
    "d3.json": (_node_link([{"name": name, "group": 1} for name in PEOPLE], _POSITIONS), NAMED),
    "some-weights.json": (_node_link([{"id": name} for name in PEOPLE], _LINKS), WEIGHTED),
    "cytoscape.json": (json.dumps(nx.cytoscape_data(graph())), WEIGHTED),
    "spells.gexf": (
        f'<gexf><graph><edges><edge source="a" target="b">{_SPELLS}</edge></edges></graph></gexf>',
        [("a", "b", 5)],
    ),
}
