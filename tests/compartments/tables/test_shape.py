import numpy as np
import pytest

import episeason as es

WIDE = "land,lat,12/30/21,12/31/21,1/1/22,1/2/22\nAra,1.5,3,4,9,9\nBel,2.5,10,30,35,47\n"


def test_a_column_for_each_date_with_running_totals(read):
    data = read(WIDE, where={"land": "Bel"}, cumulative=True, first_year=2022).data
    assert (list(data["value"]), list(data["start"]), list(data["end"])) == ([20, 5, 12], [-1, 0, 1], [0, 1, 2])


def test_a_wide_table_is_refused_until_a_row_is_chosen(read):
    with pytest.raises(es.ModelError, match='columns are dates.*where = { land = "Ara" }'):
        read(WIDE)


def test_column_may_name_a_row_and_the_yearly_mean_is_no_month(read):
    reading = read("what,year,Jan,Feb,Mar,ANN\nwind,2010,1,2,1,50\nheat,2010,7,5,9,60\n", column="heat")
    assert list(reading.values) == [7, 5, 9]


def test_months_down_and_years_across(read):
    reading = read(
        "month,2001,2002,2003\n" + "".join(f"{m},{m},{m + 1},{m}\n" for m in range(1, 13)), time_unit="month"
    )
    assert list(reading.times) == list(np.arange(36) + 0.5) and reading.values[12] == 2


def test_days_that_a_month_lacks_may_be_padded_with_a_code(read):
    header = "Year,Month," + ",".join(map(str, range(1, 32)))
    rows = [f"2001,{month}," + ",".join(["3", "4"] * 14 + [last] * 3) for month, last in ((1, "5"), (2, "-99.9"))]
    assert len(read("\n".join([header, *rows])).values) == 59
