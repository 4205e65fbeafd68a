import numpy as np
import pytest
from matplotlib.figure import Figure
from support import net

import petrisim as ps
from petrisim.views.timelines import thinned

CLOCK = """
    horizon 12 {h}
    table shape = [0, 0, 1, 0, 0, 0, 2, 5, 1, 0, 0, 0]
    fluid level {m} "Level"
    fluid total {m3}
    transition tick: -> total(shape[slot])
        every 1
        set level = shape[slot]
    measure last = final(total)
    measure top = peak(level)
    plot line = timeline(total, every=4)
    plot stretch = window(level, total, length=3, worst=level)
    plot cells = heatmap(level, rows=floor((time - 1) / 6), columns=(time - 1) % 2)
    plot curve = duration(level)
    plot means = bars(last, top)
"""


@pytest.fixture(scope="module")
def pump():
    return ps.simulate("pump", 400, seed=1)


@pytest.fixture(scope="module")
def clock():
    return ps.simulate(net(CLOCK))


def test_a_histogram_counts_each_whole_number(pump):
    shares, edges, _ = pump.plot_histogram("failures", bins=np.arange(-0.5, 60)).axes[0].patches[0].get_data()
    assert shares.tolist() == (np.bincount(pump.samples.failures.astype(int), minlength=60) / 400).tolist()
    shares, edges, _ = pump.plot_histogram("failures").axes[0].patches[0].get_data()
    assert shares.sum() == pytest.approx(1)
    assert set(edges % 1) == {0.5}
    assert len(set(np.diff(edges))) == 1


def test_convergence_follows_the_running_mean_and_its_interval(pump):
    axes, samples = pump.plot_convergence("availability").axes[0], pump.samples.availability
    counts, means = axes.lines[0].get_data()
    assert means == pytest.approx([samples[: int(count)].mean() for count in counts])
    band = axes.collections[0].get_paths()[0].vertices
    for count, study in ((10, ps.simulate("pump", 10, seed=pump.seed)), (pump.replications, pump)):
        assert sorted(set(band[band[:, 0] == count, 1])) == pytest.approx(study["availability"].interval)


def test_a_ratio_of_means_converges_but_has_no_histogram(base_study):
    line = base_study.plot_convergence("outage_duration").axes[0].lines[0]
    assert line.get_ydata()[-1] == pytest.approx(
        base_study.samples.lole.sum() / base_study.samples.lolf.sum()
    )
    with pytest.raises(ps.PetrisimError, match="no samples"):
        base_study.plot_histogram("outage_duration")


def test_markings_go_on_the_callers_axes(pump):
    axes = (figure := Figure()).subplots()
    assert pump.plot_markings("up", "down", replication=3, ax=axes) is figure
    assert axes.lines[1].get_xydata().tolist() == pump.trace(3).markings.down.reset_index().values.tolist()
    with pytest.raises(ps.PetrisimError, match="did you mean 'down'"):
        pump.plot_markings("dwn")


def test_a_long_line_keeps_its_spikes():
    values = np.zeros(100_001)
    values[[12_345, 77_777]] = 5, -3
    assert {0, 12_345, 77_777, 100_000} <= set(kept := thinned(values))
    assert len(kept) <= 3000


def test_a_sweep_has_a_curve_for_each_other_setting_or_else_a_row_for_each_scenario():
    model = net(
        "horizon 1\nparam a = 1 {kW}\nparam b = 1\nfluid x = a * b + uniform(0, 1)\nmeasure m = final(x)"
    )
    sweep = ps.sweep(model, {"b": [1, 2], "a": [3, 1, 2]}, 30, seed=1)
    axes = sweep.plot("m").axes[0]
    assert (axes.get_xlabel(), [each.get_label() for each in axes.containers]) == ("a (kW)", ["b=1", "b=2"])
    bars = np.array(axes.containers[1].lines[2][0].get_segments())
    assert bars[:, :, 1] == pytest.approx(np.array([sweep[at]["m"].interval for at in (4, 5, 3)]))
    axes = ps.sweep(model, [{}, {"a": 2}, {"b": 3}], 5).plot("m").axes[0]
    assert [each.get_text() for each in axes.get_yticklabels()] == ["as written", "a=2", "b=3"]


def test_declared_timeline(clock):
    assert clock.plot("line").axes[0].lines[0].get_xydata().tolist() == [[4, 1], [8, 8], [12, 9]]


def test_declared_window_is_the_worst_stretch_with_axes_for_each_unit(clock):
    figure = clock.plot("stretch")
    assert [axes.get_ylabel() for axes in figure.axes] == ["m", "m3"]
    assert figure.axes[1].lines[0].get_xydata().tolist() == [[7, 3], [8, 8], [9, 9], [10, 9]]


def test_declared_heatmap(clock):
    assert clock.plot("cells").axes[0].images[0].get_array().tolist() == [[1, 0], [3, 5]]


def test_declared_duration_curve_has_weibull_positions(clock):
    shares, values = clock.plot("curve").axes[0].lines[0].get_data()
    assert values.tolist() == [5, 2, 1, 1, *[0] * 8]
    assert shares == pytest.approx(100 * np.arange(1, 13) / 13)


def test_declared_bars(clock):
    assert [bar.get_width() for bar in clock.plot("means").axes[0].patches] == [9, 5]


def test_the_power_plots_add_up_to_the_indices(base_study):
    cells = base_study.plot("lost_load").axes[0].images[0].get_array()
    assert cells.shape == (12, 24)
    assert cells.sum() == pytest.approx(base_study["lole"].mean)
    last = base_study.plot("unserved_energy").axes[0].lines[0].get_xydata()[-1]
    assert last == pytest.approx([8760, base_study["eens"].mean])


def test_months_agree_with_the_calendar():
    import pandas as pd

    model = ps.load("wind-diesel")
    model.plot("hours", "heatmap", 1, rows="month", columns="hour_of_day")
    hours = pd.date_range("2023", periods=8760, freq="h")
    cells = ps.simulate(model, 1).plot("hours").axes[0].images[0].get_array()
    assert cells.tolist() == pd.crosstab(hours.month, hours.hour).values.tolist()


def test_plots_of_a_net_that_stops_and_has_no_horizon():
    text = "place n\ntransition t: -> n\n    delay uniform(1, 2)\nstop n >= 5\nmeasure end = final(time)\n"
    results = ps.simulate(net(text + "plot p = timeline(n)\nplot q = duration(n)"), 20, seed=1)
    assert results.plot("p").axes[0].lines[0].get_xdata()[-1] == pytest.approx(
        results.samples.end[1], rel=2e-3
    )
    assert results.plot("q").axes[0].lines[0].get_ydata()[0] == 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda results: results.plot("lines"), "did you mean 'line'"),
        (lambda results: results.plot("last"), "plot_histogram"),
        (lambda results: results.plot_histogram("lst"), "did you mean 'last'"),
        (lambda results: results.plot_histogram("last", bins=-1), "bins must be"),
        (lambda results: results.trace(2), "the study has 1"),
    ],
)
def test_bad_input(clock, call, message):
    with pytest.raises(ps.PetrisimError, match=message):
        call(clock)


def test_results_and_figures_show_in_a_notebook(awkward_net):
    results = ps.simulate(awkward_net, 10, seed=1)
    for shown in (results._repr_html_(), ps.sweep(awkward_net, {"p": [1, 2]}, 3)._repr_html_()):
        assert "<table>" in shown
        assert "<script>" not in shown
    assert "$x^2$" in results.plot("both")._repr_svg_()
