"""Each publisher's layout, written afresh with synthetic prices on the days when clocks change."""

import json
import re
from datetime import UTC, timedelta
from itertools import groupby

import pytest

from ess_dispatch.reader.publishers.markets import MARKETS
from tests.reader.synthetic import assert_reads_as, entsoe_document, lines, periods, read, refusal, utc, xml_records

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


def by_day(rows):
    return [(day, list(group)) for day, group in groupby(rows, lambda row: row[0].date())]


def entsoe_xml(rows):
    return entsoe_document(*((z(day[0][0]), z(day[-1][1]), 15, [p for *_, p in day]) for _, day in by_day(rows)))


def aemo_dashboard(rows):
    header = "Settlement Date,Spot Price ($/MWh),Scheduled Demand (MW),Type"
    return lines(header, *(f"{b:%d/%m/%Y %H:%M},{p},900,ACTUAL" for _, b, p in rows))


def aemo_reserves(rows):
    header = "I,DISPATCH,SETTLEMENTDATE,REGIONID,RRP,RAISEREGRRP,RAISEREGROP"
    return lines(
        header, *(f"D,DISPATCH,{b:%Y/%m/%d %T},{name},1,{p},2" for _, b, p in rows for name in ("SA1", "VIC1"))
    )


def ercot_reserves(rows):
    body = (f"{a:%m/%d/%Y},{a.hour + 1:02}:00,{'NY'[a.fold]},1,{p}" for a, _, p in rows)
    return lines("Delivery Date,Hour Ending,Repeated Hour Flag,REGDN,REGUP ", *body)


def miso(rows):
    header = ",".join(["Node,Type,Value", *(f"HE {hour}" for hour in range(1, 25))])
    return [
        lines(
            f"LMPs\n{day:%m/%d/%Y}\n\n{header}",
            *(
                f"{node},Hub,{part}," + ",".join(str(p * scale) for *_, p in group)
                for node in ("EAST", "WEST")
                for part, scale in (("LMP", 1), ("MCC", 2))
            ),
        )
        for day, group in by_day(rows)
    ]


def spp(rows):
    body = (f"{b:%m/%d/%Y %T},{b.astimezone(UTC):%m/%d/%Y %T},HUB,{p},1" for _, b, p in rows)
    return lines("Interval,GMTIntervalEnd,Settlement Location,LMP,MLC", *body)


def iso_ne(rows):
    body = (f"D,{a:%m/%d/%Y},{a.hour + 1:02}{'X' * a.fold},.H.HUB,{p}" for a, _, p in rows)
    return lines(
        "H,Date,Hour Ending,Location Name,Locational Marginal Price", "H,Date,HE,String,Number", *body, "T,9 lines"
    )


def aeso(rows):
    body = (f"{a:%m/%d/%Y} {a.hour + 1 if b.hour != 3 else 3:02}{'*' * a.fold},{p},1" for a, b, p in rows)
    return lines("Pool Price", "Date (HE),Price ($),30Ravg ($)", *body)


def ieso(rows):
    return lines("Date,Hour,HOEP,OR 30 Min", *(f"{a:%F},{a.hour + 1},{p},1" for a, _, p in rows))


def jepx(rows):
    body = (f"{a:%Y/%m/%d},{n},7,{p / 1000}" for n, (a, _, p) in numbered(rows))
    return lines("受渡日,時刻コード,約定総量(kWh),システムプライス(円/kWh)", *body)


def iex(rows):
    body = (f"{a:%d-%m-%Y},{a.hour + 1},{a:%H:%M} - {b:%H:%M},7,{p}" for a, b, p in rows)
    return lines("Date,Hour,Time Block,MCV (MW),MCP (Rs/MWh)", *body)


def iex_api(rows):
    def token(number, price):
        return {"All_India": {"Clearing_Price": price}, "Areas": [{"code": "A1", "price": 1}], "Token_NO": number}

    days = [
        {"DeliveryDate": f"{day:%d/%m/%Y}", "Tokens": [token(n, p) for n, (*_, p) in enumerate(group, 1)]}
        for day, group in by_day(rows)
    ]
    return json.dumps({"Days": days})


