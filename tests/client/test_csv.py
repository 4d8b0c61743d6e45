from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from extremal.errors import Refused
from extremal.files.requests import with_data
from extremal.files.sheets import SheetError
from extremal.files.uses import USES, read_csv

PROBLEM = {"type": "control", "states": {"S": {}, "θ": {}}, "controls": {"u": {}}, "definitions": {"d": "S"}}
MEASURED = {"t": [0, 0.5, 1], "S": [1234.5, -2, 0.003]}
TITLE = "Made-up readings: 20 + 70 exp(-t/20) to one decimal"
SAVED = {
    "plain": "t,S\n0,1234.5\n0.5,-2\n1,3e-3\n",
    "German Excel": "t;S\r\n0;1.234,5\r\n0,5;-2\r\n1;3,00E-03\r\n",
    "French Excel": "t;S\n0;1\u202f234,5\n0,5;−2\n1;0,003",
    "thousands": 't,S\n0,"1,234.50"\n0.5,-2\n1,.003',
    "quoted decimal commas": '"t","S"\n"0","1234,5"\n"0,5","-2"\n"1","0,003"',
    "title and empty rows": "Run 3, 2024;;\n;;\nt;S;\n0;1234,5;\n;;\n0,5;-2;\n\n1;0,003;\n;;\n",
    "empty first column": ",Run 3,\n,t,S\n,0,1234.5\n,0.5,-2\n,1,0.003",
    "declared": "sep=|\nt|S\n0|1234.5\n0.5|-2\n1|0.003",
    "tabs, case and units": "Time (s)\ts [people]\n0\t1234,5\n0,5\t-2\n1\t0,003",
    "a row of units": "T, S\ns, 1/m\n0, 1234.5\n0.5, -2\n1, 0.003",
    "notes": "t,S,note\n0,1234.5,first\n0.5,-2,\n1,0.003,run 2",
    "full-width digits": "t,S\n０,１２３４．５\n0.5,－2\n1,0.003",
    "pandas": ",t,S\n0,0,1234.5\n1,0.5,-2\n2,1,0.003",
    "rows commented out": "t;S\n# -1;7\n0;1234,5\n#0,2;5\n  % 0,3;80\n0,5;-2\n// 0,7;1\n1;0,003\n# 17;5,0",
    "comments around the names": '# by Ann, "lab\nt,S\n# a,b\n0,1234.5\n% 3,80\n0.5,-2\n1,0.003',
    "names in a comment": "% made on Monday\n% t S\n% -1 7\n0 1234.5\n0.5 -2\n1 0.003",
    "a note of two lines": 't,note,S\n0,"lid off,\n# for 2 min",1234.5\n0.5,,-2\n1,gap of 2",0.003',
    "a sentence above spaces": "Run 3 of 12 on the bench\nt S\n0 1234.5\n0.5 -2\n1 0.003",
    "NumPy": "# t S\n0.0e+00 1.2345e+03\n5.0e-01  -2.0e+00\n1.0e+00 3.0e-03\n",
}


def read(text, use="fit", **options):
    return read_csv(text.encode(), use, PROBLEM, name="price", **options)


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_read_alike_for_every_use(form):
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        assert read_csv(SAVED[form].encode(encoding), "fit", PROBLEM) == MEASURED
    assert read(SAVED[form], "start") == MEASURED
    assert read(SAVED[form], "table") == {"points": MEASURED["t"], "values": MEASURED["S"]}


def test_excels_code_page_is_read():
    assert read_csv("t;S (°C)\n0;1,5\n1;2".encode("cp1252"), "fit", PROBLEM) == {"t": [0, 1], "S": [1.5, 2]}


def test_only_a_measurement_may_be_missing():
    text = "t,S,θ\n0,,1\n1,#N/A,2\n2,3"
    assert read(text) == {"t": [0, 1, 2], "S": [None, None, 3], "θ": [1, 2, None]}
    with pytest.raises(SheetError, match="line 2: S has no value"):
        read(text, "start")


def test_a_start_drops_the_definitions_that_a_fit_keeps():
    text = "t,d,S\n0,1,2\n1,3,4"
    assert (list(read(text, "start")), list(read(text))) == (["t", "S"], ["t", "d", "S"])


@pytest.mark.parametrize(
    "text",
    [
        "Thrust\nmach \\ height,0,5,9\n0.2,1,2,3\n0.8,4,5,6",
        ";0;5;9\n0,2;1;2;3\n0,8;4;5;6",
        "m,h,price\n0.2,0,1\n0.8,0,4\n0.2,5,2\n0.8,5,5\n0.2,9,3\n0.8,9,6",
    ],
)
def test_a_table_of_two_arguments(text):
    assert read(text, "table") == {"points": [[0.2, 0.8], [0, 5, 9]], "values": [[1, 2, 3], [4, 5, 6]]}


def test_options_settle_what_is_in_doubt():
    text = "day;hour;load;price\n1.1.2024;1;5;1.250\n1.1.2024;2;6;1.500"
    assert read(text, "table", columns=["Hour", "price"], decimal=",") == {
        "points": [1, 2],
        "values": [1250, 1500],
    }
    assert read(text, columns={"t": "hour", "S": "price"}, decimal=".") == {"t": [1, 2], "S": [1.25, 1.5]}


