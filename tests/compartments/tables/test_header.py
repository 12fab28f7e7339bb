def test_the_last_comment_names_the_columns(read):
    text = '% a 6" gauge, read daily\n%   Jan Feb Mar\n% Year, Month, Rain\n\n 2003 4 1.5\n 2003 5 2.5\n'
    reading = read(text, time_unit="month")
    assert (reading.column, list(reading.times), list(reading.values)) == ("Rain", [3.5, 4.5], [1.5, 2.5])


def test_repeated_names_are_told_apart_by_the_line_above(read):
    text = "%        Monthly    Annual\n% Year, Month, Mean, Mean\n2003 4 1 5\n2003 5 2 6\n"
    assert list(read(text, column="Annual Mean").values) == [5, 6]
    assert list(read(text, column="Mean").values) == [1, 2]


def test_a_row_that_starts_with_a_spreadsheet_error_is_kept(read):
    assert list(read("sun,day,n\n2,1,5\n#DIV/0!,2,3\n4,3,8\n", column="n").values) == [5, 3, 8]


def test_a_station_text_has_units_marks_and_remarks(read):
    text = """Upper Town
Each month lacking a value shows ---.
  yyyy  mm  tmin   rain
            degC     mm
  1999  11   3.5*  70.1
  1999  12   1.5   55.5#
  2000   1  -0.5*  40.0*  Provisional
Site closed
"""
    assert list(read(text, column="tmin").values) == [3.5, 1.5, -0.5]
    assert list(read(text, column="rain", time_unit="month").times) == [10.5, 11.5, 12.5]


def test_a_blank_in_aligned_columns_does_not_shift_its_neighbours(read):
    text = "day   low  high\n  1   2.0   9.0\n  2        11.0\n  3   4.0   8.0\n"
    assert list(read(text, column="high").values) == [9, 11, 8]
