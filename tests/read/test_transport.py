"""SAS's transport files and SPSS's, as ReadStat writes them."""

import pandas as pd
import pyreadstat
import pytest

from hetqr_r import read_table


def transport(path, town):
    frame = pd.DataFrame({"TOWN": [town, "Gera"], "Y": [1.0, 2.0]})
    pyreadstat.write_xport(frame, path, table_name="A", file_format_version=5)
    return path.read_bytes()


def test_text_is_utf_8_or_else_windows(tmp_path):
    transport(path := tmp_path / "a.xpt", "Köln")
    assert read_table(path)["TOWN"].iloc[0] == "Köln"
    path.write_bytes(transport(path, "XXXX").replace(b"XXXX", "Köln".encode("latin1")))
    assert read_table(path)["TOWN"].iloc[0] == "Köln"


def test_a_second_data_set_is_not_read_as_more_rows(tmp_path):
    content = transport(path := tmp_path / "a.xpt", "Jena")
    path.write_bytes(content + content[240:])
    with pytest.raises(ValueError, match="holds 2 data sets"):
        read_table(path)


def test_an_spss_file_may_misstate_its_encoding(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"town": ["XXXX", "Gera"]}), path := tmp_path / "a.sav")
    path.write_bytes(path.read_bytes().replace(b"XXXX", "Köln".encode("latin1")))
    assert read_table(path, encoding="latin1")["town"].iloc[0] == "Köln"
