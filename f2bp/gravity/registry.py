"""The choice of a gravity model by its name."""

import functools

from f2bp import parallel
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.gravity.model import Gravity, SlicedSum
from f2bp.limits import MAX_PAIRS_ORDER


def make_gravity(
    name: str,
    G: float,
    primary: Body,
    secondary: Body,
    *,
    order: int | None,
    accuracy: float | None = None,
    threads: int | None = None,
    world: object = None,
) -> Gravity:
    """Build the model "series", "pairs" or "exact" for two prepared bodies.

    `order` is the highest total degree of series and pairs. `accuracy`, a relative error, and
    `threads` are for exact. `world` is an MPI communicator whose ranks share the pairs or the exact
    sum.
    """
    if name == "series":
        from f2bp.gravity.series.formula import series_gravity

        assert order is not None
        return series_gravity(G, primary, secondary, order)

    from f2bp.gravity.parallel_sum import SharedGravity

    check_model_accepts(name, primary)
    check_model_accepts(name, secondary)
    if name == "pairs":
        from f2bp.gravity.simplex_pairs import PairsGravity

        assert order is not None
        if order > MAX_PAIRS_ORDER:
            raise InputError(
                f"gravity 'pairs' goes to order {MAX_PAIRS_ORDER}, not {order}; "
                "series gives the same terms to a higher order"
            )
        return SharedGravity(PairsGravity(G, primary, secondary, order), 1, world)

    from f2bp.gravity.exact.surface_integral import min_gap

    assert accuracy is not None
    model = _exact_model(G, primary, secondary, accuracy)
    gravity = SharedGravity(model, threads or parallel.available_cores(), world)
    gravity.min_gap = min_gap(primary, secondary, accuracy)
    return gravity


def check_model_accepts(name: str, body: Body) -> None:
    """Raise InputError if the model of this name cannot represent the body."""
    if name != "series" and (key := series_only_key(body)):
        steady = ' (or axes = "steady")' if key == "harmonics" and len(body.corners) else ""
        raise InputError(
            f"gravity {name!r} cannot honour a body's {key}{steady}; remove that key, or use series"
        )
    if name == "pairs" and body.ellipsoid:
        raise InputError("gravity 'pairs' needs two polyhedra, not an ellipsoid; use series")


def series_only_key(body: Body) -> str | None:
    """Return the scenario key, if any, that makes a body's gravity differ from its densities'."""
    keys = {
        "max_degree": body.max_degree is not None,
        "harmonics": body.field,
        "point_mass": body.point_mass,
        "spin_averaged": body.spin_averaged,
    }
    return next((key for key, given in keys.items() if given), None)


@functools.lru_cache(maxsize=1)
def _exact_model(G: float, primary: Body, secondary: Body, accuracy: float) -> SlicedSum:
    """Build the exact model. It takes seconds, and sweeps ask for the same one many times."""
    from f2bp.gravity.exact.surface_integral import ExactGravity

    return ExactGravity(G, primary, secondary, accuracy)
