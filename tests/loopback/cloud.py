"""What IBM's services remember and answer: accounts, devices, sessions and the queue."""

import re
import time
from dataclasses import dataclass, field

import jwt

from tests.loopback.machine import Machine, Payload

TOKEN = "loopback-api-key-0123456789-ABCDEFGHIJKLMNOP"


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
    result: str = field(default="", repr=False)


@dataclass
class Session:
    id: str
    mode: str
    device: str
    max_seconds: int | None
    accepting_jobs: bool = True
    idle_seconds: float = 0.0


class Refusal(Exception):
    def __init__(self, status, message):
        self.status, self.message = status, message


class Cloud:
    """The server's state. Tests read and set these attributes freely.

    Attributes:
        devices: Each `Machine` by name; at first `ibm_loopback`, which has 7 qubits.
        instances: The account's instances; at first `[OPEN]`.
        token: The API key that is valid. Set another to expire the client's.
        quota: The instance's QPU seconds in all, or None for no limit.
        queue_polls: How many polls find a job queued before it runs; 0 runs it on submission.
            Jobs run in order, so a forgotten one runs, and is billed, before any later one.
        fates: What befalls the next jobs to run: `failed` (half-way), `cancelled`, `over_time`
            or `done`.
        usage_pending: Whether bills are still being added up.
        jobs: Every `Job`, in order of submission.
        executions: Every job that ran to its end, in order.
        sessions: Every batch and session.
    """

    def __init__(self):
        self.devices = {}
        self.instances = [OPEN]
        self.token = TOKEN
        self.quota = None
        self.queue_polls = 1
        self.fates = []
        self.usage_pending = False
        self.jobs = []
        self.executions = []
        self.sessions = []
        self.add_device("ibm_loopback", "fake_casablanca")

    def add_device(self, name, fake, **state):
        """Serve a fake, such as `fake_boston`, under a name, replacing any device of that name."""
        self.devices[name] = Machine(name, fake, **state)
        return self.devices[name]

    @property
    def billed_seconds(self):
        return sum(job.seconds for job in self.jobs) + sum(s.idle_seconds for s in self.sessions)

    @property
    def billed_shots(self):
        """The shots that the devices ran, those of jobs that did not get to their end included."""
        return sum(job.shots for job in self.jobs)

    def drain(self, last=None):
        """Run the queue, as IBM does while nobody watches; only as far as `last` if given."""
        for job in self.jobs:
            if job.status == "Queued" and not self._stalled(job):
                self._run(job)
            if job is last:
                break

    def _stalled(self, job):
        machine = self.devices[job.device]
        return self._exhausted() or not machine.operational or machine.status != "active"

    def _exhausted(self):
        return self.quota is not None and self.billed_seconds >= self.quota

    def _run(self, job):
        fate = self.fates.pop(0) if self.fates else "done"
        seconds = job.payload.seconds
        if fate == "over_time" or seconds > (job.max_seconds or seconds):
            job.status, job.seconds = "Cancelled", min(seconds, job.max_seconds or seconds)
            job.reason = {"reason": "RAN TOO LONG", "reason_code": 1305}
        elif fate == "failed":
            job.status, job.seconds = "Failed", seconds / 2
            job.reason = {"reason": "Internal error on the device", "reason_code": 9999}
        elif fate == "cancelled":
            job.status = "Cancelled"
        else:
            job.result = job.payload.run()
            job.status, job.seconds = "Completed", seconds
            self.executions.append(job)
        job.shots = int(job.payload.shots * (job.seconds / seconds))

    def answer(self, request):
        """Return the body that answers a request, or raise a `Refusal`."""
        if request.path != "/identity/token":
            self._authenticate(request.headers.get("Authorization", ""))
        for pattern, handler in _ROUTES.items():
            if match := re.fullmatch(pattern, request.line):
                return handler(self, request, *match.groups())
        raise Refusal(404, f"No route for {request.line}")

    def _authenticate(self, header):
        try:
            jwt.decode(header.removeprefix("Bearer "), self.token.ljust(32), algorithms=["HS256"])
        except jwt.InvalidTokenError:
            # Echoing the credentials is the worst that a server can do to the client's errors.
            raise Refusal(401, f"Not authorised: {header}") from None

    def _sign_in(self, request):
        key = request.body["apikey"][0]
        if key != self.token:
            raise Refusal(400, f"Provided API key could not be found: {key}")
        now = int(time.time()) - 60
        claims = {"iat": now, "exp": now + 3600}
        return {"access_token": jwt.encode(claims, key.ljust(32)), "expiration": claims["exp"]}

    def _search(self, request):
        details = {"doc": {"extensions": {"quantum": True}}, "tags": []}
        items = [
            {"crn": i.crn, "name": i.name, "service_plan_unique_id": i.name, **details}
            for i in self.instances
        ]
        return {"items": items}

    def _plan(self, request, name):
        instance = next(i for i in self.instances if i.name == name)
        return {
            "overview_ui": {"en": {"display_name": instance.plan}},
            "metadata": {"pricing": {"type": instance.pricing}},
        }

    def _instance(self, request):
        crn = request.headers.get("Service-CRN")
        return _one([i for i in self.instances if i.crn == crn], "instance")

    def _list_devices(self, request):
        offered = self._instance(request).devices
        return {"devices": [{"name": n} for n in self.devices if offered is None or n in offered]}

    def _device(self, request, name, part):
        machine = _one([m for m in self.devices.values() if m.name == name], "backend")
        if part != "status":
            return getattr(machine, part)
        state = {"state": machine.operational, "status": machine.status}
        return {**state, "length_queue": machine.pending_jobs}

    def _usage(self, request):
        limit = {} if self.quota is None else {"usage_limit_seconds": self.quota}
        used = {"usage_consumed_seconds": self.billed_seconds}
        return {**limit, **used, "usage_limit_reached": self._exhausted()}

    def _submit(self, request):
        body = request.body
        session = body.get("session_id")
        if session and not self._session(session).accepting_jobs:
            raise Refusal(400, "Session has been closed")
        payload = Payload(body["params"], self.devices[body["backend"]])
        job = Job(
            f"job-{len(self.jobs)}",
            body["backend"],
            self._instance(request).name,
            body.get("tags", []),
            session,
            body.get("cost"),
            payload,
        )
        self.jobs.append(job)
        if self.queue_polls == 0:
            self.drain()
        return {"id": job.id, "backend": job.device}

    def _visible(self, request):
        return [job for job in self.jobs if job.instance == self._instance(request).name]

    def _list_jobs(self, request):
        tags = set(request.query.get("tags", ()))
        found = [_describe(job) for job in self._visible(request) if tags <= set(job.tags)]
        ordered = found if request.query.get("sort") == ["ASC"] else found[::-1]
        return {"jobs": ordered, "count": len(found)}

    def _job(self, request, name, part):
        job = _one([job for job in self._visible(request) if job.id == name], "job")
        if part == "/results":
            return job.result
        if part == "/metrics":
            pending = self.usage_pending or job.status == "Queued"
            bill = {"status": "complete", "qpu_charge_time_seconds": job.seconds}
            return {"usage": {"status": "pending"} if pending else bill}
        if part == "/cancel":
            if job.status != "Queued":
                raise Refusal(409, "The job has ended")
            job.status = "Cancelled"
            return {}
        job.polls += 1
        if job.polls > self.queue_polls:
            self.drain(job)
        return _describe(job)

    def _open_session(self, request):
        body = request.body
        if body["mode"] == "dedicated" and self._instance(request).plan == "Open":
            raise Refusal(400, "You are not authorized to run a session when using the open plan")
        name = f"session-{len(self.sessions)}"
        self.sessions.append(Session(name, body["mode"], body["backend"], body.get("max_ttl")))
        return {"id": name}

    def _session(self, name):
        return _one([session for session in self.sessions if session.id == name], "session")

    def _session_details(self, request, name):
        session = self._session(name)
        if request.method == "PATCH":
            session.accepting_jobs = request.body["accepting_jobs"]
        busy = sum(job.seconds for job in self.jobs if job.session == name)
        return {
            "id": name,
            "mode": session.mode,
            "backend_name": session.device,
            "state": "active" if session.accepting_jobs else "closed",
            "accepting_jobs": session.accepting_jobs,
            "elapsed_time": busy + session.idle_seconds,
        }


_ROUTES = {
    "POST /identity/token": Cloud._sign_in,
    "POST /v3/resources/search": Cloud._search,
    "GET /catalog/([^/]+)": Cloud._plan,
    "GET /backends": Cloud._list_devices,
    "GET /backends/([^/]+)/(configuration|properties|status)": Cloud._device,
    "GET /instances/usage": Cloud._usage,
    "POST /jobs": Cloud._submit,
    "GET /jobs": Cloud._list_jobs,
    "GET /jobs/([^/]+)(|/results|/metrics)": Cloud._job,
    "POST /jobs/([^/]+)(/cancel)": Cloud._job,
    "POST /sessions": Cloud._open_session,
    "(?:GET|PATCH) /sessions/([^/]+)": Cloud._session_details,
}


def _one(found, kind):
    if not found:
        raise Refusal(404, f"No such {kind}")
    return found[0]


def _describe(job):
    return {
        "id": job.id,
        "backend": job.device,
        "program": {"id": "executor"},
        "state": {"status": job.status, **job.reason},
        "session_id": job.session,
        "tags": job.tags,
    }
