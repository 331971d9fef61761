"""Plots, read from their Figure objects."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from running import changed, gm, prepared, spheres, succeed, table

from f2bp.dynamics.pair.log import PairLog
from f2bp.errors import InputError
from f2bp.jobs.folder import results
from f2bp.plots.figure import panel_grid, plot_against_time, time_unit
from f2bp.plots.joining import orbit_turns, resolved_in_space, resolved_in_time
from f2bp.plots.sweep_map import plot_sweep_map
from f2bp.plots.ticks import format_numbers

PHOBOS = {
    "primary": {"ellipsoid": [3396200, 3396200, 3379530], "mass": 6.4171e23, "spin_period": 88643},
    "secondary": {"ellipsoid": [13000, 11400, 9100], "mass": 1.0659e16, "spin": "synchronous"},
    "orbit": {"a": 9378e3, "e": 0.0151, "i_deg": 1.08},
}
MINUS = "\N{MINUS SIGN}"


@pytest.fixture
def figures(monkeypatch):
    """By how the file's name ends. Each is checked for what no plot may have."""
    saved, save = {}, FigureCanvasAgg.print_png

    def keep(canvas, path, **options):
        save(canvas, path, **options)
        saved[Path(path).stem.rpartition("_")[2]] = figure = canvas.figure
        for axes in (each for parent in figure.axes for each in (parent, *parent.child_axes)):
            assert not axes.xaxis.get_offset_text().get_text()
            assert not axes.yaxis.get_offset_text().get_text()
        assert all(axes.has_data() for axes in figure.axes)
        assert all(axes.yaxis.label.get_window_extent().x0 >= 0 for axes in figure.axes)

    monkeypatch.setattr(FigureCanvasAgg, "print_png", keep)
    return saved


def integrated(scenario, *flags):
    prepared(scenario)
    succeed("integrate", "--name", "a", *flags)
    stored = results.read_summary(Path("run/a"))
    return PairLog(np.vstack(list(results.read_rows(Path("run/a"), stored))), stored.masses)


def turns(path):
    return orbit_turns(path.t, path.position, path.velocity, path.mu)


def period(scenario):
    return 2 * np.pi * np.sqrt(scenario["orbit"]["a"] ** 3 / gm(scenario))


def labels(figure):
    return [axes.get_ylabel() for axes in figure.axes]


def notes(figure):
    return " ".join(" ".join(text.get_text().split()) for text in figure.texts)


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([9250.0, 9500.0], ["9,250", "9,500"]),
        ([-0.25, 1e-17, 0.25], [f"{MINUS}0.25", "0", "0.25"]),
        ([7.722e-4, 7.7221e-4], ["7.7220×10⁻⁴", "7.7221×10⁻⁴"]),  # noqa: RUF001
    ],
)
def test_ticks_are_written_out(values, texts):
    assert format_numbers(values) == texts


@pytest.mark.parametrize(("span", "unit"), [(600, "s"), (9e4, "h"), (3e6, "days"), (1e8, "years")])
def test_the_time_unit_suits_the_span_wherever_it_starts(span, unit):
    assert time_unit(7e8 - np.array([0, span]))[1] == unit


@pytest.mark.parametrize("count", range(5))
def test_a_nearly_constant_curve_is_drawn_less_the_value_in_its_label(figures, count):
    t = np.linspace(0, 6, 50)
    with panel_grid(Path("some.png"), "", count) as grid:
        for axes in grid:
            plot_against_time(axes, t, [7.722e-4 + 1e-8 * np.sin(t)], "spin (rad/s)")
    assert labels(figures["some"]) == ["spin (rad/s),\nminus 7.722×10⁻⁴ rad/s"] * count  # noqa: RUF001
    for axes in grid:
        np.testing.assert_allclose(axes.lines[0].get_ydata(), 1e-8 * np.sin(t), atol=1e-18)


@pytest.mark.parametrize("orbits", [0.02, 0.7, 1.001, -3.01])
def test_rows_whole_orbits_apart_look_close_but_are_not_joined(orbits):
    scenario = spheres(a=1000.0, e=0.0)
    step = orbits * period(scenario)
    path = integrated(scenario, "--method", "lgvi6", "--tf", 4 * step, "--dt-out", abs(step))
    np.testing.assert_allclose(turns(path), 2 * np.pi * abs(orbits), rtol=1e-5)
    assert set(resolved_in_space(path)) == set(resolved_in_time(path)) == {orbits == 0.02}


def test_a_periapsis_between_two_slow_rows_is_not_cut_across():
    scenario = spheres(a=1e6, e=0.9998, nu_deg=-176)
    eccentric = 2 * np.arctan(np.sqrt(0.0002 / 1.9998) * np.tan(np.radians(88)))
    step = (eccentric - 0.9998 * np.sin(eccentric)) / np.pi * period(scenario)
    path = integrated(scenario, "--method", "rkf78", "--tf", step, "--dt-out", step)
    assert np.degrees(turns(path)) == pytest.approx([352], abs=0.01)
    assert not resolved_in_space(path).any()


