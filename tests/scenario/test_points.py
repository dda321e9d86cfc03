"""Set-points and disturbances from files and from pandas."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io as sio

from netsim import ScenarioError, make_scenario

PLANT = {
    "A": -np.eye(2),
    "B": np.eye(2),
    "state_names": ["level", "heat"],
    "input_names": ["pump", "burner"],
}
ONE = [[0, 1], [0.5, 2.5], [2, 3]]
TWO = [[0, 1, 4], [0.5, 2.5, 5], [2, 3, 6]]
FRAME = pd.DataFrame({"heat": [4, 5, 6], "time_ms": [0, 500, 2000], "level": [1, 2.5, 3]})


def setpoint(plant=PLANT, **keys):
    (found,) = make_scenario(plant, setpoints=keys).settings.setpoints
    assert found.file is None
    return found


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n0.5,2.5\n2,3",
        "Run 3\n\nZeit;Soll\n0;1\n0,5;2,5\n2;3",
        "r,t [ms]\n1,0\n2.5,500\n3,2000",
        "t [ms] r [m]\n0 1\n500 2.5\n2000 3",
        "T,time\n1,0\n2.5,0.5\n3,2",
        "# time_ms r\n0 1\n500 2.5\n2000 3",
        "time,r\nms,m\n0,1\n500,2.5\n2000,3",
        "time,r\nms,\n0,1\n500,2.5\n2000,3",
        "millis,r\n0,1\n500,2.5\n2000,3",
        ",time,r\n0,0,1\n1,0.5,2.5\n2,2,3",
        ",0\n0.0,1\n0.5,2.5\n2.0,3",
        '"time" "r"\n"1" 0 1\n"2" 0.5 2.5\n"3" 2 3',
        "0 s,1\n500 ms,2.5\n2 s,3",
        "when,r\n2024-05-17 23:59:59,1\n2024-05-17 23:59:59.5,2.5\n2024-05-18 00:00:01,3",
        ",r\n0 days 00:00:00,1\n0 days 00:00:00.500000,2.5\n0 days 00:00:02,3",
        "[0 1; 0.5 2.5; 2 3]",
    ],
)
def test_tables_of_one_signal(write, text):
    for key in ("file", "points"):
        assert setpoint(output=0, **{key: write(text, "r.csv")}).points.tolist() == ONE


def test_columns_go_by_name_in_every_format(tmp_path):
    FRAME.to_csv(tmp_path / "r.csv")
    np.savez(tmp_path / "r.npz", **FRAME)
    sio.savemat(tmp_path / "r.mat", {name: FRAME[name].to_numpy() for name in FRAME})
    book = openpyxl.Workbook()
    for row in [["Profile"], [None, *FRAME], *([None, *row] for row in FRAME.to_numpy().tolist())]:
        book.active.append(row)
    book.save(tmp_path / "r.xlsx")

    files = [{"file": tmp_path / f"r.{suffix}"} for suffix in ("csv", "npz", "mat", "xlsx")]
    for keys in [*files, {"points": FRAME}, {"points": FRAME.set_index("time_ms")}]:
        assert setpoint(**keys).points.tolist() == TWO
        assert setpoint(**keys, output="level").points.tolist() == ONE

    np.savez(tmp_path / "rows.npz", profile=TWO)
    assert setpoint(file=tmp_path / "rows.npz").points.tolist() == TWO


def test_a_pandas_series_is_indexed_by_time():
    seconds, values = np.transpose(ONE)
    spans = pd.to_timedelta(seconds, "s")
    for index in (seconds, spans, pd.Timestamp("2024-05-17", tz="UTC") + spans):
        assert setpoint(output=0, points=pd.Series(values, index)).points.tolist() == ONE
    assert setpoint(points=pd.DataFrame(TWO)).points.tolist() == TWO
    with pytest.raises(ScenarioError, match="only counts the rows"):
        setpoint(output=0, points=pd.Series(values))


def test_a_label_says_what_a_column_is_for(write):
    assert setpoint(file=write("t,Heat_ref (K)\n0,1", "r.csv")).output == "heat"
    pushed = make_scenario(PLANT, disturbances={"file": write("t,burner\n0,1", "d.csv")})
    assert pushed.settings.disturbances[0].input == "burner"

    crossed = {"output": "level", "file": write("t,heat\n0,1", "r.csv")}
    assert "labelled 'heat'" in make_scenario(PLANT, setpoints=crossed).warnings[0]

    unnamed = {"A": -np.eye(3), "B": np.eye(3)}
    for header in ("t,x2,x0", "t,x3,x1"):
        found = setpoint(unnamed, file=write(f"{header}\n0,7,8", "r.csv"), value=2)
        assert found.points.tolist() == [[0, 8, 0, 7]]
        assert found.value.tolist() == [2, 0, 2]


def test_a_unit_outside_the_header_gets_a_warning(write):
    keys = {"output": 0, "file": write("# all times in ms\nt,r\n0,1\n500,2", "r.csv")}
    assert "taken as seconds" in make_scenario(PLANT, setpoints=keys).warnings[0]


def test_a_spreadsheets_numbers_for_dates_get_a_warning(write):
    keys = {"output": 0, "file": write("t,r\n45429.395,1\n45429.396,2", "r.csv")}
    assert "zero until" in make_scenario(PLANT, setpoints=keys).warnings[0]


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("0,1", {"points": ONE}, "either points or a file"),
        ("t,heat,other\n0,1,2", {}, "only in part"),
        ("t,heat,level\n0,1,2", {"value": [1, 2]}, "give one number"),
        ("t [samples],r\n0,1", {}, "no known unit"),
        (",a,b\n0,0,1\n1,5,2", {}, "index = true"),
        ("t,r\n0,1\n1,\n2,3", {}, "line 3"),
        ("t,r\n0,1\n1,nan", {}, "NaN"),
        ("t,r\n0,1o\n1,2", {}, "line 2"),
        ("time_ms,a,b\n0,1,\n5,2,", {}, "has 3 labels"),
        ("time_ms,a\n0,1,4\n5,2,3", {}, "has 2 labels"),
        ("t,r\n09:30:00,\n09:30:01,2\n09:30:02,3", {}, "line 2"),
        ("t,r\n05/06/2024 09:30:00,1", {}, "write dates as"),
        ("1\n2\n3", {}, "one column"),
    ],
)
def test_tables_that_are_refused(write, text, keys, words):
    with pytest.raises(ScenarioError, match=rf"setpoints\[0\].*{words}"):
        setpoint(file=write(text, "r.csv"), **keys)


def test_variables_have_no_order(write):
    content = io.BytesIO()
    np.savez(content, t=[0, 1], b=[1, 2], a=[3, 4])
    path = write(content.getvalue(), "r.npz")
    with pytest.raises(ScenarioError, match="have no order"):
        setpoint(file=path)
    assert setpoint(file={"file": path, "variable": "a"}, output=0).points[:, 1].tolist() == [3, 4]


def test_one_table_is_a_list_of_one():
    scenario = make_scenario(PLANT, setpoints={"output": 0}, disturbances={"state": 1})
    for key in ("setpoints.value", "setpoints.0.value"):
        (changed,) = scenario.with_settings({key: 3}).settings.setpoints
        assert (changed.output, changed.value) == ("0", 3)
    assert len(scenario.settings.disturbances) == 1
