"""Make Ctrl-C a one-line message while the command is still loading the library."""

import os
import signal
import sys
import threading


def _interrupted(*_: object) -> None:
    os.write(2, b"multiarm: interrupted\n")
    os._exit(130)


def _is_the_command() -> bool:
    if sys.argv[:1] == ["-m"]:
        return sys.orig_argv[-len(sys.argv)].removeprefix("-m") == "multiarm"
    return bool(sys.argv) and os.path.basename(sys.argv[0]) in ("multiarm", "multiarm.exe")


def finish() -> None:
    """Let Ctrl-C raise KeyboardInterrupt again, now that the command can catch it."""
    if signal.getsignal(signal.SIGINT) is _interrupted:
        signal.signal(signal.SIGINT, signal.default_int_handler)


if (
    _is_the_command()
    and threading.current_thread() is threading.main_thread()
    and signal.getsignal(signal.SIGINT) is signal.default_int_handler
):
    signal.signal(signal.SIGINT, _interrupted)
