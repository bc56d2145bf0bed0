from pathlib import Path

import numpy as np
import pytest

from benchmarks import beast


def test_a_cut_log_is_read_without_its_burn_in_or_densities():
    rng = np.random.default_rng(0)
    rate, root = rng.normal(size=2000), np.repeat(rng.normal(size=200), 10)
    rate[:200] += 50
    rows = "".join(f"{500 * i}\t{-i}\t{rate[i]}\t{root[i]}\t\n" for i in range(2000))
    ess = beast.effective_sizes(f"# BEAST\nstate\tjoint\trate\troot\n{rows}1000000\t-20")
    assert ess == pytest.approx({"rate": 1800, "root": 180}, rel=0.4)
    assert beast.Speed(ess, 20).per_second == ess["root"] / 20


def test_there_is_no_figure_without_beast(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert beast.beast_speed("dengue4", Path("absent"), 20) is None
