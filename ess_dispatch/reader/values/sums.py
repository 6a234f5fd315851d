"""Series that a meter keeps apart and a user wants together: its tariff registers, and import less export."""

from dataclasses import replace

import numpy as np

from ess_dispatch.errors import invalid
from ess_dispatch.reader.times.joining import Periods
from ess_dispatch.reader.words.power import flow_of, names_generation, without_tariff
from ess_dispatch.reader.words.spelling import folded

# The place of each series among all, and whether it is an export to take away.
Terms = list[tuple[int, bool]]

_NET = "net (import less export)"


def sums_among(labels: list[str]) -> dict[str, Terms]:
    groups: dict[str, list[int]] = {}
    for at, label in enumerate(labels):
        groups.setdefault(without_tariff(label) or label, []).append(at)
    sums = {f"{name} (all tariffs)": [(at, False) for at in group] for name, group in groups.items() if len(group) > 1}
    imports, exports = ([name for name in groups if flow_of(name) == flow] for flow in ("import", "export"))
    # A meter with two series may call its import consumption.
    if not imports and len(groups) == 2:
        imports = [name for name in groups if name not in exports and not names_generation(name)]
    if len(imports) == len(exports) == 1:
        sums[_NET] = [(at, name in exports) for name in (*imports, *exports) for at in groups[name]]
    return sums


def sum_named(wanted: str, sums: dict[str, Terms]) -> str | None:
    name = _NET if folded(wanted) in ("net", "import less export") else folded(wanted)
    return name if name in sums else None


def added(terms: list[tuple[Periods, bool]]) -> Periods:
    """The sum, which is missing wherever a term is. Some meters give export a minus sign already."""
    if len(terms) == 1:
        return terms[0][0]
    rows = Periods.join([periods for periods, _ in terms])
    _, firsts, slot = np.unique(rows.start, return_index=True, return_inverse=True)
    if (uneven := np.flatnonzero(rows.length != rows.length[firsts][slot])).size:
        message = f"{rows.places.name(uneven[0])}: the series differ in their periods' length"
        raise invalid("file", f"{message}; pass select to read them one at a time")
    signed = [-each.value if exported and np.nanmax(each.value) > 0 else each.value for each, exported in terms]
    total = np.bincount(slot, np.concatenate(signed))
    return replace(rows[firsts], value=np.where(np.bincount(slot) == len(terms), total, np.nan))
