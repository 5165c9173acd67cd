"""One small model in every text format, and what a reading amounts to."""

from fractions import Fraction

from treepart import load

HALF, TENTH = Fraction(1, 2), Fraction(1, 10)
CHAIN_ROWS = [[{0: TENTH, 2: 1 - TENTH}], [{0: HALF, 2: HALF}], [{2: 1}]]
MDP_ROWS = [[{0: TENTH, 2: 1 - TENTH}], [{0: HALF, 2: HALF}, {2: 1}], [{2: 1}]]

PRISM_LAB = '0="init" 1="goal"\n1: 0\n2: 1\n'
STORM_LAB = "#DECLARATION\ninit goal\n#END\n1 init\n2 goal\n"
STA = "(x,b)\n0:(-1,true)\n1:(0,false)\n2:(7,true)\n"
CHAIN_LINES = "0 0 0.1\n0 2 0.9\n1 0 0.5\n1 2 0.5\n2 2 1\n"
MDP_LINES = "0 0 0 0.1\n0 0 2 0.9\n1 0 0 0.5 a\n1 0 2 0.5 a\n1 1 2 1 b\n2 0 2 1\n"
DRN = """// a comment
@type: MDP
@parameters

@reward_models
steps
@nr_states
3
@nr_choices
4
@model
state 0 [1]
//[b\t& x=-1]
\taction 0 [0]
\t\t0 : 0.1
\t\t2 : 9/10
state 1 [1] init
//[!b\t& x=0]
\taction a [0]
\t\t0 : 0.5
\t\t2 : 0.5
\taction b [2]
\t\t2 : 1
state 2 goal [0]
//[\t& x=7]
\t\t2 : 1
"""

# name: (rows, files); the first file is the one to load
MODELS = {
    "prism chain": (CHAIN_ROWS, {"m.tra": "3 5\n" + CHAIN_LINES, "m.lab": PRISM_LAB, "m.sta": STA}),
    "prism mdp": (MDP_ROWS, {"m.tra": "# Transitions (MDP)\n3 4 6\n" + MDP_LINES, "m.lab": PRISM_LAB}),
    "prism adversary": (MDP_ROWS, {"m.tra": "3 6\n" + MDP_LINES, "m.lab": PRISM_LAB}),
    "prism rows": (
        MDP_ROWS,
        {"m.tra": "3 4 6\n0 0.1:0 0.9:2\n1 1/2:0 .5:2 a\n1 1:2 b\n2 1:2\n", "m.lab": PRISM_LAB},
    ),
    "pexp": (
        CHAIN_ROWS,
        {
            "m.pexp": f"# Transitions (DTMC)\n3 5\n- 1 -\n{CHAIN_LINES}\n# States\n{STA}\n"
            f'# Reward structure "r"\n# Transition rewards\n3 1\n0 2 5\n\n# Labels\n{PRISM_LAB}'
        },
    ),
    "storm chain": (CHAIN_ROWS, {"m.tra": "dtmc\n" + CHAIN_LINES, "m.lab": STORM_LAB}),
    "storm mdp": (MDP_ROWS, {"m.tra": "MDP\n" + MDP_LINES, "m.lab": STORM_LAB}),
    "storm untyped": (CHAIN_ROWS, {"m.tra": CHAIN_LINES, "m.lab": STORM_LAB}),
    "mrmc": (
        CHAIN_ROWS,
        {
            "m.tra": "STATES 3\nTRANSITIONS 5\n1 1 0.1\n1 3 0.9\n2 1 0.5\n2 3 0.5\n3 3 1\n",
            "m.lab": "#DECLARATION\ninit goal\n#END\n2 init\n3 goal\n",
        },
    ),
    "drn": (MDP_ROWS, {"m.drn": DRN}),
}

GRAPH_EDGES = {("a", "b"), ("b", "c"), ("a", "ü")}
GRAPHS = {
    "g.txt": "# three edges\na b\nb c\na ü\n",
    "g.csv": "source,target,weight\na,b,1\nb,c,2.5\na,ü,0\n",
    "reversed.csv": "Edges of g\nid;to;from\n1;b;a\n2;c;b\n3;ü;a\n",
    "g.tsv": "a\tb\nb\tc\na\tü\n",
    "g.edgelist": "a b {}\nb c {'weight': 3, 'x': 1}\na ü {}\n",
    "g.dot": 'strict digraph "g" {\nrankdir=LR; node [shape=box]\n'
    'a -> {b "ü"} [label="->"];\nb:n -> c // d\n}\n',
    "g.graphml": '<?xml version="1.0"?>\n<graphml>\n<graph edgedefault="directed">\n<node id="a"/>\n'
    '<edge source="a" target="b"/>\n<edge source="b" target="c"/>\n<edge source="a" target="ü"/>\n'
    "</graph>\n</graphml>\n",
}


def load_files(folder, files, **options):
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load(folder / next(iter(files)), **options)


def rows(model):
    """For each state, its choices as exact distributions."""
    starts = model.choice_start.tolist()
    return [
        [dict(model.exact_row(choice)) for choice in range(starts[state], starts[state + 1])]
        for state in range(model.num_states)
    ]


def edges(model):
    tails, heads = model.graph.edges()
    return set(zip(model.names[tails].tolist(), model.names[heads].tolist(), strict=True))


def listed(arrays):
    return {name: values.tolist() for name, values in arrays.items()}
