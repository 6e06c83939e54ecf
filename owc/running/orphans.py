"""No process of a run outlives the one that started it, even if that is killed alone."""

import os
import threading
import time

# Names the process that starts the next: `owc reproduce` for Snakemake, Snakemake for a worker.
STARTER = "OWC_STARTER"


def end_with_starter() -> None:
    """End this process soon after the one named in the environment, if there is one."""
    if starter := os.environ.get(STARTER):
        threading.Thread(target=_watch, args=(int(starter), os.getppid()), daemon=True).start()


def _watch(starter: int, parent: int) -> None:
    # The first test sees a death that nobody has reaped; the second, one before we got here.
    while os.getppid() == parent and _exists(starter):
        time.sleep(0.1)
    os._exit(1)


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError:
        return False
    return True
