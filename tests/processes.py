"""Starts and watches other processes, for the tests that need them."""

import signal
import subprocess
import time

import psutil


def wait_for(condition):
    """Wait until a function returns something true. The test fails after three minutes."""
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def hear_ctrl_c():
    """Let a new process receive Ctrl-C. It would ignore that if the tests run in the background."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def started(stack, command, cwd=None):
    """Start a process that is killed when the `ExitStack` closes."""
    process = subprocess.Popen(command, cwd=cwd, stderr=subprocess.DEVNULL, preexec_fn=hear_ctrl_c)
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def has_ended(process):
    """Whether a `psutil.Process` has ended, even if nobody has collected its exit code yet."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
