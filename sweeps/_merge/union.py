"""The spec that covers the points and the solvers of several archives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fluctcore._interface import Column
from sweeps._errors import InputError, listing, show
from sweeps._merge.cases import joined_cases
from sweeps._merge.specs import WAY_ON, Specs, values_in
from sweeps._spec import limits
from sweeps._spec.entries import REPLICATES, SolverEntry
from sweeps._spec.spec import Spec
from sweeps._spec.vocabulary import Vocabulary

Misfits = dict[tuple[str, str], str]  # for an archive and a solver, why its cells do not fit


def union(specs: Specs, solvers: dict[str, SolverEntry]) -> Spec:
    """Each axis has the values of all. A fixed value in which they differ becomes an axis."""
    first = next(iter(specs.values()))
    _require_same_meanings(specs)
    own_names = tuple(dict.fromkeys(name for spec in specs.values() for name in spec.own_names))
    edition = max(spec.vocabulary.edition for spec in specs.values())
    vocabulary = Vocabulary(edition, frozenset(own_names))
    # In the common vocabulary, each spec has the defaults of the parameters that it did not know.
    specs = {name: replace(spec, vocabulary=vocabulary) for name, spec in specs.items()}
    cases = joined_cases(specs)
    names = dict.fromkeys(name for spec in specs.values() for name in spec.parameters)
    merged = Spec(
        description=" ".join(dict.fromkeys(spec.description for spec in specs.values())).strip(),
        where=either([spec.where for spec in specs.values()]),
        parameters={name: _values(name, specs) for name in names if name not in cases},
        cases=cases,
        derived=first.derived,
        solvers=solvers,
        results={name: r for spec in specs.values() for name, r in spec.results.items()},
        vocabulary=vocabulary,
        own_names=own_names,
    )
    limits.check(len(merged.axes), limits.AXES, "axes", WAY_ON)
    limits.check(merged.size * len(solvers), limits.CELLS, "cells in the union", WAY_ON)
    return merged.ready_to_run()


def either(conditions: Sequence[str | None]) -> str | None:
    """The condition that a point meets if it meets any. None is met by all."""
    distinct = list(dict.fromkeys(conditions))
    if len(distinct) == 1:
        return distinct[0]
    return None if None in distinct else " or ".join(f"({each})" for each in distinct)


def _require_same_meanings(specs: Specs) -> None:
    (name, first), *others = specs.items()
    for other_name, other in others:
        both = f"{name} and {other_name}"
        for key in first.derived.keys() | other.derived.keys():
            one, two = first.derived.get(key), other.derived.get(key)
            if one is None or two is None or not one.is_like(two):
                texts = (show(each.source) if each else "not derived" for each in (one, two))
                raise InputError(f"{both} differ in {key}: {', and '.join(texts)}. {WAY_ON}")
        if ("x" in first.given) != ("x" in other.given):
            raise InputError(
                f"of {both}, one gives x and the other mutants. No archive holds both."
            )
    for name, spec in specs.items():
        for other_name, other in specs.items():
            if clash := set(spec.own_names) & {*other.vocabulary.parameters, *other.results}:
                raise InputError(
                    f"{min(clash)} is your own name in {name}, and fluctsweep's in {other_name}."
                )


def _values(name: str, specs: Specs) -> Column:
    """A parameter's values in all the specs, also where one leaves it at its default."""
    columns = [values_in(spec, name) for spec in specs.values()]
    found = [np.ravel(column) for column in columns if column is not None]
    values = np.concatenate(found)
    values = (
        np.array(list(dict.fromkeys(values))) if values.dtype.kind == "U" else np.unique(values)
    )
    limits.check(len(values), limits.AXIS_LENGTH, f"values of {name}", WAY_ON)
    is_axis = len(values) > 1 or any(name in spec.axes for spec in specs.values())
    return values if is_axis else values.reshape(())


def joined_solvers(specs: Specs) -> tuple[dict[str, SolverEntry], Misfits]:
    """The solvers of all, each as the first archive that has it defines it."""
    solvers, misfits = {}, {}
    for name in dict.fromkeys(name for spec in specs.values() for name in spec.solvers):
        entries = {a: spec.solvers[name] for a, spec in specs.items() if name in spec.solvers}
        (leader, chosen), fitting = next(iter(entries.items())), []
        for archive, entry in entries.items():
            if why := _with_most_replicates(chosen, [entry]).why_not_from(entry, leader):
                misfits[archive, name] = why
            else:
                fitting.append(entry)
        gives = tuple(dict.fromkeys(result for entry in fitting for result in entry.record.gives))
        solvers[name] = replace(
            _with_most_replicates(chosen, fitting),
            where=either([entry.where for entry in entries.values()]),
            record=replace(chosen.record, gives=gives),
        )
    if len({name.casefold() for name in solvers}) < len(solvers):
        raise InputError(
            f"some of the solvers differ only in letter case: {listing(list(solvers))}."
        )
    return solvers, misfits


def _with_most_replicates(entry: SolverEntry, others: Sequence[SolverEntry]) -> SolverEntry:
    if not entry.record.is_simulation:
        return entry
    most = max(each.settings.get(REPLICATES, 0) for each in (entry, *others))
    return replace(entry, settings={**entry.settings, REPLICATES: most})
