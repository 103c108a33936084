import logging
import traceback
from dataclasses import replace
from pathlib import Path

import pytest
from qiskit_ibm_runtime import QiskitRuntimeService

from qcg_hw.backends.access import BackendOptions
from qcg_hw.backends.fakes import simulated_names
from qcg_hw.backends.ibm import account
from qcg_hw.backends.ibm.client import RetryingClient
from qcg_hw.cli.catalog import list_backends
from qcg_hw.errors import BackendError, InputError
from qcg_hw.storage.journal import open_journal
from qcg_hw.storage.run_directory import RunDirectory
from tests.backends.runs import Run, contents
from tests.loopback import OPEN, PAID, TOKEN


@pytest.fixture
def save(ibm, monkeypatch):
    """Saves accounts, in place of the one in the environment."""
    monkeypatch.delenv("QISKIT_IBM_TOKEN")

    def save(token=TOKEN, **fields):
        filename = "~/.qiskit/qiskit-ibm.json"
        QiskitRuntimeService.save_account(token=token, url=ibm.url, filename=filename, **fields)

    return save


def test_connecting_submits_and_opens_nothing(ibm):
    connection = Run(mode="batch").connect()
    assert (connection.device.name, connection.device.simulated) == ("ibm_loopback", False)
    assert connection.device.rep_delay == pytest.approx(250e-6)
    assert connection.notices == ()
    with open_journal(connection, None):
        pass
    assert ibm.jobs == ibm.sessions == []


def test_saved_accounts_by_default_and_by_name(ibm, save):
    save(set_as_default=True)
    save("an-old-key", name="old")
    assert not Run().connect().device.simulated
    with pytest.raises(BackendError, match="refused the API key"):
        Run(account="old").connect()
    with pytest.raises(BackendError, match=r"No account of that name.*old"):
        Run(account="new").connect()


def test_without_an_account_the_error_names_both_ways_out(ibm, save):
    with pytest.raises(BackendError, match=r"QISKIT_IBM_TOKEN.*save_account.*fake_fez"):
        Run("ibm_fez").connect()
    assert ibm.requests == []
    assert list(Path.home().iterdir()) == []


def test_an_unreadable_account_file_is_named(ibm, save):
    save()
    Path("~/.qiskit/qiskit-ibm.json").expanduser().write_text("{")
    with pytest.raises(BackendError, match=r"qiskit-ibm\.json"):
        Run().connect()


def test_a_free_instance_is_preferred(ibm):
    ibm.instances = [PAID, OPEN]
    Run(mode="batch").start()
    assert [job.instance for job in ibm.jobs] == [OPEN.name]


@pytest.mark.parametrize("backend", ["ibm_loopback", "least_busy"])
@pytest.mark.parametrize("instances", [[PAID], [replace(OPEN, devices=()), PAID]])
def test_a_paid_instance_is_never_picked_silently(ibm, backend, instances):
    ibm.instances = instances
    with pytest.raises(BackendError, match="--instance names it: paid-instance"):
        Run(backend).connect()


@pytest.mark.parametrize("how", ["name", "crn", "variable", "saved", "preferred plan"])
def test_a_paid_instance_is_used_when_named(ibm, how, monkeypatch, request):
    ibm.instances = [OPEN, PAID]
    if how == "variable":
        monkeypatch.setenv("QISKIT_IBM_INSTANCE", PAID.crn)
    elif how == "saved":
        request.getfixturevalue("save")(instance=PAID.name)
    elif how == "preferred plan":
        request.getfixturevalue("save")(plans_preference=[PAID.plan])
    connection = Run(instance={"name": PAID.name, "crn": PAID.crn}.get(how)).connect()
    assert connection.instance == PAID.crn
    assert "billed to the instance paid-instance" in connection.notices[0]


def test_a_resumed_run_stays_on_its_instance(ibm):
    ibm.instances = [OPEN, PAID]
    ibm.fates = ["cancelled"]
    run = Run(instance=PAID.name)
    with pytest.raises(BackendError):
        run.start()
    run.resume(instance=None)
    assert {job.instance for job in ibm.jobs} == {PAID.name}


def test_least_busy_takes_the_shortest_queue_that_moves(ibm):
    ibm.devices["ibm_loopback"].pending_jobs = 9
    ibm.add_device("ibm_quiet", "fake_casablanca", pending_jobs=2)
    ibm.add_device("ibm_down", "fake_casablanca", status="maintenance")
    assert Run("least_busy").connect().device.name == "ibm_quiet"


def test_an_unknown_device_gets_the_list_of_known_ones(ibm):
    with pytest.raises(BackendError, match="has no ibm_atlantis; it has ibm_loopback"):
        Run("ibm_atlantis").connect()


def test_a_failing_service_is_not_mistaken_for_a_missing_device(ibm):
    ibm.fail("GET /(backends|instances/usage)", 503, times=None)
    with pytest.raises(BackendError, match="HTTP 503"):
        Run().connect()


def test_the_open_plan_has_no_sessions(ibm):
    with pytest.raises(InputError, match="Open plan has no Session"):
        Run(mode="session", fallback=True).connect()


