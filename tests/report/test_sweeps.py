import itertools
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from jaxplace import report


@pytest.fixture
def sweep_of(result_of):
    """Three seeds of each combination. A run starts at twice `objective(*values, seed)`, and reaches it at step 10."""

    def sweep_of(vary, objective):
        rows, results = [], []
        for run, values in enumerate(itertools.product(*vary.values(), range(3))):
            best = objective(*values)
            status = "failed" if best is None else "feasible"
            rows.append(
                dict(zip([*vary, "seed"], values, strict=True), run=run, objective=best, status=status, reason="!")
            )
            steps = [] if best is None else [(0, 2 * best), (10, best)]
            history = [{"seconds": 1, "step": step, "objective": value} for step, value in steps]
            results.append(result_of("proxy", ["a"], best, history))
        return SimpleNamespace(folder=Path("runs"), varied=list(vary), total=len(rows), rows=rows, results=results)

    return sweep_of


def test_each_key_gets_the_mean_and_range_over_seeds(sweep_of):
    sweep = sweep_of({"a.size": [3, 1, 2], "a.kind": ["x", "$y$"]}, lambda size, kind, seed: size * len(kind) + seed**2)
    figures = report.figures(sweep)
    assert list(figures) == ["objective-by-a-size", "objective-by-a-kind", "convergence"]
    axes = figures["objective-by-a-size"].axes[0]
    assert axes.lines[1].get_xdata().tolist() == [1, 2, 3]
    assert axes.lines[1].get_ydata() == pytest.approx([3 + 5 / 3, 6 + 5 / 3, 9 + 5 / 3])
    assert axes.collections[-1].get_segments()[0].tolist() == [[1, 3], [1, 7]]
    median = figures["convergence"].axes[0].lines[0].get_ydata()
    assert (median[0], median[-1]) == (8, 4)


def test_many_combinations_are_pooled_and_rates_get_a_logarithmic_axis(sweep_of):
    figures = report.figures(
        sweep_of({"rate": [0.001, 0.01, 0.1], "size": range(12)}, lambda rate, size, seed: size + 1)
    )
    axes = figures["objective-by-rate"].axes[0]
    assert (axes.get_xscale(), "other keys" in axes.figure.get_suptitle()) == ("log", True)
    assert figures["objective-by-size"].axes[0].get_xscale() == "linear"
    assert "9 of 12 values" in figures["convergence-by-size"].get_suptitle()


def test_seeds_alone_still_give_a_figure(sweep_of):
    assert list(report.figures(sweep_of({}, lambda seed: seed))) == ["objective-by-seed", "convergence"]


def test_the_page_tells_of_failed_and_missing_runs(sweep_of):
    sweep = sweep_of({"<i>": [[1, 2], {"b": 1}]}, lambda value, seed: seed if isinstance(value, list) else None)
    sweep.total += 1
    page = report.page(sweep)
    assert all(text in page for text in ("3 runs failed", "6 of 7 runs have ended", "0 of 3", "&lt;i&gt;"))
    assert "<i>" not in page
    assert "<img" not in report.page(sweep_of({"a": [1, 2]}, lambda value, seed: None))


def test_samples_in_memory_are_drawn_run_by_run(sweep_of):
    sweep = sweep_of({"rate": range(20)}, lambda rate, seed: rate + seed + 1)
    random = np.random.default_rng(0)
    rates, sizes = 10 ** random.uniform(-4, -1, 20), random.uniform(10, 200, 20)
    for row in sweep.rows:
        point = row["rate"]
        row |= {"rate": float(rates[point]), "size": float(sizes[point]) if point else None, "mean_distance": point}
    sweep.folder, sweep.varied = None, ["rate", "size"]
    figures = report.figures(sweep)
    assert list(figures)[2:] == ["mean-distance-by-rate", "mean-distance-by-size", "convergence"]
    by_rate, by_size = (figures[f"objective-by-{key}"].axes[0] for key in sweep.varied)
    assert (by_rate.get_xscale(), by_size.get_xscale(), by_rate.lines[0].get_linestyle()) == ("log", "linear", "None")
    assert sorted(by_rate.lines[0].get_xydata().tolist()) == sorted(
        [row["rate"], row["objective"]] for row in sweep.rows
    )
    assert len(by_size.lines[0].get_xdata()) == 57
