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
_rendezvous: "Rendezvous | None" = None
_may_call = False  # whether this process leads ranks that it has not yet called
_serving = False  # whether the other ranks are inside a service


def lead(rendezvous: "Rendezvous") -> None:
    """Make this process the leader, so that `world` may call on the other ranks."""
    global _rendezvous, _may_call
    _rendezvous, _may_call = rendezvous, True


def has_waiting_ranks() -> bool:
    """Return whether other ranks are waiting for this job."""
    return _world is not None or bool(_rendezvous and len(_rendezvous.present()) > 1)


def world() -> Any:
    """Return the communicator of the ranks that share work, or None in a process on its own.

    This may start MPI, so ask only with work to share. A caller's own ranks are never used.
    """
    global _may_call
    if _rendezvous and _may_call:
        _may_call = False
        if _rendezvous.all_can_start_mpi():
            library.check(_rendezvous.launch)
            _rendezvous.call_ranks()
            if not start(_rendezvous):
                raise library.mismatch(_rendezvous.launch)
    return _world


def start(rendezvous: "Rendezvous") -> bool:
    """Start MPI, on all ranks at once. Return False if the library does not see the other ranks."""
    global _world, _rendezvous
    _rendezvous = rendezvous
    launch = rendezvous.launch
    mpi = library.load()
    rendezvous.await_libraries()
    rendezvous.history.record_mpi_start()
    # No Python thread runs during this call, so only the system can end it if a rank dies now.
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_START_LIMIT + launch.size // 10)
    try:
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    finally:
        signal.alarm(0)
    if mpi.COMM_WORLD.size == launch.size:
        # From here on only the communicator's ranks count, and in it the leader is 0.
        _world = mpi.COMM_WORLD.Split(0, key=int(launch.rank != rendezvous.leader))
    return _world is not None


def broadcast_service(service: Callable[[Any], None] | None) -> None:
    """On rank 0, make every other rank call `service(world)`, or stop serving if it is None."""
    global _serving
    _serving = service is not None
    world().Ibarrier().Wait()
    world().bcast(service, root=0)


def service_ended() -> None:
    """On rank 0: note that the other ranks have been told to return from the service."""
    global _serving
    _serving = False


def leave(status: int) -> None:
    """On rank 0, release the other ranks, or abort them all if they are inside a service."""
    if _world is None:
        return
    if _serving:
        abort(status or 1)
    broadcast_service(None)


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
    """End all ranks at once with this exit status."""
    if _rendezvous:
        _rendezvous.abort(status)
    _world.Abort(status)
