"""The time and memory of prep, against the face count."""

from .cases import DART_MESHES, bumpy_mesh
from .harness import F2BP, Bench, Cost, integrate, timed


def prep_cost(mesh: object, *flags: str, repeats: int = 2) -> Cost:
    return timed(
        F2BP, "prep", mesh, "octa_small.txt", "--density", 2000, *flags, "--force", repeats=repeats
    )


def measure(_: Bench) -> None:
    empty, per_face = prep_cost("octa_big.txt"), {}
    print(f"8 faces: {empty.seconds:.2f} s, {empty.megabytes:.0f} MB")
    for mesh in DART_MESHES:
        print(f"{mesh.name}: {prep_cost(mesh).seconds:.2f} s")
    for faces in (50_000, 500_000, 3_000_000):
        cost = prep_cost(bumpy_mesh("a.obj", faces, 400), "--units", "m", repeats=1 + (faces < 1e6))
        per_face[faces] = [(mine - base) / faces for mine, base in zip(cost, empty, strict=True)]
        start = integrate("--tf 100")
        print(
            f"{faces:,} faces: {cost.seconds:.2f} s, {cost.megabytes:.0f} MB; "
            f"integrate starts in {start.seconds:.1f} s, {start.megabytes:.0f} MB"
        )
    time, memory = (a / b for a, b in zip(per_face[500_000], per_face[50_000], strict=True))
    print(f"cost a face, 500,000 over 50,000 (1 is linear): time {time:.2f}, memory {memory:.2f}")
