"""What sunlight adds to a step, for any face count."""

import tomllib

from .cases import DART_MESHES, ROOT, bumpy_mesh
from .harness import F2BP, Bench, prep, timed
from .step import seconds_per_step


def measure(_: Bench) -> None:
    scenario = tomllib.loads((ROOT / "scenarios" / "dart_sky.toml").read_text())
    scenario |= {"impulses": [], "integration": {"method": "lgvi"}}
    meshes = {"8 faces each": [bumpy_mesh(f"{size}.obj", 8, size) for size in (0.4, 0.08)]}
    meshes |= {"the DART meshes": list(map(str, DART_MESHES))} if DART_MESHES else {}
    for name, files in meshes.items():
        for role, file in zip(("primary", "secondary"), files, strict=True):
            kept = {
                key: scenario[role][key]
                for key in ("gm", "pole_deg", "spin_period")
                if key in scenario[role]
            }
            scenario[role] = kept | {"shape": file, "units": "km"}
        prep(scenario)
        dark = seconds_per_step(4)
        prep(scenario | {"sunlight": {}})
        first, second = (timed(F2BP, "integrate", "--tf", 1, "--force").seconds for _ in range(2))
        print(
            f"{name}: an lgvi step takes {seconds_per_step(4) * 1e6:.2f} us, and {dark * 1e6:.2f} "
            f"us with the Sun's gravity alone. The first start takes {first - second:.1f} s more "
            "than the next."
        )
