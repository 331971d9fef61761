"""The integration methods by name."""

from typing import NamedTuple


class Method(NamedTuple):
    """An integration method: the module that takes its steps, its coefficients and its accuracy."""

    # The module of an engine that has the step. Its `link(constants, point, work)` gives the
    # address of a kernel that advances the point; `pair/lgvi.py` is an example.
    module: str
    order: int
    # The fractions of a step that its substeps take, each with one evaluation of gravity. The
    # adaptive method has none.
    weights: tuple[float, ...]
    # The default step, or the first trial step, as an angle (rad) of the fastest motion.
    step_angle: float
    # Times that angle to the power `order`, a bound on the relative error of a Kepler orbit's
    # mean motion and of a free spin, and on the false precession over the mean motion.
    error_constant: float
    # Of a splitting: the fractions of its drifts. Its weights are those of the kick after each.
    drifts: tuple[float, ...] = ()

    @property
    def adaptive(self) -> bool:
        """Whether the method chooses its own steps."""
        return not self.weights


def _symmetric(*first_half: float) -> tuple[float, ...]:
    return (*first_half, 1 - 2 * sum(first_half), *reversed(first_half))


ADAPTIVE_STAGES = 13
_SUZUKI = 1 / (4 - 4 ** (1 / 3))
# Kahan and Li (1997), nine stages
_KAHAN_LI = _symmetric(
    0.39216144400731413928, 0.33259913678935943860, -0.70624617255763935981, 0.08221359629355080023
)
# Suzuki and Umeno (1993) and McLachlan (1995), fifteen stages
_SUZUKI_UMENO = _symmetric(
    0.74167036435061295345,
    -0.40910082580003159400,
    0.19075471029623837995,
    -0.57386247111608226666,
    0.29906418130365592384,
    0.33462491824529818378,
    0.31529309239676659663,
)

# Blanes, Casas and Escorihuela-Tomas (2022), their A19
_A19_DRIFTS = (
    0.0505805,
    0.149999,
    -0.0551795510771615573511,
    0.4237558988353379514823,
    -0.2134953535846590480597,
    -0.0680769774574032619112,
    0.2279170569740134359489,
    -0.2353736193810589065247,
    0.3874138691798780478168,
)
_A19_HALF = (*_A19_DRIFTS, 0.5 - sum(_A19_DRIFTS))
_A19_KICKS = _symmetric(
    0.1294786065605367306625,
    0.2222572600926711434230,
    -0.0577514893325147204757,
    -0.0578312262103924910221,
    0.1030872974371753567479,
    -0.1408196125540907682056,
    0.0234462603492826276700,
    0.1348545173566840966179,
    0.0287973821073779306345,
)

METHODS = {
    "lgvi": Method("lgvi", 2, (1.0,), 0.005, 0.4),
    "rkf78": Method("rkf78", 8, (), 0.01, 0.0),
    # Suzuki (1990), five stages
    "lgvi4": Method("lgvi", 4, _symmetric(_SUZUKI, _SUZUKI), 0.05, 0.03),
    "lgvi6": Method("lgvi", 6, _KAHAN_LI, 0.1, 0.035),
    "lgvi8": Method("lgvi", 8, _SUZUKI_UMENO, 0.1, 0.005),
    # The last evaluation gives no kick: it is for the logs and the energy.
    "split8": Method("split8", 8, (*_A19_KICKS, 0.0), 0.5, 1e-5, (*_A19_HALF, *_A19_HALF[::-1])),
}
