"""The user's account: where its credentials come from, and which instances may be billed."""

import ipaddress
import os
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.api.utils import default_runtime_url_resolver

from qcg_hw.backends.ibm.client import BRIEF, RetryingClient
from qcg_hw.errors import BackendError

Instance = dict[str, Any]
"""An instance as the client lists it: `crn`, `name`, `plan`, `pricing_type` and `tags`."""

HOW_TO_SAVE = (
    "Set QISKIT_IBM_TOKEN to your API key, or save an account once with "
    "qiskit_ibm_runtime.QiskitRuntimeService.save_account(token=..., instance=...)."
)

_SAVED_ACCOUNTS = "~/.qiskit/qiskit-ibm.json"
_CLOUD_SERVICES = ("IAM_URL", "GLOBAL_SEARCH_URL", "GLOBAL_CATALOG_URL")


def open_service(
    account: str | None,
    instance: str | None,
    client: RetryingClient,
    pauses: tuple[int, ...] = BRIEF,
) -> QiskitRuntimeService:
    """Sign in. Without credentials this fails before any connection is made."""
    _find_credentials(account, client)
    return client.call(
        "sign in to IBM Quantum",
        lambda: QiskitRuntimeService(
            name=account, instance=instance, filename=_SAVED_ACCOUNTS, url_resolver=_runtime_url
        ),
        pauses=pauses,
    )


def _find_credentials(account: str | None, client: RetryingClient) -> None:
    token = os.environ.get("QISKIT_IBM_TOKEN")
    client.hide(token)
    if token and account is None:
        _require_one_world(os.environ.get("QISKIT_IBM_URL"))
        return
    saved = {}
    # The client would create the file if it were missing.
    if Path(_SAVED_ACCOUNTS).expanduser().is_file():
        saved = client.call(
            f"read the saved accounts in {_SAVED_ACCOUNTS}",
            lambda: QiskitRuntimeService.saved_accounts(filename=_SAVED_ACCOUNTS),
            pauses=(),
        )
    for entry in saved.values():
        client.hide(entry.get("token"))
    if not saved:
        raise BackendError(f"No IBM Quantum account is set up. {HOW_TO_SAVE}")
    if account is not None and account not in saved:
        # The name is not repeated, in case it is a key given by mistake.
        raise BackendError(f"No account of that name is saved; there are: {', '.join(saved)}.")
    if account is not None or len(saved) == 1:
        _require_one_world(saved[account or next(iter(saved))].get("url"))


def _runtime_url(url: str, instance: str, private: bool | None, channel: str) -> str:
    """Take a loopback URL as it is. The client would put IBM's host names in front of it."""
    if _is_loopback(url):
        _require_one_world(url)
        return url.rstrip("/")
    return default_runtime_url_resolver(url, instance, bool(private), channel)


def _require_one_world(url: str | None) -> None:
    """Keep a run against a local server from signing in at IBM, as the client would."""
    astray = [name for name in _CLOUD_SERVICES if not _is_loopback(os.environ.get(name))]
    if _is_loopback(url) and astray:
        raise BackendError(
            f"The account's URL is on this computer, so {', '.join(astray)} must point there too."
        )


def _is_loopback(url: str | None) -> bool:
    try:
        host = urlparse(url or "").hostname or ""
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def is_free(instance: Instance) -> bool:
    """Whether the instance is known to cost nothing."""
    return instance["pricing_type"] in ("free", "trial")


def usable_instances(service: QiskitRuntimeService) -> list[Instance]:
    """The instances that may be billed: the one that the user named, or else the free ones.

    A saved account's region and tags narrow the choice, and its preferred plans count as named.
    """
    account: dict[str, Any] = service.active_account() or {}
    instances = list(service.instances())
    if account.get("instance"):
        return [i for i in instances if i["crn"] == account["instance"]]
    tags = {tag.lower() for tag in account.get("tags", ())}
    instances = [
        i
        for i in instances
        if account.get("region", "") in i["crn"] and tags <= {*(i["tags"] or ())}
    ]
    if plans := [plan.lower() for plan in account.get("plans_preference", ())]:
        return [i for plan in plans for i in instances if i["plan"] == plan]
    return [i for i in instances if is_free(i)]


def other_instances_hint(service: QiskitRuntimeService) -> str:
    """Return a sentence that names the instances passed over as paid; empty if none was."""
    if (service.active_account() or {}).get("instance"):
        return ""
    usable = usable_instances(service)
    paid = [f"{i['name']} ({i['plan']})" for i in service.instances() if i not in usable]
    if not paid:
        return ""
    return (
        f" An instance that may cost money is used only if --instance names it: {', '.join(paid)}."
    )
