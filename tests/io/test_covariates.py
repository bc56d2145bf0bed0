from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcoal.errors import InputError
from jaxcoal.io.covariates import read_covariates

TEXT = "date,Rain (mm),cases\n2020-07-02,1.5,NA\n2019-07-02,2.5,7\n2018-07-02,0.5,9\n"
SEEDED = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def read_text(folder, text, *calendar):
    (folder / "table.csv").write_text(text, encoding="utf-8")
    return read_covariates(folder / "table.csv", *calendar)


def test_dates_become_times_before_the_youngest_sample(tmp_path):
    series = read_text(tmp_path, TEXT, 2021.0, 1 / 12)
    np.testing.assert_allclose(series["Rain_mm"], [[6, 18, 30], [1.5, 2.5, 0.5]], atol=0.05)
    np.testing.assert_allclose(series["cases"], [[18, 30], [7, 9]], atol=0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT, "not on the calendar"),
        ("when,rain\n1,2\n2,3\n", "0 columns of times"),
        ("time,rain\n1,2\n1,3\n", "line 3: this time is listed twice"),
        ("time,rain\n1,2\n2,wet\n", "line 3: 'wet' is not a number"),
        ("time,rain,rain\n1,2,3\n2,3,4\n", "two covariates"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path, text)


@SEEDED
@given(st.dictionaries(*[st.floats(-1e9, 1e9)] * 2, min_size=2))
def test_files_and_columns_round_trip(tmp_path_factory, values):
    text = "time,x\n" + "".join(f"{time!r},{x!r}\n" for time, x in values.items())
    expected = np.array(sorted(values.items())).T
    assert np.array_equal(read_text(tmp_path_factory.getbasetemp(), text)["x"], expected)
    columns = {"time": np.array(list(values)), "x": list(values.values())}
    assert np.array_equal(read_covariates(columns)["x"], expected)


@SEEDED
@given(st.integers(0, len(TEXT)), st.integers(0, 30), st.text(max_size=5))
def test_a_mangled_file_is_read_or_refused(tmp_path_factory, start, length, noise):
    text = TEXT[:start] + noise + TEXT[start + length :]
    with suppress(InputError):
        series = read_text(tmp_path_factory.getbasetemp(), text, 2021.0, 1.0)
        assert all(np.isfinite(each).all() for each in series.values())


@pytest.mark.parametrize("title", ["notes", "source"])
def test_a_column_of_remarks_is_no_covariate(tmp_path, title):
    assert list(read_text(tmp_path, f"time,{title},rain\n1,by gauge,2\n2,,3\n")) == ["rain"]
    with pytest.raises(InputError, match="'wet' is not a number"):
        read_text(tmp_path, "time,season\n1,wet\n2,dry\n3,wet\n")
