import pytest

import episeason as es

LONG = "bug,site,day,n\n" + "".join(
    f"{b},{s},{d},{k + s + d % 2}\n" for k, b in ((10, "flu"), (20, "rsv")) for s in (1, 2) for d in (1, 2, 3)
)


def test_where_keeps_the_rows_that_match_every_entry(read):
    assert list(read(LONG, where={"bug": "RSV", "site": 2}).values) == [23, 22, 23]


def test_a_refusal_gives_the_option_that_works(read):
    with pytest.raises(es.ModelError, match='where = { bug = "flu", site = "1" }'):
        read(LONG, column="n")
    assert list(read(LONG, where={"bug": "flu", "site": "1"}).values) == [12, 11, 12]


def test_a_value_that_no_row_has_is_refused_with_those_there_are(read):
    with pytest.raises(es.ModelError, match="it holds flu, rsv"):
        read(LONG, where={"bug": "mumps"})


@pytest.mark.parametrize("label", ["town", "clinic"])
def test_places_that_report_on_different_days_are_not_mixed(read, label):
    rows = "".join(f"{day + shift},{name},{day}\n" for name, shift in (("a", 0), ("b", 2)) for day in (1, 8, 15))
    with pytest.raises(es.ModelError, match=f"{label} is a, b"):
        read(f"day,{label},n\n{rows}")


def test_a_table_without_a_time_is_refused_with_its_columns(read):
    with pytest.raises(es.ModelError, match="ward, beds, n"):
        read("ward,beds,n\nEast,12,5\nWest,30,9\n")


def test_a_label_matches_however_it_was_typed(read):
    assert len(read("day,town,n\n1,Ash,4\n2,ASH,9\n3,ash.,2\n1,Elm,7\n", where={"town": "Ash"}).values) == 3
