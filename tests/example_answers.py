"""Reads the question, the answer and the commands at the top of an example, and runs them."""

import re
import shlex
from itertools import takewhile

import pytest
from helpers import ROOT

import netsim
from netsim.scenario.scenario import parse_change

COMMAND = "  netsim "
NUMBER = r"(\d(?:[\d,]*\d)?(?:\.\d+)?)"

DRIFT = 0.03
"""The share by which a figure may differ, as other versions of NumPy and SciPy round otherwise."""


class Example:
    """One file of scenarios/.

    Attributes:
        question: Its first line.
        answer: The prose that follows, as one line.
        commands: The command lines after that, each as its words after `netsim`.
    """

    def __init__(self, name):
        self.path = ROOT / "scenarios" / f"{name}.toml"
        lines = self.path.read_text(encoding="utf-8").splitlines()
        self.question, *rest = [line[2:] for line in takewhile(lambda line: line[:1] == "#", lines)]
        self.answer = " ".join(line for line in rest if not line.startswith(COMMAND))
        self.commands = [shlex.split(line)[1:] for line in rest if line.startswith(COMMAND)]

    def results(self):
        """What each command gives. The scenario as it stands must give no warning."""
        assert netsim.check(self.path)["warnings"] == []
        results = [self._obey(*words) for words in self.commands]

        # A comparison starts with the scenario's own run, which need not be made again.
        comparisons = [result for result in results if isinstance(result, netsim.Comparison)]
        own = next(iter(comparisons[0].runs.values())) if comparisons else results[0]
        kind = netsim.load_scenario(self.path).settings.controller.kind
        assert own.summary["controller"] == kind
        assert own.summary["stop_reason"] == "duration" and own.summary["warnings"] == []

        # An outcome over the bound would puzzle the reader, unless the answer explains it.
        is_explained = "over_bound" in self.answer
        assert is_explained == (own.summary["outcome"] == "over_bound")
        return results

    def run(self, changes=None):
        """A run that must go to its end with no warning."""
        run = netsim.run(netsim.load_scenario(self.path, changes))
        assert run.summary["stop_reason"] == "duration"
        assert run.summary["warnings"] == []
        return run

    def says(self, phrase, measured):
        """The answer has this `phrase` once, with the `measured` figure in place of its {}."""
        decimals = len(self._digits(phrase).partition(".")[2])
        rounding = 0.5 * 10**-decimals
        stated = self.figure(phrase)
        assert measured == pytest.approx(stated, rel=DRIFT, abs=rounding), f"{phrase}: {measured}"

    def figure(self, phrase):
        """The number that the answer has in place of the {} of `phrase`."""
        return float(self._digits(phrase).replace(",", ""))

    def _digits(self, phrase):
        before, after = map(re.escape, phrase.split("{}"))
        (digits,) = re.findall(before + NUMBER + after, self.answer)
        return digits

    def _obey(self, verb, file, *words):
        assert file == self.path.name
        flags = dict(zip(words[::2], words[1::2], strict=True))
        if verb == "run" and not flags:
            return self.run()

        changes = dict([parse_change(flags.pop("--set"))]) if "--set" in flags else None
        scenario = netsim.load_scenario(self.path, changes)
        if verb == "compare":
            listed = flags.pop("--controllers").split(",") if flags else None
            result = netsim.compare(scenario, controllers=listed, jobs=1)
            assert result.warnings == [] and result.skipped == {}
        elif verb == "sweep":
            result = netsim.sweep(scenario, jobs=1)
        else:
            assert verb == "run"
            result = netsim.run(scenario)  # a counterexample, which may well warn
        assert not flags
        return result
