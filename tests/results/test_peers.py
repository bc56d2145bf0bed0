from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jaxcoal import InputError
from jaxcoal.results.storage.peers import read_peer

RATE, STARTS, SIZES = 1e-8, np.array([0.0, 1000, 5000]), np.array([20_000.0, 5000, 40_000])


def psmc_round(number, sizes, reference=10_000, bin_size=100):
    """In psmc's terms: theta = 4 N0 mu per bin, times in 2 N0 generations, sizes in N0."""
    cells = [
        f"RS\t{k}\t{start / (2 * reference)}\t{size / reference}\t0\t0\t0\n"
        for k, (start, size) in enumerate(zip(STARTS, sizes, strict=True))
    ]
    return f"RD\t{number}\nTR\t{4 * reference * RATE * bin_size}\t0.01\n{''.join(cells)}//\n"


def psmc(sizes, **scales):
    return "CC\tcomment\n" + psmc_round(0, [1e4] * 3) + psmc_round(1, sizes, **scales)


def msmc(sizes):
    """In MSMC's terms: times x mu, and coalescence rates / mu."""
    edges = np.append(STARTS, np.inf) * RATE
    rows = [f"{k}\t{edges[k]}\t{edges[k + 1]}\t{1 / (2 * N * RATE)}\n" for k, N in enumerate(sizes)]
    return "time_index\tleft_time_boundary\tright_time_boundary\tlambda\n" + "".join(rows)


def history(text, **options):
    (band,) = read_peer(text, "peer", **options)
    return band.given(RATE, None, None)


@pytest.mark.parametrize("write", [psmc, msmc])
@settings(derandomize=True, max_examples=20, deadline=None)
@given(sizes=st.lists(st.floats(1, 1e9), min_size=3, max_size=3))
def test_generations_and_diploids_come_back(write, sizes):
    band = history(write(sizes))
    assert_allclose(band.time[:-1], STARTS)
    assert_allclose(band.median[:-1], sizes)
    assert (band.units.time, band.units.size_label) == ("generations", "diploid individuals")


def test_a_table_saved_by_a_spreadsheet_reads_the_same():
    rows = [",".join(line.split()[::-1]).upper() for line in msmc(SIZES).splitlines()]
    assert_allclose(history("\r\n".join(["My run", *rows])).median[:-1], SIZES)


def test_the_bin_size_scales_psmc():
    assert_allclose(history(psmc(SIZES, bin_size=20), psmc_bin_size=20).median[:-1], SIZES)


def test_further_psmc_runs_give_a_band():
    band = history("".join(psmc(SIZES * factor) for factor in (1, 0.5, 0.5, 2, 2)))
    assert_allclose([band.median[0], band.lower[0], band.upper[0]], [20_000, 10_000, 40_000])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a result"),
        (psmc(SIZES)[:-20], "cut short"),
        (msmc(SIZES).rsplit("\n", 2)[0], "cut short"),
        (msmc(SIZES).replace("inf", "oops"), "line 4"),
    ],
)
def test_broken_files_are_named(text, message):
    with pytest.raises(InputError, match=message):
        read_peer(text, "peer")


@pytest.mark.parametrize("text", [psmc(SIZES), msmc(SIZES)], ids=["psmc", "msmc"])
@settings(derandomize=True, max_examples=300, deadline=None)
@given(start=st.integers(0, 250), length=st.integers(0, 40), patch=st.text("RSTD/\t\n0-.einf"))
def test_a_mangled_file_is_read_or_refused(text, start, length, patch):
    with suppress(InputError):
        for band in read_peer(text[:start] + patch + text[start + length :], "peer"):
            assert np.all(np.diff(band.time) > 0)


def test_real_files_give_human_sizes(shared):
    for name in ("NA12878_chr22.psmc", "Yoruba.4haps.msmc2.final.txt"):
        (band,) = read_peer((shared / "reference" / name).read_text(), name)
        sizes = band.given(1.25e-8, None, None).median
        assert sizes.min() > 5000 and sizes.max() < 50_000


def test_a_psmc_history_starts_at_its_divergence_time():
    def diverged(time):
        return psmc(SIZES).replace("0.01\n", f"0.01\nDT\t{time}\n")

    assert_allclose(history(diverged(0.5)).time[:-1], STARTS + 10_000)
    assert history(diverged(0.5) + diverged(0.51)).lower[0] == pytest.approx(SIZES[0])