@pytest.mark.parametrize(
    ("use", "text", "cause"),
    [
        ("fit", "t;S\n1;1.250\n2;1.500", "line 2: 1.250 may be 1250 or a fraction"),
        ("fit", 't,S\n1,"1,250"\n2,7', "line 2: 1,250 may be 1250"),
        ("fit", "t;S\n0,5;1\n1.5;2", "line 3: 1.5 and the earlier 0,5 have different decimal marks"),
        ("fit", "t,S\n0,1\n0,5,2,5", "line 3: 4 values, but 2 columns: with decimal commas"),
        ("fit", "t,S,Z\n0,1,2\n1,2,3", 'line 1: the column "Z" is none of t, S, θ, d'),
        ("fit", "t,S,s\n0,1,2\n1,2,3", "two columns are S"),
        ("fit", "0,1\n1,2", "add a first row that names the columns"),
        ("fit", "t,S\n0,1O\n1,2\n2,3", 'line 2: "1O" in S is not a number'),
        ("fit", "t,S\n0,1\n1,2\nTotal,3", 'line 4: "Total" in t is not a number'),
        ("fit", "t,S,θ\n2024-01-01,1,2\n2024-01-02,2,3", "the time since the start"),
        ("table", "0,3O\n1,2\n2,3", "line 1: "),
        ("table", "price\n30,5\n31,2", "one name stands above two columns"),
        ("table", "hour,load,cost\n0,5,1\n1,6,2", "the file has hour, load, cost: say which"),
        ("table", "a,b,c\n0,0,1\n0,1,2\n1,0,3", "no row has the points 1 and 1"),
        ("table", "PK\x03\x04", "save the sheet as CSV"),
        ("fit", 't,S,note\n0,90,\n5,70,"lid off\n9,60,\n', "line 3: a quotation mark"),
        ("fit", 't,S,note\n0,90,\n5,70,"lid off\n9,60,"lid on\n12,55,', "line 3: a quotation mark"),
        ("fit", 't,S,note\n0,90,\n5,70,"lid off\n9,,gap of 2"\n12,55,', "line 3: a quotation mark"),
        ("fit", f"{TITLE}\nS\n90\n74.5", "it has only one column"),
        ("fit", f"{TITLE}\nTime (min);S (°C)\n", "put rows of numbers below the names"),
        ("fit", "t,S\n#0,1\n#1,2", "comments aside"),
        ("table", "", "no row has two numbers"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(use, text, cause):
    with pytest.raises(SheetError) as raised:
        read(text, use)
    assert cause in str(raised.value)


def test_columns_are_chosen_by_position_where_titles_do_not_tell_them_apart():
    assert read("0,1,2\n3,4,5", columns={"t": 1, "S": 3}) == {"t": [0, 3], "S": [2, 5]}
    with pytest.raises(SheetError, match="no column 0: the file has 3"):
        read("0,1,2\n3,4,5", "table", columns=[0, 1])


def test_a_lower_case_t_beside_the_time_is_the_state_unless_it_could_be_a_time():
    problem = {"type": "control", "states": {"T": {}, "x": {}}}
    for names in ("Time (min),t (C)", "time,t"):
        assert read_csv(f"{names}\n0,90\n5,70".encode(), "fit", problem) == {"t": [0, 5], "T": [90, 70]}
    for names in ("Time (min),t (s),x", "time,t,x"):
        with pytest.raises(SheetError, match="two columns are t"):
            read_csv(f"{names}\n0,0,1\n5,300,2".encode(), "fit", problem)


@pytest.mark.parametrize(
    "problem",
    [
        {"type": "Control", "states": {"T": {}}},
        {"states": {"T": {}}},
        {"type": "control", "sates": {"T": {}}},
    ],
)
def test_a_slip_in_the_problem_is_not_blamed_on_the_file(problem):
    assert read_csv(b"Time (min),T (C)\n0,90\n5,70", "fit", problem) == {"t": [0, 5], "T": [90, 70]}


def test_a_request_names_its_files_from_its_own_folder(tmp_path):
    (tmp_path / "a.csv").write_text("t,S\n0,1\n1,2")
    table, columns = {"points": [0, 1], "values": [1, 2]}, {"t": [0, 1], "S": [1, 2]}
    problem = {**PROBLEM, "fit": "a.csv", "tables": {"p": {"file": "a.csv", "interpolation": "cubic"}}}
    study = {"base": {"problem": problem, "solver": {"start": {"table": "a.csv"}}}}
    filled = with_data(study | {"vary": {"problem.tables.q": ["a.csv"]}}, tmp_path)
    assert filled["base"]["problem"]["tables"] == {"p": {**table, "interpolation": "cubic"}}
    assert filled["base"]["problem"]["fit"] == filled["base"]["solver"]["start"]["table"] == columns
    assert filled["vary"] == {"problem.tables.q": [table]}
    with pytest.raises(Refused, match=r"Cannot read .*a\.csv: No such file"):
        with_data(study, tmp_path / "elsewhere")


@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(
    st.sampled_from(list(SAVED.values())),
    st.integers(0, 50),
    st.integers(0, 9),
    st.text(',;\t"\n .1e#\0', max_size=3),
    st.sampled_from(USES),
)
def test_a_damaged_file_is_read_or_refused_cleanly(text, place, cut, patch, use):
    with suppress(SheetError):
        numbers = read(text[:place] + patch + text[place + cut :], use)
        assert np.isfinite(numbers).all() if use == "array" else all(numbers.values())
