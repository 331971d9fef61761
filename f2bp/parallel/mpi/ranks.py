"""Sharing a job over MPI. Rank 0 does the job and writes; the others serve what it hands out."""

import signal
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from f2bp.parallel.mpi import library

if TYPE_CHECKING:
    from f2bp.parallel.mpi.rendezvous import Rendezvous

_START_LIMIT = 120  # seconds, and one more for every ten ranks

_world: Any = None
_meeting: "Rendezvous | None" = None
_may_call = False  # whether this process leads ranks that it has not yet called
_serving = False  # whether the other ranks are inside a service


def join() -> None:
    """Take part in the MPI job. The library leaves a caller's own ranks alone unless told so."""
    global _world
    everyone = library.load(start=True).COMM_WORLD
    _world = everyone if everyone.size > 1 else None


def lead(meeting: "Rendezvous") -> None:
    """Let `world` call on the ranks of this meeting."""
    global _meeting, _may_call
    _meeting, _may_call = meeting, True


def has_company() -> bool:
    """Whether other ranks are waiting for this job."""
    return _world is not None or bool(_meeting and len(_meeting.present()) > 1)


def world() -> Any:
    """The communicator of the ranks that share work, or None in a process on its own.

    This may start MPI, so ask only with work to share.
    """
    global _may_call
    if _meeting and _may_call:
        _may_call = False
        if _meeting.all_can_start_mpi():
            library.check(_meeting.launch)
            _meeting.call_ranks()
            if not start(_meeting):
                raise library.mismatch(_meeting.launch)
    return _world


def start(meeting: "Rendezvous") -> bool:
    """On all ranks at once. False if the library does not see the launcher's other ranks."""
    global _world, _meeting
    _meeting, launch = meeting, meeting.launch
    mpi = library.load(start=False)
    meeting.await_libraries()
    meeting.ledger.spend_mpi()
    # No Python thread runs during this call, so only the system can end it if a rank dies now.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_START_LIMIT + launch.size // 10)
    try:
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    finally:
        signal.alarm(0)
    if mpi.COMM_WORLD.size == launch.size:
        # From here on only the communicator's ranks count, and in it the leader is 0.
        _world = mpi.COMM_WORLD.Split(0, key=int(launch.rank != meeting.leader))
    return _world is not None


def hand_out(service: Callable[[Any], None] | None) -> None:
    """On rank 0: make every other rank call `service(world)`, or go home on None."""
    global _serving
    _serving = service is not None
    world().Ibarrier().Wait()
    world().bcast(service, root=0)


def service_ended() -> None:
    """On rank 0: note that the other ranks have been told to return from the service."""
    global _serving
    _serving = False


def leave(status: int) -> None:
    """On rank 0: send the other ranks home, or abort them all if they cannot be reached."""
    if _world is None:
        return
    if _serving:
        abort(status or 1)
    hand_out(None)


def serve() -> None:
    """On the other ranks: do what rank 0 hands out, until it is done."""
    while True:
        call = world().Ibarrier()
        while not call.Test():  # A blocking wait would spin on a core that rank 0 may need.
            time.sleep(0.005)
        service = world().bcast(None, root=0)
        if service is None:
            return
        service(world())


def abort(status: int) -> None:
    if _meeting:
        _meeting.abort(status)
    _world.Abort(status)
