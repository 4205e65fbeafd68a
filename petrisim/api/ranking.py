"""`importance`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from petrisim.analysis.limits import MAX_STATES_TO_RANK
from petrisim.limits import MAX_FIRINGS
from petrisim.models.expression import several
from petrisim.models.loading import ModelLike, subject
from petrisim.results.importance import Importance
from petrisim.study.importance.question import Question
from petrisim.study.importance.ranking import ranked
from petrisim.study.options import Options, whole_number


def importance(
    model: ModelLike,
    replications: int | None = None,
    *,
    measure: str | None = None,
    components: Mapping[str, str | Sequence[str]] | None = None,
    elasticities: bool = True,
    cut_sets: int = 10,
    exact: bool = True,
    rare: str | bool | None = None,
    seed: int | None = None,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    workers: int | None = None,
    engine: str = "compiled",
    max_firings: int = MAX_FIRINGS,
    max_states: int = MAX_STATES_TO_RANK,
    progress: bool = True,
) -> Importance:
    """Rank the components of a model by how much a measure would fall if each never failed.

    It is exact where `solve` applies, and otherwise from runs that share their random numbers. Where the
    failure is a Boolean function of the components' states, the classical importances and the minimal cut
    sets are added.

    Args:
        model: A net, a fault tree, a plant, a file's path or a bundled model's name.
        replications: How many to run for each component, if it is simulated: 1,000 by default.
        measure: A measure's name, or a new one written "name = expression". By default it is the first there
            is of `eens`, `unreliability`, `unavailability`, `pfd` and `lole`, or else the net's first.
        components: By name, the transitions by which each component fails, and the places whose start is
            drawn for it. By default they are found in the model.
        elasticities: Whether to give the measure's elasticity to each parameter. Simulated, each takes two
            more runs.
        cut_sets: How many of the likeliest minimal cut sets to list.
        exact: Whether to solve the net where that is possible.
        rare: True, or the measure's name, to simulate it by splitting because plain replications would seldom
            see it.
        seed: Fixes the random numbers. Without it one is drawn, which the result gives.
        params: Values for the net's parameters and tables, by name; or for a plant's dotted keys.
        horizon: Replaces the net's horizon, in its unit of time.
        workers: Threads to use: one for each core by default. It does not change the results.
        engine: "compiled" or "interpreter". It does not change the results.
        max_firings: More firings than this at one instant are taken for an endless loop.
        max_states: A net that needs more markings than this at once is simulated.
        progress: Whether long work shows its progress on standard error.

    Returns:
        The ranking.

    Example:
        >>> ps.importance("k-out-of-n", measure="unavailability").elasticities["mttr"]
        2.799... (exact)
    """
    measure = measure or (rare if isinstance(rare, str) else None)
    name, _, formula = (measure or "").partition("=")
    studied = subject(model, params, horizon, [measure] if measure and formula else [])
    chosen = {key: several(members) for key, members in (components or {}).items()}
    question = Question(studied, name.strip() or None, chosen)
    options = Options(
        replications,
        seed=seed,
        workers=workers,
        engine=engine,
        max_firings=max_firings,
        progress=progress,
        rare=question.label if rare is True else rare or None,
    )
    most = whole_number("cut_sets", cut_sets, 0)
    return Importance(
        ranked(question, options, exact, elasticities, most, whole_number("max_states", max_states, 1))
    )
