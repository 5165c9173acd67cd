"""Edge lists and matrices as R, pandas, numpy and spreadsheets save them, and renamed explicit files."""

from fractions import Fraction as F

import numpy as np
import pytest

from tests.formats.samples import CHAIN_LINES, DRN, PRISM_LAB, STA, edges, listed, load_files, rows
from treepart import InputError, load
from treepart.formats import model_files
from treepart.formats.explicit.export import write_model

TRIANGLE = {(5, 6), (6, 7), (7, 5)}
NAMED = {("x", "y"), ("y", "z"), ("z", "x")}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('"","V1","V2"\n"1",5,6\n"2",6,7\n"3",7,5\n', TRIANGLE),  # R's write.csv
        ('"";"a";"b";"w"\n"1";5;6;0,5\n"4";6;7;2\n"9";7;5;1\n"10";7;5;1\n', TRIANGLE),
        ('"","V1","V2"\n"1",1,2\n"2",2,3\n', {(1, 2), (2, 3)}),
        ('"","V1","V2","V3"\n"1",5,6,1\n"2",6,7,1\n"3",7,5,1\n', TRIANGLE),
        ('"V1" "V2"\n"1" 5 6\n"2" 6 7\n"3" 7 5\n', TRIANGLE),  # write.table
        ('"from"\t"to"\n"1"\t"x"\t"y"\n"2"\t"y"\t"z"\n"3"\t"z"\t"x"\n', NAMED),
        ('"1" "x" "y"\n"2" "y" "z"\n"3" "z" "x"\n', NAMED),
        ('"V1","V2"\n"x","y"\n"y","z"\n"z","x"\n', NAMED),
        ('"","X","V1","V2"\n"1",1,5,6\n"2",2,6,7\n"3",3,7,5\n', TRIANGLE),
        ("V1,V2\n1e+05,2\n2,100000\n", {(100000, 2), (2, 100000)}),
        (",0,1\n0,5,6\n1,6,7\n2,7,5\n", TRIANGLE),  # pandas
        ("\t0\t1\n0\t5\t6\n1\t6\t7\n2\t7\t5\n", TRIANGLE),
        (" 0 1\n0 5 6\n1 6 7\n2 7 5\n", TRIANGLE),
        (",Unnamed: 0,caller,callee\n0,0,x,y\n1,1,y,z\n2,2,z,x\n", NAMED),
        ("index,a,b\n0,x,y\n1,y,z\n2,z,x\n", NAMED),
        ("id,a,b\n1,x,y\n2,y,z\n3,z,x\n", NAMED),
        ("0,5,6\n1,6,7\n2,7,5\n", TRIANGLE),
        ("a,b\n5,6.0\n6,7.0\n7,5.0\n", TRIANGLE),
        ("5.0E+00,6\n6.0E+00,7\n7.0E+00,5\n", TRIANGLE),
        (",,\n,x,y\n,y,z\n,z,x\n", NAMED),  # a table that starts in cell B2
        ("note\tfrom\tto\n\tx\ty\nhm\ty\tz\n\tz\tx\n", NAMED),
        ("1,2,5\n2,3,7\n3,1,1\n", {(1, 2), (2, 3), (3, 1)}),  # squares that are edges
        ("0,1,0.5\n1,0,0.25\n", {(0, 1), (1, 0)}),
        ("1,3,8\n2,3,3\n", {(1, 3), (2, 3)}),
        ("0 1\n1 2\n", {(0, 1), (1, 2)}),
        ("from,to,weight\n0,1,1\n1,0,1\n1,1,1\n", {(0, 1), (1, 0)}),
        ("id,parent,age\n1,3,40\n2,3,50\n3,4,70\n", {(1, 3), (2, 3), (3, 4)}),
    ],
)
def test_an_edge_list_has_its_row_names_left_out(tmp_path, content, expected):
    assert edges(load_files(tmp_path, {"g.csv": content})) == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("0,1,1\n0,0,1\n0,0,0\n", {(0, 1), (0, 2), (1, 2)}),
        ("0 0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n", {(0, 3), (1, 0), (2, 1), (3, 2)}),
        ("0,1,2\n0,1,0\n0,0,1\n1,0,0\n", {(0, 1), (1, 2), (2, 0)}),
        (",0,1,2\n0,False,True,False\n1,False,False,True\n2,True,False,False\n", {(0, 1), (1, 2), (2, 0)}),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",0,0,1\n"3",1,0,0\n', {(1, 2), (2, 3), (3, 1)}),
        ('"","X5","X6","X7"\n"5",0,9,0\n"6",NA,0,9\n"7",9,0,0\n', TRIANGLE),
        ('"x" "y" "z"\n"x" 0 2 0\n"y" 0 0 3\n"z" 4 0 0\n', NAMED),
        ("x,y,z\n0,1,0\n0,0,1\n1,0,0\n", NAMED),
        ("x,0,1,0\ny,0,0,1\nz,1,0,0\n", NAMED),
        ("from/to;z;y;x\nx;;2,5;\ny;7;;\nz;;;-1\n", NAMED),
        ("\tx\ty\tz\nx\t\t1\t\ny\t\t\t1\nz\t1\t\t\n", NAMED),
        ("Flows,,,\n,,,\n,X,Y,Z,\nx,0,1,0,\ny,0,0,1,\nz,1,0,0,\n", NAMED),
        ("a,x,y,z,All\nx,0,2,0,2\ny,0,0,3,3\nz,4,0,0,4\nAll,4,2,3,9\n", NAMED),
        (",x,sum\nx,0,1\nsum,1,0\n", {("x", "sum"), ("sum", "x")}),
        ("0,1,2,3\n1,0,1,0\n2,0,0,1\n3,1,0,0\n", {(1, 2), (2, 3), (3, 1)}),
        (",x,y\nx,0,5\ny,0,0\n", {("x", "y")}),
        ("name,start,end\nstart,0,1\nend,0,0\n", {("start", "end")}),
    ],
)
def test_a_matrix_is_no_edge_list(tmp_path, content, expected):
    assert edges(load_files(tmp_path, {"g.txt": content})) == expected