def henex(rows):
    return [
        lines(
            f"{day}," + ",".join(str(hour + 1) for hour in range(len(group))) + ",TOTAL",
            *("Total Trades", "Greece Mainland" + ",4000" * len(group) + ",9"),
            *("Market Clearing Price", "Greece Mainland," + ",".join(str(p) for *_, p in group) + ",9"),
        )
        for day, group in by_day(rows)
    ]


def ote(rows):
    return [
        lines(
            f"Day-Ahead Market CZ - {day:%d.%m.%Y}",
            "Hour,Price (EUR/MWh)",
            *(f"{n},{p}" for n, (*_, p) in enumerate(group, 1)),
        )
        for day, group in by_day(rows)
    ]


def ote_web_service(rows):
    def span(a, b):
        return f"{a:%H}{'ab'[a.fold] * (a.hour == 2 and a.month == 10)}:{a:%M}-{b:%H:%M}"

    return xml_records(
        {"Date": a.date(), "PeriodResolution": "PT15M", "PeriodIndex": n, "PeriodInterval": span(a, b), "Price": p}
        for n, (a, b, p) in numbered(rows)
    )


def hupx(rows):
    days = by_day(rows)
    body = []
    for hour in range(25):
        prices = [str(group[hour][2]) if hour < len(group) else "" for _, group in days]
        body += [f"H{hour + 1},EUR/MWh,{','.join(prices)}", f"H{hour + 1},MWh,7,7,7"]
    return lines(
        "Hourly prices and volumes", str(days[-1][0]), "Hours,," + ",".join(f"{day:%a %d/%m}" for day, _ in days), *body
    )


def bsp(rows):
    header = ",".join(["Delivery Date,Base", *(str(hour) for hour in range(1, 26))])
    body = [f"{day},9," + ",".join(str(p) for *_, p in group) for day, group in by_day(rows)]
    volumes = [line.replace(".25", "") for line in body]
    return lines(",Slovenia Prices (EUR/MWh)", header, *body, "", ",Slovenia Volumes (MWh)", header, *volumes)


def esios_pvpc(rows):
    def hour(n, a):
        return n - 1 if a.month == 10 else a.hour

    records = [
        {"Dia": f"{a:%d/%m/%Y}", "Hora": f"{hour(n, a):02}-{hour(n, a) + 1:02}", "PCB": comma(p), "SAHPCB": "1"}
        for n, (a, _, p) in numbered(rows)
    ]
    return json.dumps({"PVPC": records})


def esios_api(rows):
    values = [
        {"value": p, "datetime": a.isoformat(), "geo_id": 8, "geo_name": name}
        for a, _, p in rows
        for name in ("Península", "Ceuta")
    ]
    return json.dumps({"indicator": {"values": values}})


def gme(rows):
    return xml_records(
        {"Data": f"{a:%Y%m%d}", "Mercato": "MGP", "Ora": n, "PUN": 1, "NORD": comma(p)}
        for n, (a, _, p) in numbered(rows)
    )


