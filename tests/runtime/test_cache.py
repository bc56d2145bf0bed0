import jax
import numpy as np
import pytest

import jaxcoal
from jaxcoal.runtime import compilation
from jaxcoal.runtime.settings import Settings
from tests import small_data


def tripled(x):
    return 3 * x


@pytest.mark.parametrize("damage", [lambda x: x[: len(x) // 2], lambda x: b"", bytes.swapcase])
def test_a_damaged_entry_is_replaced(tmp_path, monkeypatch, recwarn, damage):
    def run():
        compilation._program.cache_clear()
        jax.clear_caches()
        assert compilation.compiled(tripled, Settings())(np.ones(2)).tolist() == [3, 3]
        (entry,) = tmp_path.glob("*tripled*-cache")
        return entry

    monkeypatch.setenv("JAXCOAL_CACHE", str(tmp_path))
    entry = run()
    entry.write_bytes(damaged := damage(entry.read_bytes()))
    assert run().read_bytes() != damaged
    written = entry.stat().st_mtime_ns
    assert run().stat().st_mtime_ns == written and not recwarn


def test_what_is_compiled_ahead_is_what_the_fit_then_runs(monkeypatch):
    calls, traced = set(), compilation._traced
    monkeypatch.setattr(compilation, "available_cores", lambda: 2)
    monkeypatch.setattr(
        compilation, "_traced", lambda *given: calls.add(given[0]) or traced(*given)
    )
    jaxcoal.fit(small_data.tree(20, 1), cells=8)
    names = [each.function.__name__ for each in calls]
    assert names.count("run_block") == names.count("derivatives") == 1


def test_a_surrogates_sampler_starts_to_compile_before_the_surrogate_is_settled(monkeypatch):
    calls, traced = [], compilation._traced
    monkeypatch.setattr(compilation, "available_cores", lambda: 2)
    monkeypatch.setattr(
        compilation, "_traced", lambda *given: calls.append(given[0]) or traced(*given)
    )
    jaxcoal.fit(small_data.genomes(), cells=4, seed=1, **small_data.GENOME_RATES)
    names = [each.function.__name__ for each in calls]
    assert "_block_scores" in names[names.index("run_block") :]
    assert len({each for each in calls if each.function.__name__ == "run_block"}) == 1
