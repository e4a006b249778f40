"""Tasks for the tests of workers, which import them by this name."""

import os
import sys
import threading
import time

from stagebif.sweeps import stacking


def work(job, sets, progress):
    """A sweep's work that takes its process down at one parameter value."""
    if 3.0 in sets["K"]:
        os._exit(7)
    return stacking.work(job, sets, progress)


def wait_for(path, progress):
    progress("Waiting", 0.5)
    while not path.exists():
        time.sleep(0.01)


def other_threads():
    """The function that each is in."""
    return [frame.f_code.co_name for thread, frame in sys._current_frames().items() if thread != threading.get_ident()]
