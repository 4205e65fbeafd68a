"""Runs the plant against which another's payback and rate of return are counted."""

from __future__ import annotations

from dataclasses import replace

from petrisim.records.runs import Run, Sweep
from petrisim.study.options import Options
from petrisim.study.runs import run_scenarios
from petrisim.study.scenarios import Subject
from petrisim.study.settings import naming


def with_returns(run: Run, options: Options, first: Run | None = None) -> Run:
    """Add a plant's returns against its `[base_case]`, with the same seed, or else against `first`."""
    if not run.plant or not run.plant.economics or not run.plant.economics.cash_flow or run.interrupted:
        return run
    # A run of a net does without these, and starts sooner.
    from petrisim.models.plant import Plant
    from petrisim.power.cash_flow import returns
    from petrisim.power.findings import base_settings

    base = first
    if isinstance(run.model, Plant) and run.model._file.base_case is not None:
        count = run.replications if run.random else options.replications
        again = replace(options, replications=count, precision=None, seed=run.seed, checkpoint=None)
        with naming("the base case"):
            subject = Subject(run.model.with_params(base_settings(run.model._file)))
            (outcome,) = run_scenarios(subject.scenario, [{}], again)
        base = outcome.record()
    if not base or not base.plant or not base.plant.economics:
        return run
    economics = replace(run.plant.economics, returns=returns(run.plant.economics, base.plant.economics))
    return replace(run, plant=replace(run.plant, economics=economics))


def with_returns_of_each(sweep: Sweep, options: Options) -> Sweep:
    """Where a sweep's plants have no base case of their own, its first scenario is that of the others."""
    first = sweep.runs[0]
    return replace(
        sweep, runs=[with_returns(run, options, None if run is first else first) for run in sweep.runs]
    )
