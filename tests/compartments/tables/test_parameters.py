import pytest

import episeason as es
from compartments.tables.parameters import read_parameters


@pytest.mark.parametrize(
    "text",
    [
        "k\n1.5\n2\n",
        "k\n1,5\n2\n",
        '"","k"\n"1",1.5\n"2",2\n',
        '"";"k"\n"1";1,5\n"2";2\n',
        '"k"\n"1" 1.5\n"2" 2\n',
        '"k" "m"\n"1" 1.5 7\n"2" 2 8\n',
        ",k,m\n4,1.5,7\n9,2,8\n",
        ",k,m\nlow,1.5,7\nhigh,2,8\n",
    ],
)
def test_what_r_and_pandas_write_is_read(text, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    columns = read_parameters(tmp_path / "p.csv", "p")
    assert list(columns["k"]) == [1.5, 2] and set(columns) <= {"k", "m"}


@pytest.mark.parametrize(
    "text", ["k\nNA\n2\n", "k\n1\nNA\n2\n", "k\n1\nNA\n", "k\n1\n2\nlots\n", "k,m\n1,2\n3,\n", "1\n2\n"]
)
def test_a_gap_or_a_lacking_header_is_refused(text, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(es.ModelError):
        read_parameters(tmp_path / "p.csv", "p")
