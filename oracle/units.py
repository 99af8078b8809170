"""The units that wireless people write (dB, dBm, MHz, Mbit/s), and their conversion to SI."""

import re
import unicodedata
from typing import Any, NamedTuple


class Unit(NamedTuple):
    """A multiple of the SI unit, on a linear scale or in decibels (-10 a decade for a loss)."""

    name: str
    exponent: int = 0
    decibels_a_decade: int = 0
    divisor: float = 1.0

    def to_si(self, value: Any) -> Any:
        """Convert a float, or an array of floats."""
        if self.decibels_a_decade:
            return 10.0 ** (value / self.decibels_a_decade + self.exponent)
        value = value / self.divisor
        # 10 ** -3 is not a float exactly, so dividing keeps 350 mW equal to 0.35 W.
        return value * 10.0**self.exponent if self.exponent >= 0 else value / 10.0**-self.exponent


def _multiples(unit: str) -> list[Unit]:
    return [Unit(prefix + unit, 3 * i) for i, prefix in enumerate(["", "k", "M", "G"])]


_GAIN = [Unit("linear"), Unit("dB", 0, 10)]
_POWER = [Unit("W"), Unit("mW", -3), Unit("uW", -6), Unit("dBm", -3, 10), Unit("dBW", 0, 10)]
_RECEIVED_POWER = sorted(_POWER, key=lambda unit: unit.name != "dBm")
_DENSITY = [
    *(unit._replace(name=f"{unit.name}/Hz") for unit in _POWER),
    Unit("dBm/MHz", -9, 10),
]
_PRICE = [Unit("$/Gbit"), Unit("$/Mbit", 3), Unit("$/bit", 9)]

UNITS = {
    "gain_ap": _GAIN,
    "gain_bs": _GAIN,
    "path_loss_ap": [Unit("dB", 0, -10)],
    "path_loss_bs": [Unit("dB", 0, -10)],
    "received_power_ap": _RECEIVED_POWER,
    "received_power_bs": _RECEIVED_POWER,
    "transmit_power_ap": _POWER,
    "transmit_power_bs": _POWER,
    "demand": _multiples("bit/s"),
    "bandwidth_ap": _multiples("Hz"),
    "bandwidth_bs": _multiples("Hz"),
    "noise_density": _DENSITY,
    "max_power_ap": _POWER,
    "max_power_bs": _POWER,
    "max_power": _POWER,
    "price_ap": _PRICE,
    "price_bs": _PRICE,
    "price_energy": [
        Unit("$/J"),
        Unit("$/kJ", -3),
        Unit("$/Wh", 0, 0, 3600),
        Unit("$/kWh", -3, 0, 3600),
    ],
}
"""Each quantity's units. A bare number is in the first."""

_SPELLINGS = {"lin": "linear", "watt": "w", "watts": "w", "μw": "uw", "bps": "bits", "bs": "bits"}
_SPELLINGS |= {prefix + short: prefix + "bits" for prefix in "kmg" for short in ("bps", "bs")}
_SPELLINGS |= {"gb": "gbit", "mb": "mbit", "gigabit": "gbit", "joule": "j", "joules": "j"}
_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_VOLUME = re.compile(r"([kmgt]?)((?<=\w)i)?(bits?|bytes?|b)", re.IGNORECASE)
_BYTES = re.compile(r"(?i:byte)|(?<![dD])B(?:ps|[/_ ]|$)")
_QUANTITY = re.compile(
    r"\$?\s*([+-]?\s?(?:inf(?:inity)?\b|nan\b|[.,]?\d(?:[\d.,'_ ]*\d)?[.,]?(?:e[+-]?\d+)?))\s*(.*)",
    re.IGNORECASE,
)
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2010\u2011\u2019", "----'", "\u200b\u200e\u200f\ufeff")
_SUPERSCRIPT = re.compile("[\u00b2\u00b3\u00b9\u2070-\u207b]+")
_TIMES_TEN = re.compile(r"\s*[x\u00d7*\u00b7]\s*10\^\(?([+-]?\d+)\)?")


def plain_text(text: str) -> str:
    """Undo typesetting: the minus sign, special spaces, wide digits, `x 10^-5`."""
    if not text.isascii():
        text = _SUPERSCRIPT.sub(r"^\g<0>", text)
        text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)
    return _TIMES_TEN.sub(r"e\1", text) if "^" in text else text


