import dendropy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxcoal
from jaxcoal.io.source import Source
from jaxcoal.io.syntax import newick
from tests.io.saving import saved, seeded

NAMES = st.text("abé _'(),:;[]=\"", min_size=1, max_size=5).map(str.strip).filter(bool)
LENGTHS = st.floats(-10, 1e9, allow_nan=False)
TREES = st.recursive(
    st.tuples(NAMES, LENGTHS, st.just([])),
    lambda below: st.tuples(NAMES, LENGTHS, st.lists(below, min_size=1, max_size=3)),
    max_leaves=12,
).filter(lambda tree: tree[2])


def written(tree):
    name, length, children = tree
    inner = f"({','.join(map(written, children))})" if children else ""
    quoted = name.replace("'", "''")
    return f"{inner}'{quoted}'[&x={{1,2}};it's]:{length!r}"


def rebuilt(tree, node=0):
    children = [rebuilt(tree, child) for child in np.flatnonzero(tree.parent == node)]
    return tree.labels[node], tree.length[node], children


@seeded
@given(st.lists(TREES, min_size=1, max_size=3))
def test_round_trip(tmp_path, trees):
    path = saved(tmp_path, "".join(f"{written(tree)};\n" for tree in trees))
    assert [rebuilt(newick.parse(text)) for text in newick.statements(Source.of(path))] == trees


def test_comments_go_to_their_nodes():
    tree = newick.parse("[12] ((a[&x=1]:[&y=2]1,Cote_d'Ivoire:1)[z]:2, c d :3);")
    assert tree.lead == "12"
    assert tree.comments == {2: "&x=1,&y=2", 1: "z"}
    assert tree.tip_names == ("a", "Cote_d'Ivoire", "c d")


def test_statements_do_not_depend_on_where_chunks_end(tmp_path, monkeypatch):
    texts = ["('a;''b':1,c[;']:1);", "\n(d'e:1,'f'';':1);", " (g:1"]
    source, chunks = Source.of(saved(tmp_path, "".join(texts))), Source.chunks
    for size in range(1, 25):
        monkeypatch.setattr(Source, "chunks", lambda self, size=size: chunks(self, size))
        assert list(newick.statements(source)) == texts


@pytest.mark.parametrize(
    "text, errors",
    [("(a:0.5,b:12.125);", [5e-4, 5e-4]), ("(a:1.23457e-05,b:123.457);", [5e-11, 5e-4])],
)
def test_rounding_follows_the_format_of_the_whole_tree(text, errors):
    np.testing.assert_allclose(newick.parse(text).rounding()[1:], errors)


def test_a_ladder_of_100_000_tips(tmp_path):
    n = 100_000
    text = "(" * (n - 1) + "t0:1" + "".join(f",t{i}:{i}):1" for i in range(1, n)) + ";"
    data = jaxcoal.read(saved(tmp_path, text))
    np.testing.assert_array_equal(data.coalescent_times, np.arange(1, n))


@pytest.mark.parametrize(
    "name, schema",
    [
        ("hcv.nwk", "newick"),
        ("ny_flu.nwk", "newick"),
        ("flu_India.nwk", "newick"),
        ("mrsa_usa300.nwk", "newick"),
        ("treeio_beast_mcc.tree", "nexus"),
        ("treetime_timetree.nexus", "nexus"),
        ("ebola_mcc.tree", "nexus"),
    ],
)
def test_real_trees_agree_with_dendropy(shared, name, schema):
    path = shared / "data/trees" / name
    text = path.read_text()
    if "treetime" in name:
        # DendroPy ends a name at a backslash, which one of these has.
        text = text.replace("\\", "/")
    theirs = dendropy.Tree.get(
        data=text,
        schema=schema,
        preserve_underscores=True,
        case_sensitive_taxon_labels=True,
        extract_comment_metadata=False,
    )
    theirs.seed_node.edge.length = 0
    height = max(theirs.calc_node_root_distances())
    (ours,) = jaxcoal.read(path).trees
    nodes = [*theirs.leaf_node_iter(), *theirs.preorder_internal_node_iter()]
    index = {None: -1} | {node: place for place, node in enumerate(nodes)}
    names = [name.replace("\\", "/") for name in ours.names]
    assert names == [leaf.taxon.label for leaf in theirs.leaf_node_iter()]
    assert ours.parent.tolist() == [index[node.parent_node] for node in nodes]
    times = [height - node.root_distance for node in nodes]
    # The furthest that undoing rounding may move a tip in a tree of several dates.
    np.testing.assert_allclose(ours.time, times, rtol=0, atol=1e-6 * height)
