"""Traces of delays, and of the times at which packets were sent and arrived."""

import random

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import netsim
from netsim.nanoseconds import ticks

EPOCH_NS = 1_700_000_000_000_000_000


def scenario_with(**delay):
    return netsim.make_scenario(([[-1]], [[1]]), network={"delay": delay})


def nanoseconds(scenario):
    return [ticks(delay) for delay in scenario.settings.network.delay.trace]


@pytest.fixture
def subtract(write):
    def subtract(arrived, sent, **keys):
        return scenario_with(file=write(arrived, "rx.csv"), minus=write(sent, "tx.csv"), **keys)

    return subtract


def decimal_seconds(time):
    return f"{time // 10**9}.{time % 10**9:09}"


def in_zone(zone):
    return lambda time: pd.Timestamp(time, tz=zone).isoformat()


WRITERS = {
    "nanoseconds": (str, str),
    "seconds": (decimal_seconds, decimal_seconds),
    "decimal comma": (lambda time: decimal_seconds(time).replace(".", ","), decimal_seconds),
    "zones": (in_zone("UTC"), in_zone("Asia/Kolkata")),
    "no zone": (lambda time: str(pd.Timestamp(time)), in_zone(None)),
    "comma in a date": (lambda time: str(pd.Timestamp(time)).replace(".", ","), in_zone(None)),
}


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize(
    ("header", "row", "column"),
    [("", "{time}", None), ("t", "{time}", "t"), ("seq;T;state", "{seq};{time};ok", "t")],
)
def test_times_are_subtracted_exactly(subtract, form, header, row, column):
    rng = random.Random(form)
    sent = sorted(EPOCH_NS + rng.randrange(10**16) for _ in range(20))
    delays = [rng.randrange(10 ** rng.randint(1, 9)) for _ in sent]
    arrived = [time + delay for time, delay in zip(sent, delays)]

    texts = []
    for times, writer in zip((arrived, sent), WRITERS[form]):
        rows = [row.format(seq=seq, time=writer(time)) for seq, time in enumerate(times)]
        texts.append("\n".join([header, *rows]))

    scale = 1e-9 if form == "nanoseconds" else 1
    scenario = subtract(*texts, column=column, scale=scale)
    assert nanoseconds(scenario) == delays
    assert scenario.warnings == ()


@pytest.mark.parametrize(
    ("arrived", "sent"),
    [
        ("2024-01-01T00:00:00.001Z", "2023-12-31T23:59:59.999z"),
        ("2024-03-31T03:00:00.002+02:00", "2024-03-31 02:00:00 +0100"),
        ("20240517T093000.002Z", "2024-05-17 09:30 UTC"),
        ("2024/05/17 9:30:00.002", "2024-05-17T09:30:00"),
        ("09:30:00.5020", "09:30:00.5"),
    ],
)
def test_forms_of_timestamps(subtract, arrived, sent):
    assert nanoseconds(subtract(arrived, sent)) == [2_000_000]


def test_two_columns_of_one_file(write):
    path = write(f"sent_ns,received_ns\n{EPOCH_NS},{EPOCH_NS + 7}\n", "log.csv")
    scenario = scenario_with(file=path, column="received_ns", minus_column="sent_ns")
    assert nanoseconds(scenario) == [7]


def test_two_columns_of_times_need_choosing(write):
    with pytest.raises(netsim.ScenarioError, match="set column and minus_column"):
        scenario_with(file=write("09:30:00,09:30:01\n", "log.csv"))


def test_files_that_number_their_own_rows_are_paired_in_order(subtract):
    scenario = subtract("id,t\n8,1.5\n9,2.25", "id,t\n1,1\n2,2", column="t")
    assert nanoseconds(scenario) == [500_000_000, 250_000_000]
    assert "paired in order" in scenario.warnings[0]


def test_integers_saved_by_numpy_are_exact_and_floats_are_warned_of(tmp_path):
    sent = EPOCH_NS + np.array([0, 10**9])
    times = {"sent": sent, "arrived": sent + np.array([150, 1100])}
    keys = {"column": "arrived", "minus_column": "sent", "scale": 1e-9}
    np.savez(tmp_path / "log.npz", **times)
    assert nanoseconds(scenario_with(file=tmp_path / "log.npz", **keys)) == [150, 1100]

    savemat(tmp_path / "log.mat", {name: time.astype(float) for name, time in times.items()})
    assert "rounded to 2.6e-07 s" in scenario_with(file=tmp_path / "log.mat", **keys).warnings[0]


