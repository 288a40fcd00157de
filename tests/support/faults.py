"""Runs work in a child process that is killed, or finds the disk full, at a chosen step."""

import errno
import os
import signal
import sys
import traceback
from itertools import count

import pytest

from workbench import WorkbenchError

FINISHED, UNHARMED, REFUSED, CRASHED = 0, 10, 11, 12
_CHANGES = ("os.rename", "os.remove", "os.rmdir", "os.link", "os.mkdir", "os.utime", "ctypes.dlsym")


def in_child(work, prepare):
    """How the work ended. `prepare` sets the fault, and returns a function that says whether it struck."""
    if sys.platform != "linux":
        pytest.skip("Windows cannot fork, and on macOS a forked child may crash in the system's libraries")
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    ending = CRASHED
    try:
        struck = prepare()
        work()
        ending = FINISHED if struck() else UNHARMED
    except WorkbenchError:
        ending = REFUSED
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(ending)


def at_every_step(work, fault):
    """Run the work again and again, with the fault one change to the disk later each time. Yields each ending."""
    for step in count():

        def prepare(step=step):
            steps = count()

            def strike(event, arguments):
                writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
                if (writes or event in _CHANGES) and next(steps) == step:
                    if fault == "kill":
                        os.kill(os.getpid(), signal.SIGKILL)
                    if event not in ("os.remove", "os.rmdir", "ctypes.dlsym"):
                        raise OSError(errno.ENOSPC, "No space left on device")

            sys.addaudithook(strike)
            return lambda: next(steps) > step

        ending = in_child(work, prepare)
        assert ending != CRASHED
        yield ending
        if ending == UNHARMED:
            return


def with_room_for(size, work):
    """The system itself refuses to let any file grow past `size`, part-way through a write."""

    def prepare():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
        return lambda: True

    return in_child(work, prepare)
