"""Settle the unit of a price column from all that the user, the file and its layout say."""

import re
from dataclasses import replace

from ess_dispatch.errors import invalid
from ess_dispatch.prices.frame import Column, Frame
from ess_dispatch.prices.layouts import Layout, matching
from ess_dispatch.prices.units import Unit, energy_in, find_unit, stated_unit
from ess_dispatch.validation import shown

_EXAMPLES = ("EUR/MWh", "USD/MWh", "GBP/MWh", "AUD/MWh", "EUR/kWh", "ct/kWh", "p/kWh")


def settle_unit(
    column: Column, frame: Frame, beside: list[str], layout: Layout, option: str | None, warnings: list[str]
) -> tuple[Unit, str]:
    """The unit and its source. `beside` are the units typed beside the numbers."""
    in_file = _merged(_in_file(column, frame, beside))
    usual = stated_unit(layout.unit) or Unit()
    unit = _merged([in_file, usual])
    source = "file" if in_file.energy else "layout" if usual.energy else "assumed"
    if option:
        given = _given(option)
        if given.currency == given.hundredths is None:
            given = replace(given, currency=unit.currency, hundredths=unit.hundredths)
        given = _merged([given, unit])
        currencies = {given.currency, unit.currency} - {None, "$"}
        if (unit.energy and given.to_per_mwh != unit.to_per_mwh) or len(currencies) > 1:
            warnings.append(f"prices were read in {given}, as unit says, although the file's unit is {unit}")
        unit, source = given, "option"
    if not unit.energy:
        # Nobody quotes cents per MWh.
        unit = replace(unit, energy="kwh" if unit.hundredths else "mwh")
        warnings.append(f"the file does not state its unit in full, so prices were read as {unit}; pass unit otherwise")
    if unit.currency == "$":
        warnings.append("$ was read as USD; pass unit, such as AUD/MWh, for another dollar")
        unit = replace(unit, currency="USD")
    return unit, source


def _given(option: str) -> Unit:
    if unit := stated_unit(option):
        return unit
    code, _, energy = option.partition("/")
    if len(code) == 3 and code.isascii() and code.isalpha() and code.isupper() and energy_in(energy):
        return Unit(code, None, energy_in(energy))
    raise invalid("unit", f"{shown(option)} is not a unit of price; use one such as EUR/MWh or ct/kWh", _EXAMPLES)


def _in_file(column: Column, frame: Frame, beside: list[str]) -> list[Unit | None]:
    """Nearest to the numbers first."""
    typed = list(dict.fromkeys(filter(None, map(stated_unit, beside))))
    if len(typed) > 1:
        raise invalid("file", f"{shown(column.label)} mixes {typed[0]} and {typed[1]}; give all prices in one unit")
    header = [stated_unit(column.detail) or find_unit(column.detail), find_unit(column.name)]
    header += map(stated_unit, re.findall(r"[(\[](ct|p)[)\]]", column.name))
    # In `price_kwh` the name of the price is what stands before the energy.
    header.append(Unit(energy=energy_in(column.name)))
    cells = [
        each.sample[0] for each in matching("(price)? (units?|currency|uom|einheit)", frame.columns) if each.sample
    ]
    notes = [stated_unit(note) or find_unit(note) for note in frame.notes]
    # In prose, "cent" without an energy is more likely "per cent".
    notes = [unit for unit in notes if unit and (unit.energy or not unit.hundredths)]
    return [*typed, *header, *map(stated_unit, cells), *notes]


def _merged(units: list[Unit | None]) -> Unit:
    """The first word on the money and the first on the energy. A later one may only say which cent or dollar."""
    found = Unit()
    for unit in filter(None, units):
        if not (found.currency or found.hundredths):
            found = replace(unit, energy=found.energy)
        elif not found.currency or (found.currency == "$" and (unit.currency or "").endswith("D")):
            found = replace(found, currency=unit.currency)
        found = replace(found, energy=found.energy or unit.energy)
    return found