def tennet(rows):
    return xml_records(
        {"DATE": f"{a:%m/%d/%Y}", "PTU": n, "PERIOD_FROM": f"{a:%H:%M}", "RESERVE": "", "TAKE_FROM_SYSTEM": p}
        for n, (a, _, p) in numbered(rows)
    )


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
    (entsoe_xml, "ENTSO-E XML", BERLIN, BERLIN, 15, "EUR", None),
    (aemo_dashboard, "AEMO dashboard", "Australia/Brisbane", "+10:00", 30, "AUD", None),
    (aemo_reserves, "AEMO", "Australia/Brisbane", "+10:00", 30, "AUD", "sa1 raisereg"),
    (ercot_reserves, "ERCOT ancillary services", "America/Chicago", "America/Chicago", 60, "USD", "regup"),
    (miso, "MISO", "America/Panama", "-05:00", 60, "USD", "west"),
    (spp, "SPP", "America/Chicago", "America/Chicago", 60, "USD", None),
    (iso_ne, "ISO-NE", NEW_YORK, NEW_YORK, 60, "USD", None),
    (aeso, "AESO", "America/Denver", "America/Edmonton", 60, "CAD", None),
    (ieso, "IESO", "America/Panama", "-05:00", 60, "CAD", None),
    (jepx, "JEPX", "Asia/Tokyo", "+09:00", 30, "JPY", None),
    (iex, "IEX", "Asia/Kolkata", "+05:30", 15, "INR", None),
    (iex_api, "IEX", "Asia/Kolkata", "+05:30", 15, "INR", None),
    (henex, "HEnEx", BERLIN, BERLIN, 60, "EUR", None),
    (ote, "OTE", BERLIN, "Europe/Prague", 60, "EUR", None),
    (ote_web_service, "OTE web service", BERLIN, "Europe/Prague", 15, "EUR", None),
    (hupx, "HUPX", BERLIN, "Europe/Budapest", 60, "EUR", None),
    (bsp, "BSP SouthPool", BERLIN, "Europe/Ljubljana", 60, "EUR", None),
    (esios_pvpc, "ESIOS PVPC", BERLIN, "Europe/Madrid", 60, "EUR", None),
    (esios_api, "ESIOS API", BERLIN, "Europe/Madrid", 60, "EUR", "peninsula"),
    (gme, "GME", BERLIN, "Europe/Rome", 60, "EUR", "nord"),
    (tennet, "TenneT", BERLIN, "Europe/Amsterdam", 15, "EUR", None),
]


@pytest.mark.parametrize("season", ["spring", "autumn"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0].__name__)
def test_a_layout_reads_across_a_clock_change(case, season):
    write, layout, clock, zone, minutes, currency, select = case
    eves = ("2021-03-13", "2021-11-06") if clock.startswith("America") else ("2027-03-27", "2027-10-30")
    rows = periods(clock, eves[season == "autumn"], 3, minutes)
    content = write(rows)
    result = read(*(content if isinstance(content, list) else [content]), select=select)
    assert_reads_as(result, rows)
    assert (result.reading.layout, result.series.timeline.timezone, result.series.currency) == (layout, zone, currency)
    assert [
        warning for warning in result.warnings if not re.search("encoding|no date|second table|footer", warning)
    ] == []


@pytest.mark.parametrize(
    "case",
    [case for case in CASES if case[0] in (entsoe_old, nyiso, elspot, omie)],
    ids=lambda case: case[0].__name__,
)
def test_a_layout_in_local_time_reads_a_whole_year(case):
    rows = periods(case[2], "2021-01-01", 365)
    assert_reads_as(read(case[0](rows), select=case[6]), rows)


def test_every_publisher_has_a_case():
    assert {case[1] for case in CASES} == {layout.name for layout in MARKETS} - {"regelleistung.net"}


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


@pytest.mark.parametrize(("day", "hours"), [("2026-02-01", 4), ("2026-03-29", 3), ("2026-10-25", 5)])
@pytest.mark.parametrize(
    ("column", "per_block"),
    [("SETTLEMENTCAPACITY_PRICE_[EUR/MW]", True), ("AVERAGE_CAPACITY_PRICE_[(EUR/MW)/h]", False)],
)
def test_german_reserve_blocks_become_prices_per_mw_and_hour(day, hours, column, per_block):
    body = (f"{day},{day},{way}_{hour:02}_{hour + 4:02},1,60" for way in ("POS", "NEG") for hour in range(0, 24, 4))
    text = lines(f"DATE_FROM,DATE_TO,PRODUCT,AUSTRIA_{column},GERMANY_{column}", *body)
    result = read(text, select="neg")
    assert result.series.price.tolist() == ([60 / hours] * hours + [15] * 20 if per_block else [60] * (20 + hours))
    assert (result.reading.unit, result.warnings) == ("EUR/MW per block" if per_block else "EUR/MW/h", [])
    assert read(text, select="pos austria").series.price[-1] == (0.25 if per_block else 1)
