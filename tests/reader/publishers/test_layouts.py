"""Each publisher's layout, written afresh with synthetic prices on the days when clocks change."""

import json
from datetime import UTC, timedelta
from itertools import groupby

import pytest

from ess_dispatch.reader.publishers.layouts import LAYOUTS
from tests.reader.synthetic import assert_reads_as, lines, periods, read, refusal, utc

BERLIN, NEW_YORK, LONDON = "Europe/Berlin", "America/New_York", "Europe/London"


def comma(price):
    return str(price).replace(".", ",")


def z(moment):
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def numbered(rows):
    for _, day in groupby(rows, lambda row: row[0].date()):
        yield from enumerate(day, 1)


def entsoe(rows):
    def stamp(moment):
        return f"{moment:%d/%m/%Y %H:%M:%S}" + (f" ({moment:%Z})" if moment.hour in (2, 3) else "")

    header = "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)"
    return lines(header, *(f"{stamp(a)} - {stamp(b)},BZN|AT,Sequence {n},{p * n}," for a, b, p in rows for n in (1, 2)))


def entsoe_old(rows):
    step = rows[1][0] - rows[0][0]
    body = (f'"{a:%d.%m.%Y %H:%M} - {a + step:%d.%m.%Y %H:%M}","{p}","PLN"' for a, _, p in rows)
    return lines('"MTU (EET/EEST)","Day-ahead Price [PLN/MWh]","Currency","BZN|LT"', *body)


def smard(rows):
    header = "Datum von;Datum bis;Belgien [€/MWh] Berechnete Auflösungen;Polen [€/MWh] Berechnete Auflösungen"
    return lines(header, *(f"{a:%d.%m.%Y %H:%M};{b:%d.%m.%Y %H:%M};1,5;{comma(p)}" for a, b, p in rows))


def energy_charts(rows):
    header = ["Date (GMT+1),Solar,Day Ahead Auction (FR)", ',Power (MW),"Price (EUR/MWh, EUR/tCO2)"']
    return lines("A licence,,", *header, *(f"{a.isoformat(timespec='minutes')},7,{p}" for a, _, p in rows))


def energy_charts_api(rows):
    seconds = [int(a.timestamp()) for a, _, _ in rows]
    return json.dumps({"unix_seconds": seconds, "price": [p for *_, p in rows], "unit": "EUR / MWh"})


def aemo(rows):
    return lines("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP", *(f"SA1,{b:%Y/%m/%d %H:%M:%S},900,{p}" for _, b, p in rows))


def ercot_day_ahead(rows):
    body = (f"{a:%m/%d/%Y},{a.hour + 1:02}:00,{'NY'[a.fold]},{hub},{p}" for a, _, p in rows for hub in ("HB_A", "HB_B"))
    return lines("Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price", *body)


def ercot_real_time(rows):
    header = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,SettlementPointPrice"
    body = [
        f"{a:%m/%d/%Y},{a.hour + 1},{a.minute // 15 + 1},LZ_A,{kind},{p * scale},{'NY'[a.fold]}"
        for a, _, p in rows
        for kind, scale in (("LZ", 1), ("LZEW", 2))
    ]
    return lines(f"{header},DSTFlag", *sorted(body, reverse=True))


def caiso(rows):
    body = [f"{z(a)},{z(b)},N1,{kind},{value}" for a, b, p in rows for kind, value in (("LMP", p), ("MCC", 1))]
    return lines("INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,NODE,LMP_TYPE,MW", *body[1::3], *body[::3], *body[2::3])


def nyiso(rows, side=0):
    body = (f"{row[side]:%m/%d/%Y %H:%M},{name},1,{row[2]},0.5" for row in rows for name in ("NORTH", "WEST"))
    return lines("Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)", *body)


def nyiso_real_time(rows):
    return nyiso(rows, side=1)


def nyiso_report(rows):
    header = "RTD End Time Stamp,Zone Name,RTD Zonal LBMP,RTD Zonal Price Version"
    return lines(header, *(f"{b:%Y/%m/%d %H:%M:%S},WEST,{p},1" for _, b, p in rows))


def pjm(rows):
    form = "%m/%d/%Y %I:%M:%S %p"
    body = (
        f"{a.astimezone(UTC):{form}},{a:{form}},HUB,9,{value},{current}"
        for a, _, p in rows
        for value, current in ((0, False), (p, True))
    )
    header = "datetime_beginning_utc,datetime_beginning_ept,pnode_name,system_energy_price_rt,total_lmp_rt"
    return lines(f"{header},row_is_current", *body)


def elspot(rows):
    body = (f"{a:%d-%m-%Y};{a:%H}\xa0-\xa0{(a.hour + 1) % 24:02};1;{comma(p)}" for a, _, p in rows)
    return lines("Elspot Prices in NOK/MWh;;;", ";Hours;SYS;Tromsø", *body).encode("cp1252")


