"""Waiting for a condition rather than for a time."""
import os
import time

# Seconds. Only a failing test waits this long, so it is generous enough for a loaded machine.
PATIENCE = float(os.environ.get("LISPGPED_PATIENCE", 15))


def wait_until(condition, what=None, timeout=PATIENCE):
    """Polls until condition() is true, and returns its value. `what` is text, or a function giving text."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while True:
        late = time.monotonic() > deadline
        value = condition()
        if value:
            return value
        if late:
            wanted = what() if callable(what) else what or "a condition"
            raise AssertionError(f"waited {timeout:g} s in vain for {wanted}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.1)
