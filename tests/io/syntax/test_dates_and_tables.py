import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxcoal import InputError
from jaxcoal.io.sample_dates import read_dates
from jaxcoal.io.source import Source
from jaxcoal.io.syntax.bed import match_contig, read_bed
from jaxcoal.io.syntax.dates import decimal_year
from jaxcoal.io.syntax.tables import read_table
from tests.io.saving import mangled, saved, seeded

SPELLINGS = {
    "%Y-%m-%d": None,
    "%Y/%m/%d": None,
    "%Y%m%d": None,
    "%Y-%m-%dT08:30:00Z": None,
    "%d.%m.%Y": None,
    "%d-%b-%Y": None,
    "%A, %B %d, %Y": None,
    "%d/%m/%Y": "dmy",
    "%m/%d/%Y 0:00": "mdy",
}


@seeded
@given(st.dates(datetime.date(1500, 1, 1), datetime.date(2100, 1, 1)))
def test_every_spelling_of_a_day_gives_its_noon(day):
    start, end = datetime.date(day.year, 1, 1), datetime.date(day.year + 1, 1, 1)
    expected = day.year + ((day - start).days + 0.5) / (end - start).days
    assert decimal_year(day) == pytest.approx(expected, abs=1e-9)
    for spelling, order in SPELLINGS.items():
        assert decimal_year(day.strftime(spelling), order) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "text, year",
    [("2016,25", 2016.25), ("2016-XX-XX", 2016.5), ("Jan 2015", 2015 + 15.5 / 365), ("-50", -50)],
)
def test_partial_and_decimal_dates(text, year):
    assert decimal_year(text) == pytest.approx(year, abs=1e-9)


@pytest.mark.parametrize(
    "text", ["2015-02-30", "22/03/16", "22-Mar-16", "42451", "nan", "soon", ""]
)
def test_what_is_no_date_is_refused(text):
    with pytest.raises(InputError, match="is not a date"):
        decimal_year(text)


def test_the_order_of_day_and_month_is_shown_by_the_column_or_asked_for(tmp_path):
    path = saved(tmp_path, "a,01/02/2015\nb,03/02/2015\n")
    with pytest.raises(InputError, match=r"line 1.*--date-order"):
        read_dates(path, "ab")
    assert read_dates(path, "ab", "mdy").dates["a"].year == decimal_year("2015-01-02")
    path = saved(tmp_path, "a,01/02/2015\nother,13/02/2015\n")
    assert read_dates(path, "ab").dates["a"].year == decimal_year("2015-02-01")


@pytest.mark.parametrize(
    "text",
    [
        "1,2005\n2,2007\n",
        "name,host,date,remark\n1,cow,2005,\n2,pig,2007,\n",
        '"name" "date"\n"7" "1" 2005\n"8" "2" 2007\n',
        "2\n1 2005\n2 2007\n",
        "date\tcountry\tstrain\tdate_submitted\n2005\tPeru\t1\t2010\n2007\tChile\t2\t2010\n",
        "Samples;\nname;Collection date\n1;2005\n2;2007\n3;?\n",
    ],
)
def test_layouts_of_dates(tmp_path, text):
    found = read_dates(saved(tmp_path, text), "123").dates
    assert {name: date.year for name, date in found.items()} == {"1": 2005.5, "2": 2007.5}


def test_small_numbers_must_say_which_way_they_run(tmp_path):
    with pytest.raises(InputError, match="age if they run backward"):
        read_dates(saved(tmp_path, "name,time\na,0\nb,3.5\n"), "ab")


@pytest.mark.parametrize(
    "text", ["a;1,234\nb;2\n", "a\t1,234\nb\t0,5\n", "a,1.234\nb,2\n", 'a,"1,234"\nb,"1.000,5"\n']
)
def test_decimal_marks(tmp_path, text):
    assert read_table(Source.of(saved(tmp_path, text))).number(0, 1) == 1.234


def test_marks_of_thousands(tmp_path):
    for text in ('a,"1,234"\nb,0.5\n', "a;1.234\nb;0,5\n", "a;1 234\nb;2\n"):
        assert read_table(Source.of(saved(tmp_path, text))).number(0, 1) == 1234
    with pytest.raises(InputError, match="decimals or thousands"):
        read_table(Source.of(saved(tmp_path, "a\t1,234\nb\t2\n"))).number(0, 1)


@seeded
@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 9)), min_size=1, max_size=8))
def test_a_bed_file_covers_the_sites_of_its_lines(tmp_path, spans):
    lines = "".join(f"chr1\t{start}\t{start + size}\tsome name\n" for start, size in spans)
    regions = read_bed(saved(tmp_path, f"track name=mask\n{lines}"))["chr1"]
    sites = [site for start, end in regions for site in range(start, end)]
    assert sites == sorted({start + step for start, size in spans for step in range(size)})


@seeded
@given(mangled("chrom\tstart\tend\nchr1\t5\t10\nchr2\t0\t1000\n"))
def test_mangled_bed_files_raise_only_input_errors(tmp_path, text):
    try:
        regions = read_bed(saved(tmp_path, text))
    except InputError as error:
        assert error.file
    else:
        assert all((each[:, 0] < each[:, 1]).all() for each in regions.values())


def test_contig_names_match_across_conventions():
    assert match_contig("20", ["chr2", "chr20"]) == "chr20"
    assert match_contig("chrM", ["MT"]) == "MT"
    assert match_contig("2", ["chr20"]) is None