def nord_pool(rows):
    entries = [{"deliveryStart": z(a), "deliveryEnd": z(b), "entryPerArea": {"NO1": 1, "NO2": p}} for a, b, p in rows]
    blocks = [{"deliveryStart": z(rows[0][0]), "averagePricePerArea": {"NO2": {"average": 3}}}]
    return json.dumps({"multiAreaEntries": entries, "blockPriceAggregates": blocks, "currency": "NOK"})


def omie(rows):
    return lines("MARGINALPDBC;", *(f"{a:%Y;%m;%d};{n};{p};1;" for n, (a, _, p) in numbered(rows)), "*")


def omie_report(rows):
    days = []
    for day, group in groupby(rows, lambda row: row[0].date()):
        cells = [comma(p) for *_, p in group]
        days.append(
            lines(
                f"OMIE - Mercado;Fecha Emisión :{day - timedelta(1):%d/%m/%Y} - 13:00;;{day:%d/%m/%Y};Precio",
                "".join(f";H{at // 4 + 1}Q{at % 4 + 1}" for at in range(len(cells))),
                ";".join(["Precio español (EUR/MWh)", *cells]),
                ";".join(["Energía (MWh)", *cells]),
            )
        )
    return days


def agile(rows):
    return lines(*(f"{z(a)},{a:%H:%M},C,London,{p / 10}" for a, _, p in rows))


def octopus_api(rows):
    rates = [{"value_exc_vat": 1, "value_inc_vat": p / 10, "valid_from": z(a), "valid_to": z(b)} for a, b, p in rows]
    return json.dumps({"count": len(rates), "results": rates[::-1]})


def elexon(rows):
    body = (f"{a:%d/%m/%Y},{n},{p},1" for n, (a, _, p) in numbered(rows))
    return lines("Settlement Date,Settlement Period,System Sell Price,System Buy Price", *body)


def ember(rows):
    body = (f"Greece,GRC,{a.astimezone(UTC):%F %T},{a:%F %T},{p}" for a, _, p in rows)
    return lines("Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)", *body)


def energinet(rows):
    body = (f"{a:%F %H:%M};{area};{comma(p)};1" for a, _, p in rows[::-1] for area in ("DK1", "DK2"))
    return lines("TimeDK;PriceArea;DayAheadPriceDKK;DayAheadPriceEUR", *body)


def awattar(rows):
    data = [
        {"start_timestamp": a.timestamp() * 1000, "end_timestamp": b.timestamp() * 1000, "marketprice": p}
        for a, b, p in rows
    ]
    return json.dumps({"data": [{**entry, "unit": "Eur/MWh"} for entry in data]})


# The writer, the layout, the zone of the rows and of the series, minutes, the currency, and what to select.
CASES = [
    (entsoe, "ENTSO-E", BERLIN, BERLIN, 15, "EUR", "sequence 1"),
    (entsoe_old, "ENTSO-E (old)", "Europe/Vilnius", "Europe/Helsinki", 60, "PLN", "LT"),
    (smard, "SMARD", BERLIN, BERLIN, 15, "EUR", "polen"),
    (energy_charts, "Energy-Charts", BERLIN, BERLIN, 60, "EUR", None),
    (energy_charts_api, "Energy-Charts API", BERLIN, BERLIN, 15, "EUR", None),
    (aemo, "AEMO", "Australia/Brisbane", "+10:00", 30, "AUD", None),
    (ercot_day_ahead, "ERCOT", "America/Chicago", "America/Chicago", 60, "USD", "hb_b"),
    (ercot_real_time, "ERCOT", "America/Chicago", "America/Chicago", 15, "USD", "LZ_A / LZ"),
    (caiso, "CAISO", "America/Los_Angeles", "America/Los_Angeles", 60, "USD", None),
    (nyiso, "NYISO", NEW_YORK, NEW_YORK, 60, "USD", "west"),
    (nyiso_real_time, "NYISO", NEW_YORK, NEW_YORK, 5, "USD", "west"),
    (nyiso_report, "NYISO custom report", NEW_YORK, NEW_YORK, 15, "USD", None),
    (pjm, "PJM", NEW_YORK, NEW_YORK, 60, "USD", None),
    (elspot, "Nord Pool Elspot", BERLIN, "Europe/Oslo", 60, "NOK", "tromsø"),
    (nord_pool, "Nord Pool data portal", BERLIN, "Europe/Oslo", 15, "NOK", "NO2"),
    (omie, "OMIE", BERLIN, "Europe/Madrid", 60, "EUR", "portugal"),
    (omie_report, "OMIE", BERLIN, "Europe/Madrid", 15, "EUR", "espanol"),
    (agile, "Octopus Agile", LONDON, LONDON, 30, "GBP", None),
    (octopus_api, "Octopus API", LONDON, LONDON, 30, "GBP", "inc"),
    (elexon, "Elexon", LONDON, LONDON, 30, "GBP", "sell"),
    (ember, "Ember", "Europe/Athens", "Europe/Helsinki", 60, "EUR", None),
    (energinet, "Energinet", BERLIN, "Europe/Copenhagen", 15, "DKK", "dk2 dkk"),
    (awattar, "aWATTar", BERLIN, "Europe/Vienna", 60, "EUR", None),
]


