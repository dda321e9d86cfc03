"""Measured delays: a column of them, or the difference of two columns of times."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.readers.link_labels import time_unit
from netsim.scenario.readers.timestamps import Clock
from netsim.scenario.readers.trace_columns import Column, read_column

SUSPECT_DELAY = 1.0
"""Seconds. A typical delay this long, with no unit given, was probably meant in a smaller one."""

_ROUND_TRIP_SHARE = 0.5
"""The least scale that can be meant as a share of the delay, and not as a change of unit."""

_TOLERATED_ROUNDING = 1e-3
"""The share of the typical delay by which floats may round the times without a warning."""


@dataclass(frozen=True)
class Source:
    """A file, and its `column`: a label, a number from 0, or None for the only one."""

    path: Path
    column: str | None


def read_trace(
    measured: Source, sent: Source | None, scale: float | None, remarks: Remarks
) -> Array:
    """The delays in seconds, as a flat array.

    Args:
        measured: The delays, or with `sent` the arrival times.
        sent: The send times.
        scale: The user's factor on the values. None: the unit in the label, else 1.
        remarks: Gains what was assumed or left out.
    """
    name = measured.path.name
    column = read_column(measured.path, measured.column)
    unit = _unit(column)
    values = column.values
    rounding = column.rounding

    if sent is not None:
        start = read_column(sent.path, sent.column)
        _check_comparable(column, start, name, sent.path.name)
        values = _differences(column, start, name, sent.path.name, remarks)
        unit = unit or _unit(start)
        rounding = max(rounding, start.rounding)
    elif column.clock is not Clock.NUMBER:
        raise ScenarioError(f"{name} has timestamps, not delays; give the send times as minus")

    factor = _factor(unit, scale, name, remarks)
    delays: Array = np.array([float(value) for value in values]) * factor

    typical = float(np.median(delays))
    if unit is None and scale is None and typical >= SUSPECT_DELAY:
        remarks.warnings.append(
            f"The delays from {name} were read as seconds, and are typically {typical:g} s. Set"
            " scale to their unit (0.001 for milliseconds, 1 for seconds), and minus if they are"
            " arrival times."
        )
    if sent is not None and rounding * factor > max(1 / SECOND, _TOLERATED_ROUNDING * typical):
        remarks.warnings.append(
            f"The times in {name} are so large that the delays are rounded to"
            f" {rounding * factor:.2g} s. Save the times as a column of text, or subtract them"
            " before saving."
        )
    elif sent is not None and not delays.any():
        remarks.warnings.append(
            f"Every delay from {name} is zero. Check that minus names the send times, and that"
            " no spreadsheet has rounded them."
        )
    return delays


def _unit(column: Column) -> Decimal | None:
    """The size in seconds of the unit that the file states, if it states one."""
    if column.in_seconds:
        return Decimal(1)
    return time_unit(column.label)


def _factor(unit: Decimal | None, scale: float | None, name: str, remarks: Remarks) -> float:
    """A scale is the whole factor, so it takes the place of the label's unit."""
    if unit is None:
        return scale or 1.0

    if scale is None:
        if unit != 1:
            remarks.notes.append(f"{name} was read in units of {unit:g} s, as its label says")
        return float(unit)

    if not _ROUND_TRIP_SHARE * float(unit) <= scale <= float(unit) / _ROUND_TRIP_SHARE:
        remarks.warnings.append(
            f"The values from {name} are in units of {unit:g} s, but scale = {scale:g} was applied"
            " in place of that. Leave scale out, or make it include the unit."
        )
    return scale


def _check_comparable(arrived: Column, sent: Column, name: str, sent_name: str) -> None:
    if arrived.clock is not sent.clock:
        raise ScenarioError(
            f"{name} has {arrived.clock.value}, but {sent_name} has {sent.clock.value};"
            " write both in one form"
        )

    units = {_unit(arrived), _unit(sent)}
    one_converted = arrived.in_seconds != sent.in_seconds
    if len(units - {None}) > 1 or (one_converted and None in units):
        raise ScenarioError(
            f"{name} and {sent_name} give their times in different units; write both in one"
        )


def _differences(
    arrived: Column, sent: Column, name: str, sent_name: str, remarks: Remarks
) -> list[Decimal]:
    """Each arrival less its own send time, in the order of sending."""
    if _pairs_by_sequence(arrived, sent, name, sent_name, remarks):
        arrivals = _by_sequence(arrived, name)
        sendings = _by_sequence(sent, sent_name)
        if strays := [number for number in arrivals if number not in sendings]:
            raise ScenarioError(
                f"{name} has the sequence number {strays[0]}, but {sent_name} has not; cut the"
                " files to the same packets, or rename the column if it does not identify them"
            )
        _tell_of_pairing(len(arrivals), len(sendings), name, sent_name, remarks)
        delays = {
            f"sequence number {number}": arrivals[number] - time
            for number, time in sendings.items()
            if number in arrivals
        }
    elif len(arrived.values) == len(sent.values):
        times = enumerate(zip(arrived.values, sent.values), 1)
        delays = {f"row {row}": end - start for row, (end, start) in times}
    else:
        raise ScenarioError(
            f"{name} has {len(arrived.values)} rows, but {sent_name} has {len(sent.values)};"
            " remove the lost packets, or give both files a column seq to pair the rows by"
        )

    for place, delay in delays.items():
        if delay < 0:
            raise ScenarioError(
                f"delays must be from 0, but {place} of {name} arrives before it is sent in"
                f" {sent_name}; check that the rows pair up, that the clocks agree, and that"
                " file and minus are not swapped"
            )
    return list(delays.values())


def _pairs_by_sequence(
    arrived: Column, sent: Column, name: str, sent_name: str, remarks: Remarks
) -> bool:
    if not arrived.sequence or not sent.sequence or arrived.sequence == sent.sequence:
        return False
    if set(arrived.sequence) & set(sent.sequence):
        return True

    remarks.warnings.append(
        f"{name} and {sent_name} share no sequence number, so their rows were paired in order."
        " Check that they log the same packets."
    )
    return False


def _by_sequence(column: Column, name: str) -> dict[str, Decimal]:
    assert column.sequence is not None
    times: dict[str, Decimal] = {}
    for number, time in zip(column.sequence, column.values):
        if number in times:
            raise ScenarioError(
                f"{name} has the sequence number {number} twice, so its rows cannot be paired;"
                " remove the duplicates"
            )
        times[number] = time
    return times


def _tell_of_pairing(arrived: int, sent: int, name: str, sent_name: str, remarks: Remarks) -> None:
    remarks.notes.append(f"the rows of {name} and {sent_name} were paired by sequence number")
    if lost := sent - arrived:
        remarks.warnings.append(
            f"{lost} of the {sent} packets in {sent_name} are not in {name}, and a trace replays"
            f" only delays. To lose that share too, set loss = {lost / sent:.3g}."
        )
