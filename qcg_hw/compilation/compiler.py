"""Turns logical circuits into programs: scheduled native gates on a device's best qubits.

Several copies of a circuit can run side by side in one shot. The physical qubits of one copy are
its place. A walk is a circuit that repeats the query, the unitary of a block encoding, with
reflections in between.
"""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

from qiskit import QuantumCircuit, transpile

from qcg_hw.backends.device import Device
from qcg_hw.backends.forking import claim_thread_pools
from qcg_hw.backends.program import SEQUENCES, Place, Program, Suppression, Verbatim
from qcg_hw.backends.target import patch
from qcg_hw.circuits import walk
from qcg_hw.circuits.block import Block
from qcg_hw.circuits.counting import unroll
from qcg_hw.circuits.encodings.encoding import Encoding
from qcg_hw.circuits.states import State
from qcg_hw.compilation import routing, translation
from qcg_hw.compilation.lattice import Lattice
from qcg_hw.compilation.noiseless import LogicalPrograms
from qcg_hw.compilation.pieces import Piece
from qcg_hw.compilation.placement import Placer
from qcg_hw.compilation.site import Site
from qcg_hw.compilation.walks import LogicalWalk, RoutedWalk
from qcg_hw.errors import InputError

# The places of all moments are chosen for this one: three queries, the first of them controlled.
_TYPICAL_MOMENT = 5


@dataclass(frozen=True, eq=False)
class Compiled:
    """A circuit that is routed and has its physical qubits, but is not scheduled yet.

    Attributes:
        name: What it measures.
        parts: Its consecutive stretches: routed `Piece`s, or without a device `Verbatim` segments
            of the logical circuit.
        site: The places of its copies and their wiring; None without a device.
        circuit: If it was compiled as a whole, its native gates on the first place.
        programs: The programs made from it so far, by noise factor and decoupling sequence.
    """

    name: str
    parts: Sequence[Any]
    site: Site | None = None
    circuit: QuantumCircuit | None = None
    programs: dict[tuple[float, str], Program] = field(default_factory=dict, repr=False)

    @property
    def qubits(self) -> Place:
        """The physical qubits of the first copy; none without a device."""
        return self.site.places[0] if self.site else ()


