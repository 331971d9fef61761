"""prep --harmonics: each body's gravity field, as an ICGEM file."""

from pathlib import Path

from f2bp.geometry.roles import ROLES
from f2bp.gravity.series.coefficients import body_coefficients
from f2bp.io.fields.icgem import write_icgem
from f2bp.scenario.inputs import HARMONICS, Inputs


def export_fields(inputs: Inputs, degree: int, run: Path) -> list[Path]:
    for role in ROLES:
        body, G = getattr(inputs, role), inputs.physics.G
        field = body_coefficients(body, degree, getattr(inputs.physics, role).reference_radius)
        assert field.radius
        remark = f"The {role}'s field from f2bp, in its principal axes about its centre of mass."
        if not body.point_mass:
            factor = body.inertia.max() / (body.mass * field.radius**2)
            remark += f"\nIts C / (M R^2) is {factor:.17g}."
        write_icgem(run / HARMONICS[role], role, field._replace(gm=G * body.mass), remark)
    return [run / name for name in HARMONICS.values()]
