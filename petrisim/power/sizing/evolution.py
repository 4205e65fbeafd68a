"""The genetic algorithm and NSGA-II of pymoo, on Gray-coded designs."""

from __future__ import annotations

from typing import Any

import numpy as np

from petrisim.power.sizing.archive import Archive

_MUTATION_PER_BIT = 0.01


def evolve(
    archive: Archive, generator: np.random.Generator, population: int, generations: int, front: bool
) -> int:
    """Breed by binary tournament and uniform crossover, and return the best design met."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.config import Config
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.operators.sampling.rnd import BinaryRandomSampling

    Config.warnings["not_compiled"] = False
    counts, met = archive.space.counts, list[np.ndarray]()
    widths = [int(count - 1).bit_length() for count in counts]
    objectives = len(archive.objectives) if front else 1

    class Sizing(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            met.append(numbers := archive.evaluate(decoded(genes, widths, counts)))
            out["F"], out["G"] = archive.scores[numbers, :objectives], archive.penalties[numbers]

    algorithm = (NSGA2 if front else GA)(
        pop_size=population,
        sampling=BinaryRandomSampling(),
        crossover=UniformCrossover(prob=1.0),
        mutation=BitflipMutation(prob=1.0, prob_var=max(_MUTATION_PER_BIT, 0.5 / sum(widths))),
        eliminate_duplicates=False,
    )
    problem = Sizing(n_var=sum(widths), n_obj=objectives, n_ieq_constr=1, xl=0, xu=1, vtype=bool)
    algorithm.setup(problem, termination=("n_gen", generations + 1), seed=int(generator.integers(2**31)))
    algorithm.run()
    return int(archive.ranked(np.concatenate(met))[0])


def decoded(genes: np.ndarray, widths: list[int], counts: np.ndarray) -> np.ndarray:
    """Spread each variable's Gray codes evenly over its options, so that every code is a design."""
    columns = []
    for bits, count in zip(np.split(genes.astype(bool), np.cumsum(widths)[:-1], axis=1), counts, strict=True):
        code = np.logical_xor.accumulate(bits, axis=1) @ (1 << np.arange(bits.shape[1])[::-1])
        columns.append(code * int(count) >> bits.shape[1])
    return np.column_stack(columns)