@pytest.mark.parametrize(("axes", "joined"), [([110, 110, 90], True), ([110, 100, 90], False)])
def test_a_fast_spin_breaks_curves_unless_it_is_about_an_axis_of_symmetry(axes, joined):
    scenario = changed(spheres(a=2000.0, e=0.1), primary={"ellipsoid": axes, "spin": [0, 0, 5e-4]})
    path = integrated(scenario, "--tf", 2e4, "--dt-out", 2000)
    assert resolved_in_space(path).all() and set(resolved_in_time(path)) == {joined}


def test_phobos_logged_sparsely_never_comes_below_its_periapsis(figures):
    path = integrated(PHOBOS, "--method", "lgvi", "--h", 20, "--tf", "20d", "--dt-out", 9460)
    succeed("post", "--plots")
    for kind in ("deviations", "trajectory", "elements", "spins"):
        assert {line.get_linestyle() for a in figures[kind].axes for line in a.lines} == {"None"}
        assert "aliases" in notes(figures[kind])
    above, _, distance, _ = figures["trajectory"].axes
    assert (above.get_xlabel(), distance.get_xlabel()) == ("x (km)", "time (days)")
    assert np.hypot(*above.lines[1].get_data()).min() > 9236 * np.cos(np.radians(1.1))
    assert distance.lines[0].get_ydata().min() == pytest.approx(9378 * (1 - 0.0151), abs=0.01)
    closest = table("run/metrics.csv").closest_approach[0]
    assert distance.get_title("right") == f"closest: {closest / 1e3:,.2f} km"
    # At periapsis, kinetic energy and |U| add up to (3 + e) / (2 (1 - e)) G M m / a.
    orbit = 3.0151 / (2 * 0.9849) * path.mu * path.reduced_mass / 9378e3
    drawn = figures["deviations"].axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, table("run/a/derived.csv").dE / orbit, rtol=1e-3)


def test_two_spheres_in_a_plane_get_no_panel_of_zeros_or_round_off(figures):
    integrated(spheres(a=1000.0, e=0.3), "--method", "lgvi", "--tf", "3d")
    succeed("post", "--plots")
    assert [label[:12] for label in labels(figures["deviations"])] == ["energy error"]
    assert labels(figures["trajectory"]) == ["y (km)", "distance between centres (km)"]
    assert figures["trajectory"].axes[0].lines[1].get_linestyle() == "-"
    assert not any("inclination" in label for label in labels(figures["elements"]))
    assert "(undefined): ascending node" in notes(figures["elements"])
    assert not figures["spins"].axes and "primary spin (0 rad/s)" in notes(figures["spins"])


def test_the_papers_figures_keep_absolute_errors(figures):
    succeed("prep", "--scenario", "scenario1")
    succeed("integrate", "--tf", 9000, "--h", 50, "--name", "a")
    succeed("integrate", "--tf", 9000, "--method", "rkf78", "--tol", 1e-6, "--name", "b")
    succeed("post", "--plots")
    history, performance = figures["errors"].axes[0], figures["performance"].axes[1]
    assert history.get_ylabel() == "energy error (J)"
    assert list(history.lines[0].get_ydata()) == list(table("run/a/derived.csv").dE)
    drawn = [line.get_ydata()[0] for line in performance.lines]
    assert drawn == list(table("run/metrics.csv").mean_dE)


def mapped(figures, columns, **values):
    rows = [{"x": k % 2, "y": k // 2, "status": "complete"} for k in range(4)]
    rows = [row | {key: values[key][k] for key in values} for k, row in enumerate(rows)]
    plot_sweep_map(rows, ("x", "y"), columns, "", Path("sweep.csv"), Path("sweep.png"))
    return figures["sweep"].axes


def test_a_map_has_colour_bars_for_numbers_alone(figures):
    outcome, planar, state, spread = mapped(
        figures,
        ["planar", "spin_state", "period_uncertainty", "notes", "max_roll_deg"],
        status=["complete"] * 3 + ["contact"],
        planar=[True, False, True, None],
        unbound=[False, False, True, False],
        spin_state=["locked", "circulating", "locked", "tumbling"],
        period_uncertainty=[9000.0, 7200.0, np.nan, None],
        notes=[""] * 4,
        max_roll_deg=[0, 1e-14, 0, 3e-13],
    )
    assert legend(outcome) == ["locked", "circulating", "contact", "unbound"]
    assert outcome.collections[0].get_array().tolist() == [[0, 1], [3, 2]]
    assert (legend(planar), legend(state)) == (["no", "yes"], ["locked", "circulating", "tumbling"])
    assert [len(axes.child_axes) for axes in (outcome, planar, state, spread)] == [0, 0, 0, 1]
    assert spread.get_title("left") == "period_uncertainty (h)"
    assert spread.collections[0].get_array().tolist() == [[2.5, 2], [None, None]]
    assert "notes is empty" in notes(figures["sweep"])
    assert "max_roll_deg is zero" in notes(figures["sweep"])


def test_a_stored_sweep_claims_no_spin_state(figures):
    (outcome,) = mapped(figures, [], tumbles=[False, True, False, None])
    assert legend(outcome) == ["complete", "tumbling"]
    with pytest.raises(InputError, match="no such column"):
        mapped(figures, ["spin_state"])
