"""Files as AALpy, spreadsheets and PRISM's adversary export write them."""

from fractions import Fraction as F

import pytest

from tests.formats.samples import edges, listed, load_files, rows
from treepart import InputError


def automaton(outputs, transitions, start):
    lines = [f'{node} [label="{output}"];' for node, output in outputs.items()]
    lines += [f'{tail} -> {head} [label="{label}"];' for tail, head, label in transitions]
    lines += ['__start0 [shape=none, label=""];', f'__start0 -> {start} [label=""];']
    return {"m.dot": "digraph learned {\n" + "\n".join(lines) + "\n}\n"}


def test_an_mdp_of_aalpy(tmp_path):
    transitions = [
        ("s7", "s1", "a:b:0.25"),
        ("s7", "s7", "wait : 1.0"),
        ("s7", "s3", "a:b:0.75"),
        ("s1", "s3", "wait:1"),
    ]
    model = load_files(tmp_path, automaton({"s7": "idle", "s1": "hot__wet", "s3": "init"}, transitions, "s7"))
    assert (model.kind, model.names.tolist(), model.actions) == ("mdp", [1, 3, 7], ["wait", "a:b", "wait"])
    assert rows(model) == [[{1: 1}], [], [{0: F(1, 4), 1: F(3, 4)}, {2: 1}]]
    assert listed(model.labels) == {
        "hot__wet": [0],
        "hot": [0],
        "wet": [0],
        "init_": [1],
        "idle": [2],
        "init": [2],
    }


def test_a_chain_of_aalpy(tmp_path):
    transitions = [("up", "down", "1e-05"), ("up", "up", "0.99999"), ("down", "up", "1.0")]
    model = load_files(tmp_path, automaton({"up": "ok", "down": "fail"}, transitions, "down"))
    assert (model.kind, model.initial.tolist()) == ("dtmc", [1])
    plain = model.with_fingerprint(model.plain_graph.fingerprint)
    assert (edges(plain), model.with_fingerprint("other")) == (
        {("up", "down"), ("down", "up"), ("__start0", "down")},
        model,
    )
    assert rows(model) == [[{0: F("0.99999"), 1: F("0.00001")}], [{0: 1}]]


def test_a_stochastic_mealy_machine_is_the_mdp_of_its_inputs(tmp_path):
    transitions = [("q0", "q1", "i/x:0.5"), ("q0", "q0", "i/y:0.5"), ("q1", "q1", "i/x:1.0")]
    model = load_files(tmp_path, automaton({"q0": "q0", "q1": "q1"}, transitions, "q0"))
    assert (rows(model), model.actions) == ([[{0: F(1, 2), 1: F(1, 2)}], [{1: 1}]], ["i", "i"])


@pytest.mark.parametrize(
    ("labels", "warns"), [(("0", "1"), False), (("a/x", "b/y"), False), (("a:0.7", "a:0.7"), True)]
)
def test_other_automata_stay_plain_graphs(tmp_path, caplog, labels, warns):
    transitions = [("p", "p", labels[0]), ("p", "q", labels[1])]
    model = load_files(tmp_path, automaton({"p": "p", "q": "q"}, transitions, "p"))
    assert (model.kind, edges(model)) == ("other", {("p", "q"), ("__start0", "p")})
    assert ("m.dot:4: read as a plain graph" in caplog.text) == warns


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('source,target\r\n"two\r\nlines",b\r\nb,c\r\n', {("two\nlines", "b"), ("b", "c")}),
        ('source;target;note\na;b;"x\n\n# ""y""\nz"\nb;c;\n', {("a", "b"), ("b", "c")}),
        ('"a\nb","c\nd"\n', {("a\nb", "c\nd")}),
    ],
)
def test_a_quoted_field_may_span_lines(tmp_path, content, expected):
    assert edges(load_files(tmp_path, {"g.csv": content})) == expected


@pytest.mark.parametrize("content", ['a,b\nb,"c\nc,d\n', 'a,b\nb,"c\n"c",d\n', 'a,b\nb,5"\nc,6"\n'])
def test_a_stray_quote_swallows_no_lines(tmp_path, content):
    with pytest.raises(InputError, match=r"g\.csv:2: .*not closed"):
        load_files(tmp_path, {"g.csv": content})


@pytest.mark.parametrize(
    ("content", "kind"), [("3 ?\n0 1 0.5 go\n0 2 0.5 go\n", "dtmc"), ("3 ? ?\n0 0 1 0.5\n0 0 2 0.5\n", "mdp")]
)
def test_an_adversary_has_no_counts(tmp_path, content, kind):
    model = load_files(tmp_path, {"adversary.txt": content})
    assert (model.kind, rows(model)) == (kind, [[{1: F(1, 2), 2: F(1, 2)}], [], []])