def test_fallback_takes_the_own_fake_and_stays_simulated(ibm):
    run = Run("ibm_casablanca", calls=2, fallback=True)
    connection = run.connect()
    assert (connection.device.name, connection.device.simulated) == ("fake_casablanca", True)
    assert "the result is simulated" in connection.notices[0]

    whole = run.start()
    Path("run/calls/000001.json").unlink()
    ibm.add_device("ibm_casablanca", "fake_casablanca")
    ibm.requests.clear()
    assert run.resume() == whole
    assert ibm.requests == []


@pytest.mark.parametrize("trouble", ["maintenance", "quota"])
def test_fallback_takes_the_nearest_fake(ibm, trouble):
    if trouble == "quota":
        ibm.quota = 0
    else:
        ibm.devices["ibm_loopback"].status = trouble
    with pytest.raises(BackendError, match=f"{trouble}.*--fallback"):
        Run().connect()
    assert Run(fallback=True).connect().device.name == "fake_casablanca"


def test_a_run_on_a_device_never_falls_back(ibm):
    run = Run(calls=2, fallback=True)
    ibm.on("GET .*/metrics", lambda _: setattr(ibm, "token", "another"), after=True)
    with pytest.raises(BackendError):
        run.start()
    with pytest.raises(BackendError, match="qcg-hw resume run"):
        run.resume()
    simulator = Run("fake_casablanca").connect()
    with (
        RunDirectory.open("run") as directory,
        pytest.raises(InputError, match="never mixes"),
        open_journal(simulator, directory),
    ):
        pass


def test_an_ibm_backend_object_is_a_device(ibm):
    backend = account.open_service(None, None, RetryingClient(print)).backend("ibm_loopback")
    ibm.fates = ["cancelled"]
    run = Run(backend)
    with pytest.raises(BackendError):
        run.start()
    assert not RunDirectory.peek("run").device.simulated
    assert run.resume(backend)[-1].shots == [400, 400]


def test_only_a_loopback_url_is_taken_as_it_is(ibm, monkeypatch):
    resolved = account._runtime_url("https://cloud.ibm.com", OPEN.crn, False, "ibm_cloud")
    assert resolved == "https://quantum.cloud.ibm.com/api/v1"
    monkeypatch.delenv("GLOBAL_CATALOG_URL")
    with pytest.raises(BackendError, match="GLOBAL_CATALOG_URL must point there too"):
        account._find_credentials(None, RetryingClient(print))


@pytest.mark.parametrize("verbose", [False, True])
def test_the_token_appears_in_no_file_log_or_error(ibm, verbose, caplog, capfd, recwarn, request):
    logger = logging.getLogger("qiskit_ibm_runtime")
    logger.addHandler(caplog.handler)
    request.addfinalizer(lambda: logger.removeHandler(caplog.handler))
    if verbose:
        caplog.set_level(logging.DEBUG, logger.name)
    sent = set()
    ibm.on("GET /jobs", lambda r: sent.add(r.headers["Authorization"].split()[1]), times=None)
    # From here on the server refuses every request, and quotes the credentials in its answer.
    ibm.on("POST /jobs", lambda _: setattr(ibm, "token", "another"), after=True)

    run, errors = Run(mode="batch"), []
    for attempt in (run.start, run.resume, run.connect):
        with pytest.raises(BackendError) as caught:
            attempt()
        errors += traceback.format_exception(caught.value)
    seen = [errors, run.lines, caplog.text, capfd.readouterr(), contents(Path("run"))]
    seen += [Run(fallback=True).connect().notices, list_backends(BackendOptions())[1]]
    assert sent
    assert not any(secret in repr(seen) for secret in (TOKEN, *sent))
    assert [w for w in recwarn if w.category is UserWarning] == []
    assert bool(caplog.text) == verbose


def test_messages_of_the_client_are_redacted():
    line = RetryingClient(print)
    line.hide(TOKEN)

    def fail():
        raise ValueError(f"bad header {TOKEN}, Bearer eyJhbGciOi.eyJpYXQi.c2lnbmF0dXJl")

    with pytest.raises(
        BackendError, match=r"^Could not try: bad header \*\*\*, \*\*\*\.$"
    ) as caught:
        line.call("try", fail)
    assert caught.value.__context__ is None


def test_the_catalog_lists_devices_and_then_fakes(ibm):
    ibm.instances = [replace(OPEN, devices=("ibm_loopback",)), PAID]
    ibm.add_device("ibm_loopback", "fake_casablanca", pending_jobs=4)
    ibm.add_device("ibm_costly", "fake_casablanca")
    (device, *fakes), note = list_backends(BackendOptions())
    twin = next(fake for fake in fakes if fake.name == "fake_casablanca")
    expected = replace(twin, name="ibm_loopback", simulated=False, pending_jobs=4, status="active")
    assert device == expected
    assert sorted(fake.name for fake in fakes) == simulated_names()
    assert "paid-instance" in note


def test_the_catalog_makes_no_connection_without_an_account(ibm, save):
    found, note = list_backends(BackendOptions())
    assert all(info.simulated for info in found)
    assert "No IBM Quantum account" in note
    assert ibm.requests == []