class Compiler:
    """Compiles for one device. Its results depend only on its arguments and the order of calls.

    Attributes:
        device: The device.
        suppression: How the programs are twirled and decoupled.
        lattice: The device's working qubits and couplings; None if it has no coupling map.
    """

    def __init__(
        self,
        device: Device,
        copies: int | str = 1,
        suppression: Suppression | None = None,
        *,
        common_places: bool = False,
    ) -> None:
        """Set the compiler up.

        Args:
            device: The device.
            copies: How many copies run side by side: a number, or `auto`.
            suppression: The twirling and decoupling.
            common_places: Whether the walks of all encodings of one width take the places of the
                first, so that they can run beside each other.
        """
        self._common_places = common_places
        self._sites: dict[int, Site] = {}
        self.device, self.suppression = device, suppression or Suppression()
        self._copies = copies
        target = device.target
        if target is not None:
            claim_thread_pools()
        coupled = target is not None and target.build_coupling_map() is not None
        self.lattice = Lattice(device, target) if coupled else None
        if not coupled and copies not in (1, "auto"):
            raise InputError(
                f"Copies run side by side on a lattice of qubits, and {device.name} has none. "
                "Leave copies out, or use a device or a fake such as fake_boston."
            )
        self._serials = count(1)
        self._placer = self._new_placer(frozenset())
        self._logical = LogicalPrograms()
        self._compiled: dict[Hashable, Compiled] = {}
        self._families: dict[Hashable, Site] = {}
        self._walks: dict[Encoding, tuple[RoutedWalk, Site]] = {}

    def moved(self, device: Device | None = None, avoid: Collection[int] = ()) -> "Compiler":
        """Return a new compiler for an updated `device`, which leaves the qubits in `avoid` out.

        It also leaves out the qubits that this compiler does. It prefers qubits that earlier
        circuits measure, since their readout is already calibrated.
        """
        device = device or self.device
        faulty = device.faulty_qubits.union(self.device.faulty_qubits, avoid)
        other = Compiler(
            replace(device, faulty_qubits=faulty),
            self._copies,
            self.suppression,
            common_places=self._common_places,
        )
        other._serials = self._serials
        if self._placer is not None:
            other._placer = other._new_placer(frozenset(self._placer.measured))
        return other

    def amplitudes(
        self,
        encoding: Encoding,
        pair: Block,
        degree: int,
        *,
        imaginary: bool = False,
        resolve: bool = True,
        reference: bool = False,
    ) -> Compiled:
        """Compile `walk.interference_circuit`, which measures amplitudes of T_degree(A′)|b⟩.

        The arguments are that function's. On a device with a coupling map, all such circuits of one
        encoding run on the same places. With `reference`, an odd degree is raised by one, since the
        second half of the walk has to undo the first.
        """
        degree += degree % 2 if reference else 0
        kind = {"imaginary": imaginary, "resolve": resolve, "reference": reference}

        def build() -> Compiled:
            name = walk.interference_name(degree, **kind)
            if self._placer is not None:
                routed, site = self._walk(encoding, self._placer)
                return Compiled(name, routed.pieces(pair, degree, **kind), site)
            if self.device.target is None and not reference:
                parts = self._logical.amplitudes(
                    encoding, pair, degree, imaginary=imaginary, resolve=resolve
                )
                return Compiled(name, parts)
            return self.compile(walk.interference_circuit(encoding, pair, degree, **kind))

        return self._once((encoding, pair, degree, *kind.values()), build)

    def moment(self, b: State, degree: int) -> Compiled:
        """Compile `walk.moment_circuit`, which measures the moment ⟨b|T_degree(A′)|b⟩."""

        def build() -> Compiled:
            if self.device.target is None:
                return Compiled(f"moment {degree}", self._logical.moment(b, degree))
            return self._like_moments(b, walk.moment_circuit(b, degree))

        return self._once(("moment", b, degree), build)

    def echo(self, b: State, queries: int = 2) -> Compiled:
        """Compile `walk.echo_circuit`, a walk that undoes itself, for the places of the moments."""
        return self._once(
            ("echo", b, queries), lambda: self._like_moments(b, walk.echo_circuit(b, queries))
        )

    def compile(self, circuit: QuantumCircuit) -> Compiled:
        """Route, place and translate a circuit that starts in |0⟩ and ends in its measurements.

        With copies, circuits of one width whose names differ only in a final number share their
        places, which the first of them chooses.
        """
        family = circuit.name.rstrip("0123456789"), circuit.num_qubits
        return self._whole(circuit, family, lambda: circuit)

    def on_qubits(self, circuit: QuantumCircuit, qubits: Sequence[int]) -> Compiled:
        """Translate a circuit to native gates on the given physical qubits, without routing it.

        The qubits must be coupled wherever the circuit has a two-qubit gate. If there are several
        times as many as the circuit needs, each consecutive group of them gets a copy.
        """
        width = circuit.num_qubits
        places = [tuple(qubits[i : i + width]) for i in range(0, len(qubits), width)]
        basis = patch(self.device.target, places[0]).operation_names
        native = transpile(circuit, basis_gates=list(basis), optimization_level=1)
        return self.placed(native, *places)

    def placed(self, native: QuantumCircuit, *places: Place) -> Compiled:
        """Wrap a routed circuit of native gates, unchanged, with one copy on each place."""
        piece = Piece.of(native)
        edges = tuple(sorted({(min(pair), max(pair)) for pair in piece.pairs}))
        return Compiled(native.name, [piece], Site(self.device, places, edges), native)

    def program(
        self, compiled: Compiled, fold: float = 1, decoupling: str | None = None
    ) -> Program:
        """Schedule a compiled circuit, and return the program that a backend can run.

        Args:
            compiled: The circuit.
            fold: The factor by which gate folding multiplies its gates, and so its noise. An odd
                number repeats every gate, and any other an evenly spread share of the layers.
            decoupling: A dynamical decoupling sequence to use instead of the compiler's own.
        """
        if fold < 1 or decoupling not in (None, *SEQUENCES):
            raise ValueError(f"There is no program of fold {fold} with decoupling {decoupling}.")
        suppression = self.suppression
        if decoupling is not None:
            suppression = replace(suppression, decoupling=decoupling)
        key = fold, suppression.decoupling
        if key not in compiled.programs:
            name = f"{next(self._serials)} {compiled.name} x{fold:g}"
            if compiled.site is None:
                program = self._logical.program(name, compiled.parts)
            else:
                program = compiled.site.program(name, compiled.parts, fold, suppression)
            compiled.programs[key] = program
        return compiled.programs[key]

    def _once(self, key: Hashable, build: Callable[[], Compiled]) -> Compiled:
        if key not in self._compiled:
            self._compiled[key] = build()
        return self._compiled[key]

    def _like_moments(self, b: State, circuit: QuantumCircuit) -> Compiled:
        return self._whole(circuit, b.encoding, lambda: walk.moment_circuit(b, _TYPICAL_MOMENT))

    def _whole(
        self, circuit: QuantumCircuit, family: Hashable, typical: Callable[[], QuantumCircuit]
    ) -> Compiled:
        """Compile a circuit in one go, with copies on the places of its family's typical one."""
        target = self.device.target
        if target is None:
            return Compiled(circuit.name, [Verbatim(circuit)], circuit=circuit)
        level = 0 if translation.has_fragile_queries(circuit) else 2

        def trimmed(logical: QuantumCircuit, width: int = 0) -> QuantumCircuit:
            return translation.light_cone(unroll(logical, level), width)

        site = None
        if self._placer is None:
            routed = trimmed(circuit)
            place = tuple(range(routed.num_qubits))
            if len(place) > target.num_qubits:
                raise InputError(
                    f"A circuit needs {len(place)} qubits, and {self.device.name} has "
                    f"{target.num_qubits}. Use a larger backend or a smaller system."
                )
        elif self._copies == 1:
            routed, place = self._placer.alone(trimmed(circuit))
        else:
            if family not in self._families:
                model = typical()
                self._families[family] = self._placer.family(trimmed(model, model.num_qubits))
            site = self._families[family]
            place = site.places[0]
            routed = routing.route_circuit(trimmed(circuit, len(place)), site.edges)
        native = translation.translate(routed, target, place, level)
        native.name = circuit.name
        if site is None:
            return self.placed(native, place)
        return Compiled(circuit.name, [Piece.of(native)], site, native)

    def _walk(self, encoding: Encoding, placer: Placer) -> tuple[RoutedWalk, Site]:
        if encoding not in self._walks:
            logical = LogicalWalk(encoding)
            if self._common_places and (site := self._sites.get(logical.width)):
                [course] = logical.courses([site.edges])
            else:
                course, site = placer.walk(logical)
                self._sites[logical.width] = site
            self._walks[encoding] = RoutedWalk(logical, course), site
        return self._walks[encoding]

    def _new_placer(self, calibrated: frozenset[int]) -> Placer | None:
        if self.lattice is None:
            return None
        return Placer(self.device, self.lattice, self._copies, calibrated)
