"""Measurements from CSV files: noise, vectors and several experiments."""

import pytest

from extremal.errors import Refused
from extremal.files.requests import with_data

PROBLEM = {"type": "control", "states": {"y": {}, "z": {}, "x": {"size": "n"}}, "definitions": {"d": "2*x"}}
NOISY = {"t": [2, 1, 1], "y": {"values": [5, None, 7], "sigma": [0.5, None, 0.25]}}
DOSES = "t,dose,subject,y\n1,0.5,Ann,10\n2,0.5,Ann.,20\n1,2,Bo,30\n1,2.0,Bo,31"


@pytest.fixture
def read(tmp_path):
    def reading(text, problem=PROBLEM, **options):
        (tmp_path / "a.csv").write_text(text)
        request = {"problem": problem | {"fit": {"file": "a.csv", **options}}}
        return with_data(request, tmp_path)["problem"]["fit"]

    return reading


@pytest.mark.parametrize(
    "names",
    [
        "t,y,sigma",
        "Time (h),Y (mg/L),SD (mg/L)",
        "t,y,y_sd",
        "t,y,sigma_y",
        "t,y,σ(y)",
        "t,y (g),y (SEM)",
        "t,y.values,y.sigma",
        "t,y mean,y std. dev.",
        "t,y,sd\nh,%,%",
    ],
)
def test_rows_keep_their_order_and_a_series_takes_its_sigma(read, names):
    assert read(f"{names}\n2,5,0.5\n1,,\n1,7,0.25") == NOISY


def test_each_series_takes_the_sigma_that_follows_it_or_names_it(read):
    both = {"t": [1], "y": {"values": [2], "sigma": [3]}, "z": {"values": [4], "sigma": [5]}}
    assert read("t,y,sd,z,sd\n1,2,3,4,5") == read("t,y,z,sd (z),sd (y)\n1,2,4,5,3") == both
    chosen = {"t": 1, "y": {"values": "a", "sigma": "b"}, "z": "c", "z.sigma": 5}
    assert read("when,a,b,c,e\n1,2,3,4,5", columns=chosen) == both


def test_plain_values_are_those_of_the_only_quantity(read):
    curve = {"type": "control", "definitions": {"y": "a*t"}}
    assert read("t,values,sigma\n2,5,0.5\n1,,\n1,7,0.25", curve) == NOISY


def test_a_users_own_sigma_stays_theirs(read):
    problem = {"type": "control", "states": {"y": {}, "sigma": {}, "y_sd": {}}}
    assert read("t,y,sigma,y_sd\n1,2,3,4", problem) == {"t": [1], "y": [2], "sigma": [3], "y_sd": [4]}
    assert read("t,y (SD)\n1,2") == {"t": [1], "y": [2]}


def test_settings_beside_the_file_join_its_series(read):
    fit = read("t,y,x[0],x[1]\n1,2,3,4", y={"scale": "log", "sigma": "noise"}, x={"sigma": 0.1})
    assert fit["y"] == {"values": [2], "scale": "log", "sigma": "noise"}
    assert (fit["x[0]"], fit["x[1]"]) == ({"values": [3], "sigma": 0.1}, {"values": [4], "sigma": 0.1})


def test_an_index_is_no_unit(read):
    fit = read("t,x[10] (K),X [2],d[1],y [1]\n1,2,3,4,5")
    assert list(fit.items()) == [("t", [1]), ("x[2]", [3]), ("x[10]", [2]), ("d[1]", [4]), ("y", [5])]
    assert read("t,a,b\n1,2,3", columns={"t": "t", "x": ["b", "a"]}) == {"t": [1], "x[0]": [3], "x[1]": [2]}
    assert read("t,x[0] (K),x[1] (K)\n1,2,3", columns=["t", "x[1]"]) == {"t": [1], "x[1]": [3]}


def test_one_file_holds_several_experiments(read):
    assert read(DOSES, where={"dose": 2}) == {"t": [1, 1], "y": [30, 31]}
    assert read(DOSES, where={"Subject": "ann"}, columns={"t": 1, "y": 4}) == {"t": [1, 2], "y": [10, 20]}
    with pytest.raises(Refused, match=r'scenarios Ann, Ann., Bo: .* \{"subject": "Ann"\}'):
        read(DOSES, PROBLEM | {"scenarios": {"Ann": {}, "Bo": {}}}, columns=["t", "y"])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("t,y,z,sigma\n1,2,3,4", {}, 'not clear which measurements "sigma" belongs to'),
        ("t,y,z_sd\n1,2,3", {}, "not clear which"),
        ("t,y,sd,se\n1,2,3,4", {}, 'not clear which measurements "se"'),
        ("t,y,error\n1,2,3", {}, 'the column "error" is none of'),
        ("t,y,SD (%)\n1,2,3", {}, "the sigma is in %"),
        ("t,y (g),sd (mg)\n1,2,3", {}, "different units"),
        ("t,y,sd\ns,g,%\n1,2,3", {}, "different units"),
        ("t,y,sd\n1,2,3\n2,3,0", {}, "line 3: y is measured here, so its sigma must be"),
        ("t,y,sd\n1,2,3\n2,3,", {}, "line 3: y is measured here"),
        ("t,y,y\n1,2,3", {}, "Repeated measurements go in further rows"),
        ("t,x(1)\n1,2", {}, "x is a vector: title a column for each entry"),
        ("t,x\n1,2", {"columns": {"t": "t", "y": "x[1]"}}, "no one column is called"),
        ("t,y,sd\n1,2,3", {"y": {"sigma": 1}}, "gives `sigma`, and so does the request"),
        ("t,y\n1,2", {"z": {"scale": "log"}}, "settings for z, but no column"),
        (DOSES, {"where": {"dose": 3}}, "no row has 3 in dose; it has 0.5, 2, 2.0"),
        ("t,run,y\n1,A,2\n2,,3", {"where": {"run": "A"}}, "line 3: run is empty"),
        (DOSES, {"where": ["dose"]}, "`where` must give"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(read, text, options, cause):
    with pytest.raises(Refused) as raised:
        read(text, **options)
    assert cause in str(raised.value)


def test_each_scenario_has_its_own_files(tmp_path):
    (tmp_path / "a.csv").write_text("t,y\n0,1\n1,2")
    (tmp_path / "k.csv").write_text("3\n4")
    own = {"fit": "a.csv", "tables": {"p": "a.csv"}, "parameters": {"k": "k.csv", "m": "2*k[0]"}}
    request = {
        "problem": PROBLEM | {"scenarios": {"1.5 mg": own}},
        "feedback": {"trials": {"stiff": {"parameters": {"k": "k.csv"}}}},
    }
    filled = with_data({"base": request, "vary": {"problem.parameters.k": ["k.csv"]}}, tmp_path)
    assert filled["base"]["problem"]["scenarios"]["1.5 mg"] == {
        "fit": {"t": [0, 1], "y": [1, 2]},
        "tables": {"p": {"points": [0, 1], "values": [1, 2]}},
        "parameters": {"k": [3, 4], "m": "2*k[0]"},
    }
    assert filled["base"]["feedback"]["trials"]["stiff"]["parameters"] == {"k": [3, 4]}
    assert filled["vary"] == {"problem.parameters.k": [[3, 4]]}
