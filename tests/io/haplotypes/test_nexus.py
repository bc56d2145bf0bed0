"""What a NEXUS file says of its alignment beyond the matrix."""

import pytest

from tests.io.saving import read_text, refusal

ROWS = "a AAAAAAAAAAAA\nb CAAAAAAAAAAA\n'c, d' AAAAAAAAGGGG\ne AAAAAAAA{}\n"


def nexus(layout="", before="", last="GGGG", after=""):
    return (
        f"#NEXUS\nbegin data;\ndimensions ntax=4 nchar=12;\nformat datatype=dna {layout};\n"
        f"{before}\nmatrix\n{ROWS.format(last)};\nend;\n{after}\n"
    )


def calibrated(options, dates=(2000, 2010, 2020)):
    groups = "x = {}: a b, y = {}:'c, d',\nz = {}:e".format(*dates)
    return nexus(after=f"begin calibration;\noptions {options};\ntipcalibration {groups};\nend;")


@pytest.mark.parametrize(
    ("text", "variable", "length"),
    [
        (nexus(), 5, 12),
        (nexus(last="...."), 5, 12),
        (nexus("missing=.", last="...."), 1, 8),
        (nexus("gap=.", last="...."), 1, 8),
        (nexus(before="eliminate 9-12;"), 1, 8),
        (nexus(before="eliminate 1 9 - .\\2;"), 2, 9),
        (
            nexus(
                after="begin sets; charset end = 9-.; end; begin assumptions; exset * x = end; end;"
            ),
            1,
            8,
        ),
        (nexus(after="begin assumptions; exset unused = 9-12; end;"), 5, 12),
    ],
)
def test_sites_that_the_file_rules_out_are_not_used(tmp_path, text, variable, length):
    (locus,) = read_text(tmp_path, text).loci
    assert (locus.segregating.sum(), locus.sequence_length) == (variable, length)


def test_sites_beyond_the_alignment_cannot_be_eliminated(tmp_path):
    assert "9-13" in refusal(tmp_path, nexus(before="eliminate 9-13;"))


@pytest.mark.parametrize(
    ("text", "options", "times", "unit"),
    [
        (calibrated("scale = years"), {}, [20, 20, 10, 0], "years"),
        (calibrated("scale=days", (0, 5, 30)), {}, [30, 30, 25, 0], "days"),
        (calibrated("scale=years direction=backwards"), {}, [0, 0, 10, 20], "years"),
        (calibrated("scale=years", (1, 2, 3)), {"time_unit": "months"}, [24, 24, 12, 0], "months"),
    ],
)
def test_a_calibration_block_dates_the_samples(tmp_path, text, options, times, unit):
    data = read_text(tmp_path, text, **options)
    assert data.loci[0].sample_times == pytest.approx(times)
    assert data.time_unit == unit


def test_a_table_of_dates_outranks_the_block_and_otherwise_equals_it(tmp_path):
    dates = {"a": 2000, "b": 2000, "c, d": 2010, "e": 2020}
    own = read_text(tmp_path, calibrated("scale=years"))
    given = read_text(tmp_path, calibrated("scale=years", (1, 1, 1)), dates=dates)
    assert own.most_recent_date == given.most_recent_date
    assert own.loci[0].sample_times.tolist() == given.loci[0].sample_times.tolist()
