"""The things that the server keeps: instances, jobs and sessions."""

from dataclasses import dataclass, field

from tests.loopback.machine import Payload


@dataclass(frozen=True)
class Instance:
    name: str
    plan: str
    pricing: str
    devices: tuple[str, ...] | None = None
    """The names of its devices; None for all."""

    @property
    def crn(self):
        return f"crn:v1:bluemix:public:quantum-computing:us-east:a/loopback:{self.name}::"


OPEN = Instance("open-instance", "Open", "free")
PAID = Instance("paid-instance", "Pay-As-You-Go", "paygo")
FLEX = Instance("flex-instance", "Flex", "subscription")
"""The one that offers dry runs."""


@dataclass
class Job:
    id: str
    device: str
    instance: str
    tags: list[str]
    session: str | None
    max_seconds: int | None
    payload: Payload = field(repr=False)
    status: str = "Queued"
    reason: dict = field(default_factory=dict)
    seconds: float = 0.0
    shots: int = 0
    polls: int = 0
    bytes: int = 0
    result: str = field(default="", repr=False)

    def describe(self):
        return {
            "id": self.id,
            "backend": self.device,
            "program": {"id": "executor"},
            "state": {"status": self.status, **self.reason},
            "session_id": self.session,
            "tags": self.tags,
        }


@dataclass
class Session:
    id: str
    mode: str
    device: str
    max_seconds: int | None
    accepting_jobs: bool = True
    idle_seconds: float = 0.0
