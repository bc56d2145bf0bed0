"""Tables of coalescence and sampling times."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.io.saving import (
    read_text,
    refusal,
    seeded,
)
from tests.io.trees.example import assert_is_the_example


@pytest.mark.parametrize(
    "text",
    [
        "My times;;\nCoalescent time (years);Sampling times\n1,5;0\n2;0\n2,5;0,75\n;1\n;\n",
        '"coal_times" "samp_times" "n_sampled"\n"1" 1.5 0 2\n"2" 2 0.75 1\n"3" 2.5 1 1\n',
        '"","coal_times","samp_times"\n"1",1.5,0\n"2",2,0\n"3",2.5,0.75\n"4",NA,1\n',
        "event\ttime\tn\nsample\t0\t2\nSample\t1\nsample\t.75\ncoal\t2\ncoal\t1.5\ncoal\t2.5\n",
        "time,type\n10,tip\n10,tip\n10.75,tip\n11,tip\n11.5,node\n12,node\n12.5,node\n",
    ],
)
def test_layouts_of_times(tmp_path, text):
    assert_is_the_example(read_text(tmp_path, text))


@pytest.mark.parametrize(
    "text", ["1.5\n0.25\n", "time\n1,5\n0,25\n", "Title\ncoal_times\n1.5\n.25"]
)
def test_a_lone_column_is_of_coalescences(tmp_path, text):
    data = read_text(tmp_path, text)
    assert data.coalescent_times.tolist() == [0.25, 1.5] and data.sample_times.tolist() == [0, 0, 0]


@seeded
@given(
    st.lists(st.lists(st.floats(1e-9, 1e9), min_size=1, max_size=5), min_size=1, max_size=4),
    st.sampled_from(",;\t "),
)
def test_round_trip_of_a_table_of_loci(tmp_path, loci, separator):
    rows = [f"g{name}{separator}{time!r}" for name, times in enumerate(loci) for time in times]
    data = read_text(tmp_path, "\n".join([f"locus{separator}time", *rows]))
    assert data.coalescent_times.tolist() == [time for times in loci for time in sorted(times)]
    assert data.tips.tolist() == [len(times) + 1 for times in loci]


def test_a_table_of_times_may_have_remarks(tmp_path):
    text = "time,Notes\n1.5,first, and unsure\n0.25,\n"
    assert read_text(tmp_path, text).coalescent_times.tolist() == [0.25, 1.5]
    assert "more cells" in refusal(tmp_path, "time,note\n1,5,a\n0,25,b\n1,\n2,\n3,c\n4,d\n")
