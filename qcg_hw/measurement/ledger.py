"""Keeps all counts of a run, sorted by the experiment and the circuit that gave them."""

import math
from collections import Counter, defaultdict

from qcg_hw.backends.labels import Label, Meaning, system_of
from qcg_hw.mitigation.readings import Series, Tally
from qcg_hw.mitigation.readout import Sample

Family = tuple[str, int]
"""A kind and a round. Gate noise is fitted to the experiments of one family together."""

Variant = tuple[bool, int]
"""Whether a circuit is folded, and its pattern of signs."""


class Ledger:
    """Keeps a sample for each circuit. Only those with equal hashes are pooled."""

    def __init__(self) -> None:
        self._circuits: dict[Meaning, dict[str, Tally]] = {}
        self._families: defaultdict[Family, list[Meaning]] = defaultdict(list)
        self._series: dict[Meaning, Series] = {}
        self._shots: defaultdict[Meaning, Counter[Variant]] = defaultdict(Counter)

    def add(self, label: Label, sample: Sample, job: int) -> None:
        """File the sample of a task, with the number of its job."""
        meaning = label.meaning
        if meaning not in self._circuits:
            self._families[meaning.kind, meaning.round].append(meaning)
        circuits = self._circuits.setdefault(meaning, {})
        self._shots[meaning][label.fold > 1, label.pattern] += math.ceil(label.share * sample.shots)
        new, old = (
            Tally(label, sample, Counter({job: sample.shots})),
            circuits.get(label.circuit_hash),
        )
        circuits[label.circuit_hash] = old + new if old else new
        self._series.pop(meaning, None)

    def forget(self, system: int) -> None:
        """Drop all that was measured of a system."""
        for family in [family for family in self._families if system_of(family[1]) == system]:
            for meaning in self._families.pop(family):
                del self._circuits[meaning], self._shots[meaning]
                self._series.pop(meaning, None)

    def __contains__(self, meaning: Meaning) -> bool:
        return meaning in self._circuits

    def meanings(self, round: int) -> list[Meaning]:
        """List the meanings of a round, in the order in which they were first measured."""
        return [meaning for meaning in self._circuits if meaning.round == round]

    def family(self, family: Family) -> list[Meaning]:
        """List the meanings of a family."""
        return self._families.get(family, [])

    def shots(self, meaning: Meaning) -> Counter[Variant]:
        """Return the shots of a meaning's circuits. Of a shared shot, only their share counts."""
        return self._shots.get(meaning, Counter())

    def series(self, meaning: Meaning) -> Series:
        """Return all that was measured with a meaning."""
        if meaning not in self._series:
            self._series[meaning] = Series.of(list(self._circuits[meaning].values()))
        return self._series[meaning]
