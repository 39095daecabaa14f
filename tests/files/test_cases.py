"""Small files with known scores: each gives those, or is refused with the way forward."""

import io
import json
import resource
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from hybir_rapids.command.main import main
from tests.support.graphs import SCORE

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize(
    "case", json.loads((CASES / "index.json").read_text()), ids=lambda case: case["file"]
)
def test_a_table_is_scored_as_meant_or_refused(case, monkeypatch, capsys):
    monkeypatch.chdir(CASES)
    status, (out, err) = (
        main(["run", case["file"], "--unnormalized", "-q", *case["flags"]]),
        capsys.readouterr(),
    )
    if status:
        assert status == 2 and any(words in err for words in case.get("refusal_contains", ())), err
    else:
        scores = pd.read_csv(io.StringIO(out), dtype={"vertex": str}).set_index("vertex")[SCORE]
        assert scores.to_dict() == pytest.approx(case["expected"])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the limit is read on Linux only")
def test_a_file_too_large_for_memory_ends_with_a_message(tmp_path):
    edges = "".join(
        f'<edge source="{i}" target="{i + 1}"><data key="w">1</data></edge>' for i in range(10**6)
    )
    (tmp_path / "large.graphml").write_text(
        f'<graphml><graph edgedefault="directed">{edges}</graph></graphml>'
    )
    ended = subprocess.run(
        [sys.executable, "-m", "hybir_rapids", "run", tmp_path / "large.graphml"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1200 * 2**20,) * 2),
        capture_output=True,
        timeout=120,
        check=False,
    )
    assert ended.returncode == 1 and b"out of memory" in ended.stderr
