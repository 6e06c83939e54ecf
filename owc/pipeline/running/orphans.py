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
    while os.getppid() == parent and (parent == starter or _is_alive(starter)):
        time.sleep(0.1)
    os._exit(1)


def _is_alive(pid: int) -> bool:
    """For a starter that is not the parent: it died before we began, or has a wrapper."""
    import psutil

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