@pytest.mark.parametrize("season", ["spring", "autumn"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0].__name__)
def test_a_layout_reads_across_a_clock_change(case, season):
    write, layout, clock, zone, minutes, currency, select = case
    eves = ("2027-03-13", "2027-11-06") if clock.startswith("America") else ("2027-03-27", "2027-10-30")
    rows = periods(clock, eves[season == "autumn"], 3, minutes)
    content = write(rows)
    result = read(*(content if isinstance(content, list) else [content]), select=select)
    assert_reads_as(result, rows)
    assert (result.reading.layout, result.series.timeline.timezone, result.series.currency) == (layout, zone, currency)
    assert [warning for warning in result.warnings if "encoding" not in warning] == []


@pytest.mark.parametrize(
    "case",
    [case for case in CASES if case[0] in (entsoe_old, nyiso, elspot, omie)],
    ids=lambda case: case[0].__name__,
)
def test_a_layout_in_local_time_reads_a_whole_year(case):
    rows = periods(case[2], "2021-01-01", 365)
    assert_reads_as(read(case[0](rows), select=case[6]), rows)


def test_every_publisher_has_a_case():
    assert {case[1] for case in CASES} == {layout.name for layout in LAYOUTS} - {"ess-dispatch"}


def test_omie_moves_from_hours_to_quarter_hours_between_files():
    first, second = periods(BERLIN, "2025-09-30", 1), periods(BERLIN, "2025-10-01", 1, 15)
    assert_reads_as(read(omie(second), omie(first), select="Portugal"), first + second)


def test_aemo_moves_from_half_hours_to_five_minutes_between_files():
    first, second = (
        periods("Australia/Brisbane", day, 1, step) for day, step in (("2021-09-30", 30), ("2021-10-01", 5))
    )
    assert_reads_as(read(aemo(first), aemo(second)), first + second)


def test_the_timezone_option_sets_the_days_but_not_a_publishers_clock():
    rows = periods("Australia/Brisbane", "2025-01-10", 1, 30)
    result = read(aemo(rows), timezone="Australia/Adelaide")
    assert_reads_as(result, rows)
    assert result.series.timeline.timezone == "Australia/Adelaide"


def test_smard_hourly_prices_on_quarter_hour_rows_are_read_as_hours():
    rows = periods(BERLIN, "2024-05-20", 1, 15)
    result = read(smard([(a, b, "-" if a.minute else p) for a, b, p in rows]), select="Polen")
    assert (result.series.timeline.uniform_step, len(result.series.price)) == (60, 24)
    assert result.series.timeline.start == utc("2024-05-19 22:00")


def test_files_of_two_regions_are_not_joined_into_one_series():
    first, second = (aemo(periods("Australia/Brisbane", day, 1, 30)) for day in ("2025-01-10", "2025-01-11"))
    assert refusal(first, second.replace("SA1", "TAS1")).choices == ("SA1", "TAS1")


def test_a_publishers_dates_saved_in_the_other_order_are_asked_about():
    rows = periods("Australia/Brisbane", "2024-02-01", 2, 30)
    text = lines("REGION,SETTLEMENTDATE,RRP", *(f"SA1,{b:%m/%d/%Y %H:%M},{p}" for _, b, p in rows))
    assert refusal(text, fill="previous").field == "date_order"
    assert_reads_as(read(text, date_order="mdy"), rows)


def test_one_select_joins_energinets_hourly_and_quarter_hourly_files():
    first, second = periods(BERLIN, "2025-09-30", 1), periods(BERLIN, "2025-10-01", 1, 15)
    old = lines("HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR", *(f"{a:%F %H:%M};DK1;{comma(p)};1" for a, _, p in first))
    assert_reads_as(read(old, energinet(second), select="dk1 dkk"), first + second)


def test_a_number_in_select_is_not_found_inside_another_name():
    text = entsoe(periods(BERLIN, "2025-10-01", 1)).replace("BZN|AT", "BZN|DK1")
    second_only = lines(*(line for line in text.splitlines() if "Sequence 1" not in line))
    assert refusal(second_only, select="sequence 1").field == "select"
    assert read(second_only, select="dk1 sequence 2").series.price[0] == 0.5
