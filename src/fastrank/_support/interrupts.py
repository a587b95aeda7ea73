"""Ctrl-C during one long call of compiled code, which cannot be cut into chunks."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

R = TypeVar("R")

LONG_CALL = 3e8  # Operations that may take a good part of a second.


def run_interruptibly(job: Callable[[], R]) -> R:
    """Run the job on a thread of its own and wait. After an interrupt it finishes unseen, and holds its own arrays."""
    outcome: dict[str, Any] = {}

    def run() -> None:
        try:
            outcome["result"] = job()
        except BaseException as error:
            outcome["error"] = error

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)
    if "error" in outcome:
        raise outcome["error"]
    return outcome["result"]