def find_unit(quantity: str, text: str) -> Unit:
    """Return the quantity's unit that `text` spells, in any case, or say which it has."""
    units, text = UNITS[quantity], text.strip(" _()[]{}")
    if _BYTES.search(text) and units is _PRICE:
        raise ValueError(
            f"{text!r} is a price a byte: prices are in $/Gbit (the paper writes $/GB, "
            "but its tables count gigabits)"
        )
    if _BYTES.search(text) and quantity == "demand":
        raise ValueError(f"{text!r} counts bytes: give the demand in bits, as Mbps or Mbit/s")
    for unit in units:
        if _spelling(unit.name) == _spelling(text):
            return unit
    raise ValueError(
        f"{text!r} is not a unit of {quantity}: use {', '.join(u.name for u in units)}"
    )


def is_unit(text: str) -> bool:
    """Whether `text` spells a unit of any quantity."""
    if text in _SECONDS or _VOLUME.fullmatch(text):
        return True
    return any(_spelling(text) == _spelling(u.name) for units in UNITS.values() for u in units)


def split_unit(text: str) -> tuple[str, str]:
    """Split `"5 Mbps"` into its number and its unit, which may be empty."""
    found = _QUANTITY.fullmatch(plain_text(text).strip())
    if found is None or re.match(r"[-+.,:^*\d]|/\s*\d", found[2]):
        raise ValueError(f"{text.strip()!r:.60} is not a number")
    return found[1], found[2]


def split_list(text: str) -> list[str]:
    """Split `"2,4,6 Mbps"` at its commas. A unit after the last value alone is everyone's."""
    parts = [split_unit(part) for part in text.strip().strip("[]").split(",")]
    if any(re.fullmatch(r"0\d\d", number) for number, _ in parts[1:]):
        raise ValueError(f"commas part the users' values: write {text!r} without thousands marks")
    if not any(unit for _, unit in parts[:-1]):
        parts = [(number, parts[-1][1]) for number, _ in parts]
    return [f"{number} {unit}" for number, unit in parts]


def parse(quantity: str, text: str, name: str | None = None) -> float:
    """Return one value such as `"23 dBm"` in SI units. An error begins with `name`."""
    try:
        number, unit = _number_and_unit(text)
        return (find_unit(quantity, unit) if unit else UNITS[quantity][0]).to_si(number)
    except OverflowError:
        raise ValueError(f"{name or quantity}: {text!r} is too large") from None
    except ValueError as error:
        raise ValueError(f"{name or quantity}: {error}") from None


def parse_volume(text: str) -> float:
    """Return an amount of data such as `"120 Mbit"` or `"15 MB"` in bits. `B` is a byte."""
    number, unit = _number_and_unit(text)
    if not unit and 0 < number < 1e3:
        raise ValueError(f"{number:g} bits are next to nothing: state the unit, as in {number:g}MB")
    found = _VOLUME.fullmatch(unit or "bit")
    # In `mb` and `gb`, the case says nothing of bits and bytes.
    if found is None or unit in ("mb", "gb", "tb"):
        raise ValueError(f"{unit!r} is not an amount of data: use Mbit, Gbit, or for bytes MB, GB")
    prefix, binary, word = found.groups()
    bits = 8 if word == "B" or word.lower().startswith("byte") else 1
    return number * bits * (1024 if binary else 1000) ** " kmgt".index(prefix.lower() or " ")


def parse_duration(text: str) -> float:
    """Return a time such as `"100 ms"` in seconds."""
    number, unit = _number_and_unit(text)
    if (unit or "s") not in _SECONDS:
        raise ValueError(f"{unit!r} is not a unit of time: use {', '.join(_SECONDS)}")
    return number * _SECONDS[unit or "s"]


def _number_and_unit(text: str) -> tuple[float, str]:
    number, unit = split_unit(text)
    if "," in number:
        raise ValueError(f"write {text!r} with a decimal point, and no comma")
    return float(number), unit


def _spelling(text: str) -> str:
    letters = re.sub(r"[\W_]|per|usd|dollars?|^in[\W_]", "", text.casefold())
    letters = re.sub("sec(ond)?$", "s", letters).replace("bitss", "bits")
    return _SPELLINGS.get(letters, letters)
