"""Starts the wheel's nashfit program, without the time that importing pandas takes."""

import os
import signal
import sys


def main() -> None:
    program = os.path.join(os.path.dirname(os.path.dirname(__file__)), "nashfit", "nashfit")
    if not os.path.exists(program):
        sys.exit("nashfit: this wheel was built without libmicrohttpd, SQLite or libcurl")
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it
    os.execv(program, ["nashfit", *sys.argv[1:]])
