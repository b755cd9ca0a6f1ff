"""Graphs with plain communities, and a way to read the pages made from them."""

import base64
import html
import io
import json
import re

import numpy as np
from PIL import Image

from tests.scoring import label_table
from tests.support import edge_table


def cliques(sizes):
    """Cliques in a chain, as an edge table and a labelling."""
    labels = np.repeat(np.arange(len(sizes)), sizes)
    src, dst = np.triu_indices(len(labels), 1)
    linked = (labels[src] == labels[dst]) | (dst == src + 1)
    return edge_table(np.column_stack([src[linked], dst[linked]])), label_table(labels)


def figures(page):
    """Each picture's bytes, by its name."""
    found = re.findall(r'<figure id="(\w+)">.*?base64,([^"]*)"', page, re.DOTALL)
    return {name: base64.b64decode(data) for name, data in found}


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


def table_rows(page, section="communities"):
    """The texts in each row of a table."""
    body = re.search(f'<section id="{section}".*?<tbody>(.*?)</tbody>', page, re.DOTALL)[1]
    rows = (re.split("<[^>]*>", row) for row in body.split("</tr>")[:-1])
    return [[html.unescape(text) for text in row if text.strip()] for row in rows]


def held(page):
    """What the page's script knows of each community."""
    return json.loads(re.search('<script id="held"[^>]*>(.*?)</script>', page, re.DOTALL)[1])["communities"]
