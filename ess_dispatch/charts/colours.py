"""The charts' colours, on a light ground and on a dark one. Each has one meaning wherever it is drawn."""

COLOURS = {
    "price": ("#36495c", "#b9c9d9"),
    "discharge": ("#0f9184", "#35bfae"),
    "charge": ("#dd8418", "#f0a545"),
    "energy": ("#4a68d0", "#8aa2f5"),
    # What the run is held against: a forecast, perfect foresight, or the site without a battery.
    "other": ("#9b55b8", "#cf95e6"),
    "load": ("#6f6258", "#c9bbaf"),
    "generation": ("#e3bb1c", "#e8cb4f"),
    "waste": ("#c9414f", "#ff8792"),
    "import": ("#5c88a8", "#6fa0c4"),
    "export": ("#62b8dc", "#a2dcf2"),
    "peak": ("#17242b", "#e5ecef"),
    "reserve-1": ("#a8437a", "#d96ba8"),
    "reserve-2": ("#e6a3c4", "#f3c4dc"),
    "reserve-3": ("#5f3a63", "#9a6fa0"),
    "reserve-4": ("#b9a79c", "#a39085"),
    "reserve-5": ("#d9735f", "#ee9a88"),
}
_RESERVES = [name for name in COLOURS if name.startswith("reserve-")]


def reserve_colour(number: int) -> str:
    return _RESERVES[number % len(_RESERVES)]


def on_light(name: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(COLOURS[name][0][1:])
    return f"rgba({red}, {green}, {blue}, {opacity})"
