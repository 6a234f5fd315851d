import pytest

from ess_dispatch.api.web.form.earlier import KEPT, PRICES, Earlier, flatten, local_text, place_errors, read_form
from ess_dispatch.api.web.form.messages import in_page_words
from ess_dispatch.api.web.form.typed import read_values, write_value
from ess_dispatch.errors import FieldError, InvalidInput

TYPED = {PRICES: "ser_one", "storage.power_mw": "1", "storage.capacity_mwh": "2"}
# It has prices, lists and a tag that no field of the form can show.
UNUSUAL = {
    "tags": ["north, wet", "b"],
    "storage": {"capacity_mwh": 4, "power_mw": [1, 2, 1], "final_energy_mwh": {"min": 1}},
    "market": {
        "buy_price": [10, 20, 90],
        "sell_price": [9, 19, 89],
        "step_minutes": [60, 30, 15],
        "start": "2025-01-01T00:00:00Z",
        "timezone": "Europe/Berlin",
    },
    "backtest": {"window_hours": 2, "commit_hours": 1, "forecast": [11, 22, 88]},
}


@pytest.mark.parametrize(
    ("text", "kind", "values"),
    [
        ("2,5", "number", [2.5]),
        ("0,125", "number", [0.125]),
        ("1; 2;4;", "number", [1, 2, 4]),
        ("1, 2, 4", "number", [1, 2, 4]),
        ("1 2 4", "number", [1, 2, 4]),
        ("0,5, 1,5; 2.5", "number", [0.5, 1.5, 2.5]),
        ("−3 1E-6", "number", [-3, 1e-6]),
        ("0,85; 92,5 %", "fraction", [0.85, 0.925]),
        ("Free; 1,5; 1 .. 2; ..3", "end", ["free", 1.5, {"min": 1, "max": 2}, {"max": 3}]),
    ],
)
def test_decimal_commas_and_separators_are_told_apart(text, kind, values):
    assert read_values(text, kind) == values
    assert read_values("; ".join(map(write_value, values)), kind) == values


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("1,000", "write 1000 or 1.000"),
        ("1 000", "write 1000, or 1; 000"),
        ("1,2,4", "put a semicolon"),
        ("nan", "not a number"),
        ("50%", "not a number"),
        (";", "no number"),
    ],
)
def test_what_could_be_misread_is_refused_with_advice(text, advice):
    with pytest.raises(ValueError, match=advice):
        read_values(text, "number")


def test_several_values_make_a_sweep_and_blanks_are_left_out():
    typed = TYPED | {"storage.capacity_mwh": "1; 2,5", "storage.wear_cost_per_mwh": " ", "tags": "a, b,"}
    assert read_form(typed, Earlier()) == (
        {"storage": {"power_mw": 1}, "market": {"price": "ser_one"}, "tags": ["a", "b"]},
        {"storage.capacity_mwh": [1, 2.5]},
    )


@pytest.mark.parametrize("chosen", ["ser_two", ""])
def test_further_markets_are_swept_once_each(chosen):
    _, sweep = read_form(TYPED | {PRICES: chosen}, Earlier(), ["ser_one", "ser_two"])
    assert sweep == {PRICES: ["ser_one", "ser_two"]}


def test_a_runs_own_prices_cannot_join_a_sweep_of_markets():
    earlier = Earlier(flatten(UNUSUAL))
    with pytest.raises(InvalidInput, match="only stored series"):
        read_form(earlier.texts(), earlier, ["ser_one"])


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("is 5, above capacity_mwh (2) (in member 2: storage.power_mw=1.0)", "is 5, above “Capacity” (2)"),
        ("but storage.min_energy_mwh[3] requires more", "but “Least stored” requires more"),
        ("pass fill=previous or fill=linear, or mend the file", "set “Missing prices”, or mend the file"),
        ("holds 2 series; pass select with one of: A, B", "holds 2 series; choose one"),
        ("no name or currency from my_power_mw", "no name or currency from my_power_mw"),
    ],
)
def test_messages_name_fields_as_the_page_labels_them(message, shown):
    assert in_page_words(message) == shown


def test_every_unreadable_field_is_reported_at_once():
    with pytest.raises(InvalidInput) as raised:
        read_form({"storage.power_mw": "x", "storage.capacity_mwh": "1,000"}, Earlier())
    assert [error.field for error in raised.value.errors] == [PRICES, "storage.power_mw", "storage.capacity_mwh"]


def test_an_untouched_form_gives_back_the_earlier_request():
    earlier = Earlier(flatten(UNUSUAL))
    assert earlier.texts()[PRICES] == KEPT
    assert read_form(earlier.texts(), earlier) == (UNUSUAL, {})


def test_other_prices_drop_the_earlier_prices_with_their_timing():
    earlier = Earlier(flatten(UNUSUAL))
    request, _ = read_form(earlier.texts() | {PRICES: "ser_one"}, earlier)
    assert request["market"] == {"price": "ser_one", "timezone": "Europe/Berlin"}


def test_a_limit_that_followed_the_capacity_goes_on_following_it():
    earlier = Earlier(flatten(UNUSUAL) | {"storage.max_energy_mwh": 4})
    request, _ = read_form(earlier.texts() | {"storage.capacity_mwh": "8"}, earlier)
    assert "max_energy_mwh" not in request["storage"]


def test_a_time_in_the_repeated_hour_keeps_its_offset():
    assert local_text("2024-10-26T22:00:00Z", "Europe/Berlin") == "2024-10-27"
    assert local_text("2024-10-27T01:30:00Z", "Europe/Berlin") == "2024-10-27 02:30:00+01:00"


def test_a_sweeps_errors_find_their_fields():
    fields = ("sweep.storage.capacity_mwh[2]", "base.storage.final_energy_mwh.min", "sweep")
    placed = place_errors([FieldError(field, "wrong") for field in fields])
    assert list(placed) == ["storage.capacity_mwh", "storage.final_energy_mwh", ""]