@pytest.mark.parametrize("size", [3, 4, 5, 9])
@pytest.mark.parametrize("delimiter", [" ", ","])
def test_what_numpy_saves_reads_as_the_array_does(tmp_path, size, delimiter):
    matrix = np.random.default_rng(size).multinomial(8, np.ones(size) / size, size) / 8
    np.savetxt(tmp_path / "m.txt", matrix, delimiter=delimiter)
    model = load(tmp_path / "m.txt")
    assert (model.kind, model.initial.tolist(), rows(model)) == ("dtmc", [0], rows(load(matrix)))


def test_a_spreadsheet_of_probabilities_is_a_chain(tmp_path):
    model = load_files(tmp_path, {"m.csv": ";sun;rain\nsun;90%;0,1\nrain;1/3;2/3\n"})
    assert model.names.tolist() == ["sun", "rain"]
    assert rows(model) == [[{0: F(9, 10), 1: F(1, 10)}], [{0: F(1, 3), 1: F(2, 3)}]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0,2,3\n4,0,5\n6,7,0\n", "could be a matrix or an edge list"),
        ("0,1,0,0,0\n0,0,1,0,0\n0,0,0,1,0\n1,0,0,0,0\n0,1,0,0,0\n0,0,0,0,1\n0,0,0,0,1\n", "not a square"),
        (",1,,\n,,1,1\n,,,1\n,1,,\n", "not a square"),
        (",x,y,note\nx,0,1,good\ny,1,0,bad\n", "not a square"),
        ("5,6\n#N/A,7\n", r"g\.csv:2: a spreadsheet's formula failed"),
        (",a,b,c\nx,0,1,0\ny,0,0,1\nz,1,0,0\n", "different names"),
        (",x,y\nx,0,1\ny,yes,0\n", r"g\.csv:3: bad value 'yes'"),
    ],
)
def test_an_unclear_table_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        load_files(tmp_path, {"g.csv": content})


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("x,0.5\ny,0.25\n", "'0.5' is a vertex"),
        ("0,1\n5,6\n6,7\n7,5\n", "if this is a header"),
        ("0,2,3\n1,3,4\n2,4,2\n3,2,4\n", "row numbers"),
    ],
)
def test_what_pandas_leaves_open_is_pointed_out(tmp_path, caplog, content, warning):
    load_files(tmp_path, {"g.csv": content})
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("model", "beside"), [("m.tra.txt", "m.{}.txt"), ("m.tra", "m.{}.txt"), ("m.tra.txt", "m.{}")]
)
def test_txt_after_a_suffix_hides_no_file(tmp_path, model, beside):
    others = {"lab": PRISM_LAB, "sta": STA, "srew": "3 1\n1 4\n"}
    read = load_files(
        tmp_path, {model: "3 5\n" + CHAIN_LINES} | {beside.format(k): v for k, v in others.items()}
    )
    assert (read.initial.tolist(), list(read.variables)) == ([1], ["x", "b"])
    assert read.rewards[""].per_state.floats().tolist() == [0, 4, 0]
    assert model_files(tmp_path) == [tmp_path / model]


def test_the_suffix_may_be_part_of_the_name(tmp_path):
    files = {"m_tra.txt": "3 5\n" + CHAIN_LINES, "m_lab.txt": PRISM_LAB}
    assert load_files(tmp_path, files).initial.tolist() == [1]


@pytest.mark.parametrize(
    "label",
    ["(u != w)", "((x = 1) & !(y > 2))", "!(a | b)", "(a + 1)/(b + 1)", "(v [1] = 2)", "min(x, y)", "(x"],
)
def test_a_drn_label_may_be_an_expression_without_quotes(tmp_path, label):
    model = load_files(tmp_path, {"m.drn": DRN.replace("goal [0]", f"[3] {label} goal")})
    assert listed(model.labels) == {"init": [1], label: [2], "goal": [2]}
    assert model.rewards["steps"].per_state.floats().tolist() == [1, 1, 3]


def test_labels_with_parentheses_survive_an_export(tmp_path):
    model = load([[1]], labels={"init": [0], "(a": [0], "b)": [0]})
    assert listed(load(write_model(model, tmp_path / "m.drn")[0]).labels) == listed(model.labels)


@pytest.mark.parametrize(
    ("stated", "warns"), [("!3", False), ("!3.00001", False), ("", False), ("!5.5", True)]
)
def test_an_exit_rate_that_is_not_the_sum_of_the_rates(tmp_path, caplog, stated, warns):
    text = f"@type: CTMC\n@nr_states\n2\n@model\nstate 0 !1 init\n1 : 1\nstate 1 {stated}\n0 : 1\n1 : 2\n"
    assert load_files(tmp_path, {"m.drn": text}).exit_rates.tolist() == [1, 3]
    assert ("m.drn:7: the rates of state 1 sum to 3, not to its exit rate 5.5" in caplog.text) == warns
    assert bool(caplog.text) == warns
