"""Ctrl-C and SIGTERM end the process at once, even inside compiled code or the compiler.

That loses nothing: results are committed several times a second, in an order that survives a kill.
"""

import os
import signal
import socket
import sys
import threading

_interrupt_message = "Interrupted."


def on_interrupt_say(advice: str) -> None:
    """Set the advice that is printed if the command is interrupted from now on."""
    global _interrupt_message
    _interrupt_message = f"Interrupted. {advice}"


def on_interrupt_keep_quiet() -> None:
    """Print nothing on an interrupt, as another rank will."""
    global _interrupt_message
    _interrupt_message = ""


def exit_on_interrupt() -> None:
    """Start the thread that ends this process on Ctrl-C or SIGTERM."""
    # Python's handlers wait for the main thread, but the wake-up byte is written at once.
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.fileno())
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    threading.Thread(target=_watch, args=(receiver, sender), daemon=True).start()


def _watch(receiver: socket.socket, _kept_open: socket.socket) -> None:
    receiver.recv(1)
    end_now(130, _interrupt_message)


def end_now(status: int, message: str = "") -> None:
    """End the process at once, from any thread, after any write that is under way."""
    try:
        if writing := getattr(sys.modules.get("f2bp.jobs.folder.results"), "writing", None):
            writing.acquire(timeout=0.5)  # Let a commit finish, so that no line is left torn.
        if message:
            os.write(2, f"\n{message}\n".encode())
    finally:
        os._exit(status)
