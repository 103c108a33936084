"""What a run knows of gate noise: what is usual, and what each round has measured.

The sizes are those that simulated devices have shown; docs/mitigation.md lists them. A run starts
from them, and moves away as far as its counts demand.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from qcg_hw.backends.device import Device
from qcg_hw.backends.fakes import is_rough
from qcg_hw.backends.labels import Meaning, system_of
from qcg_hw.backends.program import Suppression
from qcg_hw.circuits.states import State
from qcg_hw.measurement.experiment import Experiment
from qcg_hw.measurement.kinds import echo_experiment
from qcg_hw.measurement.ledger import Family, Ledger
from qcg_hw.mitigation.gates import NoiseFit, Traits, fit_family
from qcg_hw.mitigation.rates import Rates
from qcg_hw.mitigation.readings import Reading, Series, Site, joined
from qcg_hw.mitigation.remainder import Remainder

# κ and its spread. Where the published error rates are true, nearly every fault spoils a result.
# Devices have shown 1 to 2.5 times the published faults, and single qubits 0.6 to 2.2 times.
_PUBLISHED_RATE = 0.95, 0.25
_DEVICE_RATE = 1.4, 0.6
# The share by which a device's κ may move between two jobs, which can be hours apart.
_DRIFT = 0.1

# A spoilt shot of a vector is spread over all its entries with either sign, and mostly cancels.
# One of a single number cancels less, and one that adds an offset not at all.
_OF_VECTORS = Remainder(common=0.012, signed=0.022, own=0.012)
_OF_NUMBERS = Remainder(common=0.04, signed=0.0, own=0.02, lasting=1.0)
_OF_OFFSETS = Remainder(common=0.08, signed=0.0, own=0.03)
# Where a mark sums several ancillas up in the flag, most spoilt shots set it. Moments and echoes
# read the flag, and so lean towards −1.
_OF_MARKED_FLAGS = Remainder(common=0.4, signed=0.0, own=0.1, lasting=1.0)
# Through AA†, the controlled query of an odd moment ends with a whole U† that hardly acts on the
# result. Its faults shrink the signal less than the echo says.
_SQUARED_CONTROL = 3.0

# Folding multiplies published noise almost exactly. On a device it also stretches pauses, whose
# dephasing grows faster than their length.
_PUBLISHED_MISMATCH = 0.05
_DEVICE_MISMATCH = 0.15
# A device's pulses turn about 0.01 rad too far, and nothing twirls a circuit's first and last ones.
_DEVICE_FLOOR = 0.002

# Without twirls, coherent errors add up in amplitude, and folding undoes some of them.
_COHERENT_RATE = 2.2, 1.2
_COHERENT = Remainder(common=0.1, signed=0.25, own=0.17, mismatch=2.5, floor=0.01)


@dataclass(frozen=True, eq=False)
class UsualNoise:
    """The gate noise that is usual on a kind of device.

    Attributes:
        rates: The rates of decay.
        like_real: Whether the device has faults that it does not publish.
        coherent: Whether those include coherent errors that no twirl averages.
    """

    rates: Rates
    like_real: bool
    coherent: bool

    @classmethod
    def of(cls, device: Device, suppression: Suppression) -> "UsualNoise":
        """Expect of a fake what it publishes, and of a rough device what real ones have shown."""
        like_real = not device.simulated or is_rough(device.name)
        coherent = like_real and not suppression.twirls
        rate = _COHERENT_RATE if coherent else _DEVICE_RATE if like_real else _PUBLISHED_RATE
        qubits = device.target.num_qubits if device.target else 0
        return cls(Rates.usual(*rate, qubits, _DRIFT * rate[0] * like_real), like_real, coherent)

    def remainder(self, kind: str, like: Experiment) -> Remainder:
        """Return the usual remainder of a kind of experiment, in the run of another experiment."""
        if self.coherent:
            return _COHERENT
        sizes = _OF_VECTORS if kind == "amplitude" else _OF_NUMBERS
        if kind == like.kind and like.offset:
            sizes = _OF_OFFSETS
        elif kind in ("moment", "echo") and like.state and like.state.encoding.mark:
            sizes = _OF_MARKED_FLAGS
        if kind == "moment" and like.state and like.state.encoding.is_squared:
            sizes = replace(sizes, control=_SQUARED_CONTROL)
        if self.like_real:
            return replace(sizes, mismatch=_DEVICE_MISMATCH, floor=_DEVICE_FLOOR)
        return replace(sizes, mismatch=_PUBLISHED_MISMATCH)


class GateNoise:
    """Fits the gate noise of each family of experiments: those of one kind in one round.

    Vectors and echoes measure the rates, each starting from its own kind's latest earlier round.
    All other kinds start from the echoes. The first round of a system starts from what the systems
    before it have learnt.

    Args:
        ledger: The counts.
        usual: The noise to start from.
        faults: Gives the published faults of an experiment's circuit.
    """

    def __init__(
        self, ledger: Ledger, usual: UsualNoise, faults: Callable[[Experiment], float]
    ) -> None:
        self._ledger, self._usual, self._faults = ledger, usual, faults
        self._fits: dict[Family, NoiseFit] = {}
        self._learnt: dict[str, NoiseFit] = {}
        self._inherited: dict[Family, NoiseFit | None] = {}

    def forget_from(self, round: int) -> None:
        """Drop the fits that new counts of a round make stale."""
        self._fits = {
            family: fit
            for family, fit in self._fits.items()
            if family[1] < round or system_of(family[1]) != system_of(round)
        }

    def forget(self, system: int) -> None:
        """Drop the fits of a finished system."""
        self.forget_from(system)
        self._inherited = {key: fit for key, fit in self._inherited.items() if key[1] != system}

    @property
    def dropped(self) -> list[Site]:
        """The sites that a fit has left out."""
        return sorted({site for fit in self._fits.values() for site in fit.dropped}, key=sorted)

    def expected(self, experiment: Experiment) -> NoiseFit:
        """Return the best knowledge of the noise that an experiment would meet."""
        family = experiment.kind, experiment.meaning.round
        return (self._fit if self._ledger.family(family) else self._prior)(family, experiment)

    def best(self, experiment: Experiment) -> Reading:
        """Return a measured experiment's results with gate noise undone."""
        members = self._ledger.family((experiment.kind, experiment.meaning.round))
        return self.expected(experiment).readings[members.index(experiment.meaning)]

    def _latest(self, kind: str, system: int, round: int, like: Experiment) -> NoiseFit | None:
        rounds = (r for r in range(round, system - 1, -1) if self._ledger.family((kind, r)))
        inherited = self._inherited.get((kind, system), self._learnt.get(kind))
        return next((self._fit((kind, r), like) for r in rounds), inherited)

    def _prior(self, family: Family, like: Experiment) -> NoiseFit:
        (kind, round), system = family, system_of(family[1])
        usual = self._usual.remainder(kind, like)
        if kind not in ("amplitude", "echo"):
            known = self._latest("echo", system, round, like)
            known = known or self._latest("amplitude", system, round, like)
            return NoiseFit(known.rates if known else self._usual.rates, usual)
        if known := self._latest(kind, system, round - 1, like):
            # A small remainder stops the patterns and folds that would show it growing again.
            return NoiseFit(known.rates, known.remainder.at_least(usual))
        return NoiseFit(self._usual.rates, usual)

    def _fit(self, family: Family, like: Experiment) -> NoiseFit:
        """Fit the family of an experiment, or one of the references that it starts from."""
        if family in self._fits:
            return self._fits[family]
        self._inherited.setdefault((family[0], system_of(family[1])), self._learnt.get(family[0]))
        members = self._ledger.family(family)
        offset, rate_share = (
            (like.offset, like.rate_share) if family[0] == like.kind else (False, 1)
        )
        prior = self._prior(family, like)
        rates = prior.rates if prior.rates is self._usual.rates else prior.rates.loosened()
        traits = Traits(prior.remainder, offset, all(map(_is_vector, members)))
        series = [self._ledger.series(meaning) for meaning in members]
        if family[0] == "echo" and like.state is not None:
            # The order of compiling decides the places, and a resumed run must keep to it.
            self._faults(like)
            series = [self._walk_only(one, like.state) for one in series]
        if isinstance(rate_share, tuple):
            fits = [
                fit_family(
                    [s.result(index, share) for s in series], rates, replace(traits, result=index)
                )
                for index, share in enumerate(rate_share)
            ]
            readings = zip(*(fit.readings for fit in fits), strict=True)
            fit = replace(fits[0], readings=[joined(parts) for parts in readings])
        else:
            fit = fit_family(
                [replace(s, faults=rate_share * s.faults) for s in series], rates, traits
            )
        self._fits[family] = self._learnt[family[0]] = fit
        return fit

    def _walk_only(self, echo: Series, state: State) -> Series:
        """Drop the faults of preparing b from an echo, which comes back whatever b has become."""
        two, four = (self._faults(echo_experiment(state, echo.meaning.round, n)) for n in (2, 4))
        walk = echo.meaning.degree * max(four - two, 0) / 2
        opening = max(2 * two - four, 0)
        return replace(echo, faults=echo.faults * walk / (walk + opening)) if walk else echo


def _is_vector(meaning: Meaning) -> bool:
    return meaning.kind == "amplitude" and not meaning.detail
