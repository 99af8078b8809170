import pytest

from oracle.units import parse, parse_volume, split_list


@pytest.mark.parametrize(
    ("quantity", "texts", "value"),
    [
        ("demand", ["5e6", "5Mbps", "5 mbps", "5 Mbit/s", "5Mb/s", "5000 kbps", "0.005Gbps"], 5e6),
        ("demand", ["5 MBPS", "5 MBit/s", "5 Mbits/sec", "5 Mbit per second", "5e6 bps"], 5e6),
        ("bandwidth_ap", ["20MHz", "20 mhz", "20000kHz", "0.02 GHz", "2 x 10^7 Hz"], 2e7),
        ("max_power", ["0.1", "100mW", "20dBm", "-10 dBW", "1e5 \u00b5W", "0.1 watts"], 0.1),
        ("noise_density", ["-120dBm/Hz", "\u2212150 dBW/Hz", "-60 dBm/MHz", "1e-12 mW/Hz"], 1e-15),
        ("gain_ap", ["-50dB", "1e-5 linear", "1\u00d710\u207b\u2075"], 1e-5),
        ("path_loss_ap", ["50", "50 dB"], 1e-5),
        ("gain_bs", ["-inf dB", "0"], 0.0),
        ("price_bs", ["10", "$10/Gbit", "10 $/Gb", "10 USD per Gbit", "0.01 $/Mbit"], 10.0),
        (
            "price_energy",
            ["0.1", "$0.1/J", "0.1 dollars per joule", "100 $/kJ", "3.6e5 $/kWh"],
            0.1,
        ),
    ],
)
def test_every_spelling_of_a_value_gives_the_same_si_value(quantity, texts, value):
    for text in texts:
        assert parse(quantity, text) == pytest.approx(value, rel=1e-12, abs=0), text


def test_milliwatts_convert_without_rounding():
    assert parse("max_power", "350mW") == 0.35


@pytest.mark.parametrize(
    ("quantity", "text", "cause"),
    [
        ("demand", "5 MB/s", "counts bytes"),
        ("demand", "5 MBps", "counts bytes"),
        ("demand", "5 MHz", "not a unit of demand: use bit/s, kbit/s"),
        ("demand", "5M", "not a unit of demand"),
        ("demand", "5-6", "not a number"),
        ("demand", "", "not a number"),
        ("price_ap", "2 $/GB", "count gigabits"),
        ("price_ap", "2,5", "decimal point"),
        ("noise_density", "-104 dBm", "use W/Hz"),
        ("max_power", "23 dB", "use W, mW"),
        ("max_power", "1e9 dBm", "too large"),
    ],
)
def test_a_wrong_unit_or_number_is_named(quantity, text, cause):
    with pytest.raises(ValueError, match=f"^{quantity}: .*{cause}"):
        parse(quantity, text)


def test_a_unit_at_the_end_of_a_list_is_for_every_value():
    assert [parse("demand", text) for text in split_list("2,4.5 Mbps")] == [2e6, 4.5e6]
    assert [parse("demand", text) for text in split_list("2kbps,4Mbps")] == [2e3, 4e6]


def test_thousands_marks_are_not_taken_for_a_list():
    with pytest.raises(ValueError, match="thousands"):
        split_list("5,000,000")


@pytest.mark.parametrize(
    ("text", "bits"),
    [("120Mbit", 120e6), ("15 MB", 120e6), ("15Mb", 15e6), ("1KiB", 8192), ("2e6", 2e6), ("0", 0)],
)
def test_an_amount_of_data_tells_bits_from_bytes(text, bits):
    assert parse_volume(text) == bits
