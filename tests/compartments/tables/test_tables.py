import datetime as dt

import numpy as np
import pandas as pd
import pytest
from support import births

import episeason as es

DAYS = [dt.date(2001, 1, 1) + dt.timedelta(weeks=k) for k in range(104)]
FRAME = pd.DataFrame({"date": DAYS, "temp": np.round(20.25 + 5 * np.sin(np.arange(104) * 2 * np.pi / 52.18), 2)})


def forcing(path, content=None, **options):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return births("f", time_unit="year", period=1, forcings={"f": {"file": str(path), **options}}).forcings["f"]


def spelt(form):
    return FRAME.assign(date=[day.strftime(form) for day in DAYS]).to_csv(index=False)


SAVED = {
    "tabs": FRAME.to_csv(index=False, sep="\t"),
    "decimal comma": FRAME.to_csv(index=False, sep=";", decimal=","),
    "utf-16": FRAME.to_csv(index=False).replace("\n", "\r\n").encode("utf-16"),
    "byte-order mark": FRAME.to_csv(index=False).encode("utf-8-sig"),
    "title": ("Température à Genève\n\n" + FRAME.to_csv(index=False) + "\n,\n").encode("cp1252"),
    "padded header": FRAME.to_csv(index=False, header=[" DATE ", " Temp"]),
    "index column": FRAME.to_csv(),
    "newest first": FRAME[::-1].to_csv(index=False),
    "day first": spelt("%d/%m/%Y"),
    "month first": spelt("%m/%d/%Y"),
    "month names": spelt("%d %b %Y"),
    "long names": spelt("%B %d, %Y"),
    "with a time": spelt("%Y-%m-%d 00:00:00"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(way, tmp_path):
    clean = forcing(tmp_path / "clean.csv", FRAME.to_csv(index=False), repeat=False)
    assert forcing(tmp_path / "saved.csv", SAVED[way], repeat=False) == clean
    assert set(clean["values"]) == set(FRAME["temp"])


def test_a_spreadsheet_reads_as_its_csv_does(tmp_path):
    FRAME.to_excel(tmp_path / "t.xlsx", index=False, startrow=2)
    assert forcing(tmp_path / "t.xlsx", average=True) == forcing(
        tmp_path / "t.csv", FRAME.to_csv(index=False), average=True
    )


def test_several_years_need_a_decision(tmp_path):
    with pytest.raises(es.ModelError, match="average = true.*repeat = false"):
        forcing(tmp_path / "t.csv", FRAME.to_csv(index=False))


def test_years_are_averaged_into_one_season(tmp_path):
    rows = "".join(f"{year},{month},{month + year - 2000}\n" for year in (2000, 2002, 2001) for month in range(1, 13))
    season = forcing(tmp_path / "t.csv", "year,month,v\n" + rows, average=True)
    assert season["times"] == pytest.approx((np.arange(12) + 0.5) / 12) and season["values"] == pytest.approx(
        np.arange(2, 14)
    )


def test_month_names_and_weeks_are_times(tmp_path):
    assert forcing(tmp_path / "m.csv", "Month,v\nJanuary,1\nJul,2\n")["times"] == pytest.approx([0.5 / 12, 6.5 / 12])
    weekly = forcing(tmp_path / "w.csv", "year,week,v\n2001,1,5\n2001,2,6\n2001,3,7\n", weeks="iso")
    assert np.diff(weekly["times"]) == pytest.approx(7 / 365, rel=0.01)


def test_an_ambiguous_date_is_refused_with_the_option_that_settles_it(tmp_path):
    content = "date,v\n01/02/2001,1\n01/03/2001,2\n01/04/2001,3\n"
    with pytest.raises(es.ModelError, match="date_order"):
        forcing(tmp_path / "t.csv", content)


def test_gaps_are_counted_in_a_warning(tmp_path):
    holed = FRAME.assign(temp=FRAME["temp"].mask(FRAME.index.isin([5, 9]))).drop(20)
    with pytest.warns(es.ModelWarning, match="3 of 104"):
        forcing(tmp_path / "t.csv", holed.to_csv(index=False), average=True)


def test_start_and_end_pairs_give_a_step_forcing(tmp_path):
    (tmp_path / "t.csv").write_text("start,end\n0.1,0.3\n0.5,0.6\n")
    terms = births("f", period=1, forcings={"f": {"file": str(tmp_path / "t.csv"), "inside": 10}})
    assert es.solve(terms, [0, 0.2, 2])["X"].values == pytest.approx([0, 1, 6])


def test_a_word_among_numbers_is_refused_by_line(tmp_path):
    with pytest.raises(es.ModelError, match="line 3"):
        forcing(tmp_path / "t.csv", "t,v\n0,1\n0.2,warm\n0.4,3\n0.6,3\n")


def test_real_tables_load(outside):
    folder = outside / "tables"
    bombay = forcing(folder / "bombay_monthly_temperature_1897_1911.csv", average=True)
    expected = (
        pd.read_csv(folder / "bombay_monthly_temperature_1897_1911.csv").groupby("month")["mean_temperature"].mean()
    )
    assert bombay["values"] == pytest.approx(expected.values)
    with pytest.warns(es.ModelWarning, match="missing"):
        juan = forcing(folder / "dengue_features_train_sanjuan.csv", column="station_avg_temp_c", average=True)
    assert 24 < min(juan["values"]) < max(juan["values"]) < 30
    terms = pd.read_csv(folder / "school_terms_england_he2010.csv")
    school = births(
        "f", time_unit="day", period=365, forcings={"f": {"file": str(folder / "school_terms_england_he2010.csv")}}
    )
    assert es.solve(school, [0, 365])["X"][-1] == pytest.approx(
        (terms.iloc[:, 2] - terms.iloc[:, 1] + 1).sum(), abs=0.5
    )


@pytest.mark.parametrize("numbers", [("1.0", "2.0"), ("", "2"), ("3", "1")])
def test_the_numbers_of_terms_are_not_taken_for_values(numbers, tmp_path):
    content = "term,start,end\n{},0.1,0.3\n{},0.5,0.6\n".format(*numbers)
    assert forcing(tmp_path / "t.csv", content)["values"] == (1, 0, 1, 0)


def test_dates_that_a_spreadsheet_shows_as_numbers_are_never_taken_for_times(tmp_path):
    with pytest.raises(es.ModelError, match="count of days"):
        forcing(tmp_path / "t.csv", "week_start,v\n44000,1.5\n44007,2.5\n", repeat=False)


def test_a_data_frame_stands_where_a_file_does(tmp_path):
    clean = forcing(tmp_path / "t.csv", FRAME[:52].to_csv(index=False))
    for entry in (FRAME[:52], {"file": FRAME[:52].set_index("date")}):
        assert births("f", time_unit="year", period=1, forcings={"f": entry}).forcings["f"] == clean
