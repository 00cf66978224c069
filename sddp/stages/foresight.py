"""The relaxation in which a stage sees all of its periods' outcomes at its start."""

from dataclasses import replace

import numpy as np

from sddp.arrays import Ints, offsets
from sddp.errors import StagesTooLarge
from sddp.model.lattice import Lattice


def with_foresight(lattice: Lattice, ends: list[int], max_paths: int) -> Lattice:
    """Within each stage, every path becomes an outcome of the first period, and the others branch no more."""
    period, labels = [np.zeros(1, dtype=np.int64)], [""]
    degree: list[Ints] = []
    probability, target, value = [], [], []
    for after, last in zip([0, *ends], ends, strict=False):
        if (count := lattice.node_counts(after, last)[-1]) > max_paths:
            raise StagesTooLarge(
                f"periods {after + 1} to {last} have {count:.3g} paths, above the limit of {max_paths:,} "
                "(max_tree_nodes); choose shorter stages"
            )
        situations = np.array(lattice.situations(after))
        origin, chance = np.arange(len(situations)), np.ones(len(situations))
        steps: list[Ints] = []
        for _ in range(after, last):
            fan, outcomes = lattice.degree[situations], lattice.outcomes(situations)
            steps = [*(np.repeat(step, fan) for step in steps), outcomes]
            origin, chance = np.repeat(origin, fan), np.repeat(chance, fan) * lattice.probability[outcomes]
            situations = lattice.target[outcomes]
        for t, step in enumerate(steps, after + 1):
            first = t == after + 1
            degree.append(np.bincount(origin) if first else np.ones(len(step), dtype=np.int64))
            probability.append(chance if first else np.ones(len(step)))
            value.append(lattice.value[step])
            # Paths stay apart inside the stage, and meet again in the situations at its end.
            reached = np.array(lattice.situations(t)) if t == last else lattice.target[step]
            target.append(len(labels) + (lattice.target[step] - reached[0] if t == last else np.arange(len(step))))
            period.append(np.full(len(reached), t))
            labels += [lattice.labels[situation] for situation in reached.tolist()]
    return replace(
        lattice,
        period=np.concatenate(period),
        labels=labels,
        first=offsets(np.concatenate([*degree, np.zeros(len(period[-1]), dtype=np.int64)])),
        probability=np.concatenate(probability),
        target=np.concatenate(target),
        value=np.concatenate(value),
    )
