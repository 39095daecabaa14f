"""Damaged files give a graph or our own error. HYBIR_FUZZ_ROUNDS makes the run longer."""

import contextlib
import io
import os
import random
import zipfile

import pytest

from hybir_rapids import InputError
from tests.files.samples import BARE, CSV, EDGES, FORMATS, METIS, NAMED, PACE, tarred, workbook, zipped

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROUNDS = int(os.environ.get("HYBIR_FUZZ_ROUNDS", "150"))
SHEET = "xl/worksheets/sheet1.xml"
with zipfile.ZipFile(io.BytesIO(workbook(edges=EDGES))) as archive:
    BOOK = {part: archive.read(part) for part in archive.namelist()}
SAMPLES = {name: text for name, (text, _) in FORMATS.items()} | {
    "b.csv": NAMED,
    "c.csv": "Title\n" + BARE.replace(",", ";").replace(".", ","),
    "d.csv": "link_id,from_node,to_node,directed\n1,5,6,true\n2,6,7,false\n",
    "e.txt": "# u v km\n3 3\n1 2 1\n2 3 1\n1 3 1\n",
    "bare.txt": "0 1 0 1 0\n1 0 1 0 0\n0 1 0 2 0\n1 0 2 0 1\n0 0 0 1 0\n",
    "b.graph": METIS,
    "b.gr": PACE,
    "b.tntp": "<FIRST THRU NODE> 2\n" + FORMATS["a.tntp"][0],
    "b.net": '*Vertices 3\n1 "a b" 0 1\n2 c 1 1\n3 d 1 2\n*Edgeslist\n1 2 3\n*Matrix\n0 1 0\n0 0 2\n0 0 0\n',
    "b.json": '{"nodes":[{"id":[1,2]},{"id":"b"}],"adjacency":[[{"id":"b","w":1}],[{"id":[1,2]}]]}',
    "c.json": '{"nodes":[{"name":"a"},{"name":"b"}],"links":[[0,1,2],[1,0,{"w":3}]],"directed":1}',
    "a.sif": "a pp b c\nb pd c\nd\n",
    "a.adjlist": "#-c\n# GMT today\n# \na 2\nb {'w': 1}\nc {}\nb 0\n",
    "a.zip": zipped({"README": "hello", "edges.csv": CSV}),
    "a.tar": tarred({"README": "hello", "edges.csv": CSV})[:2100],
    "a.xlsx": BOOK[SHEET],
}
SPLINTERS = [
    *(bytes([byte]) for byte in b"\n\r\t ,;\"'#%-.0159acpe~<>[]{}:*&/\\\0\xff\xc3"),
    *(b"", b"9" * 25, b"1e999", b"nan", b"null", b"true", b"[]", b"{}", b"\\ud800", b"[" * 2000),
    *(b"\xef\xbb\xbf", b"\xc2\xa0", b"\xd9\xa3", b"\xc2\xb2"),
]


@pytest.mark.filterwarnings("ignore:the vertices hold")
@pytest.mark.parametrize("name", SAMPLES)
def test_fuzzing_gives_a_result_or_our_own_error(read, name):
    original, rng, loaded = SAMPLES[name], random.Random(name), 0
    for _ in range(ROUNDS):
        data = original.encode() if isinstance(original, str) else original
        for _ in range(rng.choice([1, 1, 2, 6])):
            at = rng.randrange(len(data) + 1)
            piece = rng.choice(SPLINTERS) if rng.random() < 0.8 else data[rng.randrange(len(data) + 1) :][:12]
            data = data[:at] + piece + data[at + rng.choice([0, 0, 1, 1, 5, len(data)]) :]
        with contextlib.suppress(InputError):
            edges = read(zipped(BOOK | {SHEET: data}) if name == "a.xlsx" else data, name)._edges
            loaded += 1
            assert max([*edges.tails, *edges.heads], default=-1) < len(edges.ids), data
            for column in edges.columns:
                assert len(edges.lengths(column)) == len(edges.tails), data
    assert 0 < loaded < ROUNDS
