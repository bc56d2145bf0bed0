"""One dated tree in every format, and simulated ones."""

import json
import re

import msprime
import numpy as np

NEWICK = "((José:1.5,B:0.5):1,(C:1.25,D:2):0.5);\n"
NEXUS = """#NEXUS
[written; by a program]
Begin taxa;
  Dimensions ntax=4;
  Taxlabels José B C D;
End;
Begin trees;
  Translate 1 'José', 2 B,
    3 C, 4 D;
  tree TREE1 [&lnP=-3] = [&R] ((1[&h={1,2}]:1.5,2:0.5):1,(3:1.25,4:2):0.5):0.0;
End;
"""
TABLE = "coal_times,samp_times,n_sampled\n1.5,0,2\n2,0.75,1\n2.5,1,1\n"
DATES = "name,date\nJosé,2020.5\nB,2019.5\nC,2019.75\nD,2020.5\n"


def node(name, year, *children):
    return {"name": name, "node_attrs": {"num_date": {"value": year}}, "children": children}


LEFT = node("x", 2019, node("José", 2020.5), node("B", 2019.5))
RIGHT = node("y", 2018.5, node("C", 2019.75), node("D", 2020.5))
JSON = json.dumps({"tree": node("r", 2018, LEFT, RIGHT)}, indent=1, ensure_ascii=False)
FORMATS = {"newick": NEWICK, "nexus": NEXUS, "table": TABLE, "json": JSON}


def scaled(text, factor):
    return re.sub(r":([-\d.e]+)", lambda match: f":{float(match[1]) * factor!r}", text)


def simulated(tips, count=1, seed=1, precision=14):
    runs = msprime.sim_ancestry(tips, ploidy=1, num_replicates=count, random_seed=seed)
    return [run.first().as_newick(precision=precision) for run in runs]


def assert_is_the_example(data):
    np.testing.assert_allclose(data.coalescent_times, [1.5, 2, 2.5])
    np.testing.assert_allclose(data.sample_times, [0, 0, 0.75, 1])
