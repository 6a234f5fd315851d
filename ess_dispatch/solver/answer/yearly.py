"""Hold what the battery earns in a year against what it costs."""

import numpy as np

from ess_dispatch.horizon.calendar import DAY_US, to_wall
from ess_dispatch.investment import investment_result
from ess_dispatch.schema.request import JobRequest
from ess_dispatch.schema.result import InvestmentResult
from ess_dispatch.series import Timeline
from ess_dispatch.solver.answer.accounts import Ledger, largest_power, total

YEAR_DAYS = 365


def investment_of(
    request: JobRequest, ledger: Ledger, baseline: Ledger | None, unmodelled: float
) -> tuple[InvestmentResult | None, list[str]]:
    """The result's `investment`, and the warnings that go with it. `unmodelled` is saved on the bills alone."""
    if not request.investment:
        return None, []
    horizon, years, warnings = ledger.horizon, _years(ledger.horizon.timeline), []
    value = None
    if horizon.site and not baseline:
        warnings.append("The site cannot do without a battery, so there is no saving to hold against its cost.")
    else:
        earned = total(ledger.profit - baseline.profit if baseline else ledger.profit) + unmodelled
        value = (earned - ledger.total("wear")) / years
        if years < 1:
            warnings.append(
                f"The yearly value is scaled up from {years * YEAR_DAYS:.4g} of a year's {YEAR_DAYS} days. Seasons "
                "differ, so run a whole year before relying on the payback, NPV or IRR."
            )
    return investment_result(request.investment, value, request.storage.capacity_mwh, largest_power(horizon)), warnings


def _years(timeline: Timeline) -> float:
    """365 or 366 days are one year, whether they are counted in hours or on the market's clock."""
    ends = timeline.edges[[0, -1]]
    spans = [int(np.diff(each)[0]) for each in (ends, to_wall(ends, timeline.timezone) if timeline.start else ends)]
    return 1.0 if {YEAR_DAYS * DAY_US, (YEAR_DAYS + 1) * DAY_US} & set(spans) else spans[0] / (YEAR_DAYS * DAY_US)