def test_rows_are_paired_by_sequence_number(subtract):
    scenario = subtract("seq,t\n3,3.1\n1,1.5\n4,4.2", "t,seq\n1,1\n2,2\n3,3\n4,4", column="t")
    assert nanoseconds(scenario) == [500_000_000, 100_000_000, 200_000_000]
    assert "1 of the 4 packets" in scenario.warnings[0]
    assert "loss = 0.25" in scenario.warnings[0]


@pytest.mark.parametrize(
    ("arrived", "sent", "words"),
    [
        ("t\n1.5\n3.5", "t\n1\n2\n3", "rx.csv has 2 rows, but tx.csv has 3"),
        ("t\n1.5\n1.9", "t\n1\n2", "row 2 of rx.csv arrives before"),
        ("seq,t\n1,1.5\n3,3.5", "seq,t\n1,1\n2,2", "sequence number 3, but tx.csv has not"),
        ("seq,t\n1,1.5\n1,2.5", "seq,t\n1,1\n2,2", "number 1 twice"),
        ("seq,t\n1,\n2,09:30:02", "seq,t\n1,09:30:00\n2,09:30:01", "line 2: a cell is empty"),
        ("t\n2024-05-17T09:30:01Z", "t\n2024-05-17T09:30:00", "dates with no time zone"),
        ("t\n2024-05-17T09:30:01Z", "t\n1715938200", "plain numbers"),
        ("t\n2024-05-17T09:30:01Z\n2024-05-17T09:30:02", "t\n1\n2", "line 3.*one form"),
        ("t\n2024-02-30T09:30:01Z", "t\n1", "line 2.*no valid time"),
        ("seq,t\n1,1,5", "seq,t\n1,1", "line 2 has 3 cells"),
        ("t\nms\n1500", "t\ns\n1", "different units"),
    ],
)
def test_rows_that_do_not_pair_up(subtract, arrived, sent, words):
    with pytest.raises(netsim.ScenarioError, match=words):
        subtract(arrived, sent, column="t")


@pytest.mark.parametrize("time", ["2024-05-17T09:30:01Z", EPOCH_NS])
def test_times_are_no_delays(write, time):
    with pytest.raises(netsim.ScenarioError, match="give the send times as minus"):
        scenario_with(file=write(f"{time}\n", "rx.csv"))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("delay_ms\n2\n3.5", {}),
        ("Delay (ms)\n2\n3.5", {"scale": 0.001}),
        ("seq,RTT [us]\n1,2000\n2,3500", {"column": 1}),
        ("rtt_ms\n4\n7", {"scale": 0.0005}),
        (",delay_ms\n0,2\n1,3.5", {}),
        ('seq,delay_us\n1,"2,000.0"\n2,"3,500.0"', {"column": "delay_us"}),
        ("2 ms\n3500 us", {}),
        ("4ms\n7ms", {"scale": 0.5}),
    ],
)
def test_a_unit_in_the_label_or_the_cells(write, text, keys):
    scenario = scenario_with(file=write(text, "trace.csv"), **keys)
    assert nanoseconds(scenario) == [2_000_000, 3_500_000]
    assert scenario.warnings == ()


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [("12\n15", {}, "typically 13.5 s"), ("rtt_ms\n4\n7", {"scale": 0.5}, "in place of that")],
)
def test_a_doubtful_unit_is_warned_of(write, text, keys, words):
    assert words in scenario_with(file=write(text, "trace.csv"), **keys).warnings[0]


def test_a_unit_in_the_heading_of_a_sheet(tmp_path):
    pd.DataFrame({"Delay (ms)": [0.2, 0.5]}).to_excel(tmp_path / "trace.xlsx", index=False)
    assert nanoseconds(scenario_with(file=tmp_path / "trace.xlsx")) == [200_000, 500_000]


def test_times_that_a_spreadsheet_rounded(subtract):
    assert "Every delay" in subtract("1.7E+18\n1.7E+18", "1.7E+18\n1.7E+18").warnings[0]
