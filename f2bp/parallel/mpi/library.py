"""Loading the MPI library, and refusing one that cannot talk to the launcher."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from f2bp.errors import InputError
from f2bp.parallel.mpi.environment import NO_MPI, OPEN_MPI, PMI, Protocol

if TYPE_CHECKING:
    from f2bp.parallel.mpi.launch import Launch


def load() -> Any:
    """Import and return mpi4py's MPI module, without starting MPI."""
    try:
        import mpi4py

        mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "f2bp was started on several ranks, but mpi4py does not load "
            f"({str(error).partition(chr(10))[0]}). Install the extra: pip install '.[mpi]'"
        ) from None
    return MPI


def check(launch: "Launch") -> None:
    """Refuse a library that cannot talk to the launcher. Starting it would end the process."""
    if launch.protocol == NO_MPI:
        raise InputError(
            f"srun started {launch.size} copies of this command without MPI, so they cannot share "
            "the work; use srun --mpi=pmi2 for MPICH, srun --mpi=pmix for Open MPI, or mpiexec"
        )
    if not _may_speak(load().get_vendor()[0], launch.protocol):
        raise mismatch(launch)


def _may_speak(vendor: str, protocol: Protocol) -> bool:
    """Return whether the library has the protocol. It has another family's only if built so."""
    import psutil

    regions = psutil.Process().memory_maps() if psutil.LINUX else []
    loaded = [Path(region.path) for region in regions]
    if vendor == "Open MPI":
        folders = [path.parent for path in loaded if path.name.startswith("libmpi.")]
        return (
            protocol != PMI
            or any(path.name.startswith(("libpmi.", "libpmi2.")) for path in loaded)
            or any(any(folder.glob("openmpi/mca_pmix_s[12].so")) for folder in folders)
        )
    if protocol == PMI or (vendor != "MPICH" and protocol != OPEN_MPI):
        return True
    return any(path.name.startswith("libpmix") for path in loaded)


def mismatch(launch: "Launch") -> InputError:
    """Return the error for a library that does not match the launcher."""
    vendor = load().get_vendor()[0]
    plugin = "pmix" if vendor == "Open MPI" else "pmi2"
    return InputError(
        f"mpi4py loads {vendor}, which does not match the launcher ({launch.protocol.name}); "
        f"use the mpiexec of {vendor} or srun --mpi={plugin}, "
        "or name the launcher's own library in MPI4PY_LIBMPI"
    )
