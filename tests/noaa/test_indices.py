from datetime import date

import pytest

from stormstock.errors import DataError
from stormstock.noaa.indices import parse_cpc_nao, parse_cru_nao, parse_ersst_amo, parse_kaplan_amo

VALUES = {date(2030 + i // 12, i % 12 + 1, 1): (i - 20) / 4 for i in range(38)}
MONTHS = "".join(f"{month.year} {month.month} {value:.2f}\n" for month, value in VALUES.items())
YEARS = [
    f"{year} " + " ".join(f"{VALUES.get(date(year, m, 1), -99.99):.2f}" for m in range(1, 13))
    for year in range(2030, 2034)
]
FILES = {
    parse_cpc_nao: MONTHS,
    parse_ersst_amo: "A title\nYear month value\n" + MONTHS,
    parse_cru_nao: "".join(f"{year} 9.99\n" for year in YEARS),
    parse_kaplan_amo: "2030 2033\n" + "\n".join(YEARS) + "\n -99.990\n A note\n",
}
every_parser = pytest.mark.parametrize("parse", FILES)


@every_parser
@pytest.mark.parametrize("rewrite", [str, str.rstrip, lambda t: "\ufeff" + t.replace("\n", "\r\n")])
def test_values_are_read_and_sentinels_dropped(parse, rewrite):
    index = parse(rewrite(FILES[parse]).encode())
    assert index.values.rows() == list(VALUES.items())
    assert index.problems == ()


@every_parser
@pytest.mark.parametrize("damage", ["nan", "475.00", "-4.7x"])
def test_a_malformed_line_is_reported_by_number(parse, damage):
    text = FILES[parse]
    number = text[: text.index("-4.75")].count("\n") + 1
    index = parse(text.replace("-4.75", damage).encode())
    assert [problem.split(":")[0] for problem in index.problems] == [f"line {number}"]
    assert date(2030, 2, 1) not in index.values["month"]
    assert index.values.rows()[-26:] == list(VALUES.items())[12:]


def test_a_repeated_month_keeps_its_first_value():
    index = parse_cpc_nao((MONTHS + "2030 1 1.00\n").encode())
    assert index.values.rows() == list(VALUES.items())
    assert index.problems == ("line 39: repeats an earlier month, left out",)


@every_parser
@pytest.mark.parametrize("kept", [-2, 0, 3])
def test_a_cut_line_is_refused(parse, kept):
    text = FILES[parse]
    with pytest.raises(DataError, match="cut short"):
        parse(text[: text.rindex("4.25") + kept].encode())


@every_parser
@pytest.mark.parametrize(
    ("content", "cause"), [(b" ", "empty"), (b"<html>", "HTML"), (b"No such file", "not a usable")]
)
def test_the_wrong_file_is_refused(parse, content, cause):
    with pytest.raises(DataError, match=cause):
        parse(content)
