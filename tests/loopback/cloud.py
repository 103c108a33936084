"""What IBM's services remember and answer: accounts, devices, sessions and the queue."""

import re
import time

import jwt

from tests.loopback.billing import Billing
from tests.loopback.machine import Machine, Payload
from tests.loopback.records import FLEX, OPEN, Job, Session

TOKEN = "loopback-api-key-0123456789-ABCDEFGHIJKLMNOP"


_INVALID = {"reason": "Job not valid", "reason_code": 3211}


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
        fates: What befalls the next jobs to run: `failed` (half-way), `cancelled`, `over_time`,
            `invalid`, `too_large`, `expired` (with its batch or session) or `done`.
        largest_upload: The most bytes that a submission may have.
        billing: The rules of the bills.
        usage_pending: Whether bills are still being added up.
        jobs: Every `Job`, in order of submission.
        dry_runs: Every job on a mock device. These are priced at once, and cost nothing.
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
        self.largest_upload = 300_000_000
        self.usage_pending = False
        self.billing = Billing()
        self.jobs = []
        self.dry_runs = []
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
        seconds = self.billing.seconds(job.payload)
        if fate == "over_time" or seconds > (job.max_seconds or seconds):
            job.status, job.seconds = "Cancelled", min(seconds, job.max_seconds or seconds)
            job.reason = {"reason": "RAN TOO LONG", "reason_code": 1305}
        elif fate == "failed":
            job.status, job.seconds = "Failed", seconds / 2
            job.reason = {"reason": "Internal error on the device", "reason_code": 9999}
        elif fate == "invalid":
            job.status, job.reason = "Failed", _INVALID
        elif fate == "too_large":
            job.status, job.reason = "Failed", {"reason": "Too large", "reason_code": 6073}
        elif fate == "expired":
            job.status, self._session(job.session).accepting_jobs = "Cancelled", False
        elif fate == "cancelled":
            job.status = "Cancelled"
        else:
            job.result = job.payload.run(len(self.executions))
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
        found = [{"name": name} for name in self.devices if offered is None or name in offered]
        if self._instance(request) == FLEX and "include_mocks" in request.query:
            found += [{"name": d["name"].replace("ibm_", "mock_"), "class": "mock"} for d in found]
        return {"devices": found}

    def _machine(self, name):
        real = name.replace("mock_", "ibm_")
        return _one(
            [machine for machine in self.devices.values() if machine.name == real], "backend"
        )

    def _device(self, request, name, part):
        machine = self._machine(name)
        if part != "status":
            return {**getattr(machine, part), "backend_name": name}
        state = {"state": machine.operational, "status": machine.status}
        return {**state, "length_queue": machine.pending_jobs}

    def _usage(self, request):
        usage = self.billing.of_instance(self.billed_seconds, self.quota)
        return {**usage, "usage_limit_reached": self._exhausted()}

    def _submit(self, request):
        size = int(request.headers["Content-Length"])
        if size > self.largest_upload:
            raise Refusal(413, "Request Entity Too Large")
        job = self.accept(request.body, self._instance(request))
        job.bytes = size
        return {"id": job.id, "backend": job.device}

    def accept(self, body, instance):
        """Take the body of a submission, and return its job."""
        session, mock = body.get("session_id"), body["backend"].startswith("mock_")
        if session and not self._session(session).accepting_jobs:
            raise Refusal(400, "Session has been closed")
        kind, queue = ("dry", self.dry_runs) if mock else ("job", self.jobs)
        job = Job(
            f"{kind}-{len(queue)}",
            body["backend"],
            instance.name,
            body.get("tags") or [],
            session,
            body.get("cost"),
            Payload(body["params"], self._machine(body["backend"])),
        )
        queue.append(job)
        if mock and self.fates[:1] == ["invalid"]:
            job.status, job.reason = "Failed", _INVALID
        elif mock:
            job.status, job.seconds = "Completed", self.billing.seconds(job.payload)
        elif self.queue_polls == 0:
            self.drain()
        return job

    def _visible(self, request):
        return [job for job in self.jobs if job.instance == self._instance(request).name]

    def _list_jobs(self, request):
        tags = set(request.query.get("tags", ()))
        found = [job.describe() for job in self._visible(request) if tags <= set(job.tags)]
        ordered = found if request.query.get("sort") == ["ASC"] else found[::-1]
        return {"jobs": ordered, "count": len(found)}

    def _job(self, request, name, part):
        job = _one([job for job in self._visible(request) + self.dry_runs if job.id == name], "job")
        if part == "/results":
            return job.result
        if part == "/metrics":
            pending = self.usage_pending or job.status == "Queued"
            return {"usage": {"status": "pending"} if pending else self.billing.of_job(job.seconds)}
        if part == "/cancel":
            if job.status != "Queued":
                raise Refusal(409, "The job has ended")
            job.status = "Cancelled"
            return {}
        job.polls += 1
        if job.status == "Queued" and job.polls > self.queue_polls:
            self.drain(job)
        sent = {} if "exclude_params" in request.query else {"params": job.payload.params}
        return {**job.describe(), **sent}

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
            **self.billing.of_session(busy + session.idle_seconds, not session.accepting_jobs),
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
