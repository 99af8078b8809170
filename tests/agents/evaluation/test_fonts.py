import dataclasses

import pytest

import agents
from agents.evaluation.reports.fonts import legible


def test_letters_are_kept_if_a_font_has_them_and_escaped_if_none_has():
    from_an_ascii_locale = "größe".encode().decode("ascii", "surrogateescape")
    assert legible(from_an_ascii_locale) == "größe"
    assert legible("a\U000e0fff") == "a\\U000e0fff"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_no_name_leaves_a_letter_missing_from_a_plot(suffix, tmp_path):
    result = agents.evaluate("oracle", slots=10)
    names = ["实验", "größe", "\N{SCRIPT CAPITAL B}\N{CIRCLED LATIN CAPITAL LETTER A}", "\udcff"]
    results = [dataclasses.replace(result, policy=name) for name in names]
    agents.save_plot(results, tmp_path / f"gaps.{suffix}")
    assert (tmp_path / f"gaps.{suffix}").stat().st_size
