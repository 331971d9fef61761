"""Imports point only downwards, as the table in docs/development.md shows."""

import ast

from support import ROOT

LAYERS = [
    "arrays", "constants", "errors", "limits", "notices", "timescales",
    "compiler", "parallel", "geometry", "text", "gravity", "forces", "dynamics", "trajectory",
    "analysis", "io", "sky", "scenario", "plots", "observations", "surfaces", "jobs",
    "particles", "fit", "api", "cli",
]  # fmt: skip


def imported_layers(path):
    """Inside functions and for type checking too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for name in names:
            package, _, rest = name.partition(".")
            if package == "f2bp" and (layer := rest.partition(".")[0]) in LAYERS:
                yield layer, name


def test_no_import_points_up():
    upward = []
    for path in sorted((ROOT / "f2bp").rglob("*.py")):
        own = path.relative_to(ROOT / "f2bp").parts[0].removesuffix(".py")
        if own != "__init__":
            upward += [
                f"{path.relative_to(ROOT)} imports {name}"
                for layer, name in imported_layers(path)
                if LAYERS.index(layer) > LAYERS.index(own)
            ]
    assert upward == []


def test_the_sky_and_the_fits_do_not_know_which_engine_they_have():
    for folder in ("sky", "fit"):
        for path in (ROOT / "f2bp" / folder).rglob("*.py"):
            names = [name for _, name in imported_layers(path)]
            assert not any(name.startswith("f2bp.dynamics.pair") for name in names), path
