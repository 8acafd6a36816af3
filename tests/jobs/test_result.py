import pytest

from geostrata import InputError, run_acoustic
from tests.helpers import area_table, ends_table, ladder


def test_a_result_shows_its_warnings_and_totals_first_and_users_text_stays_text():
    lines = ends_table(ladder(), sa=1e-6, stratum="<b>")
    strata = area_table(**{"<b>": 100, "B": 5})
    result = run_acoustic(lines, ts_per_kg=-30, strata=strata, areas="design", land="none")
    page = result._repr_html_()
    assert page.index("no transect") < page.index("<details open><summary><code>.totals</code>")
    assert "<td>100</td>" in page
    assert "<b>" not in page
    assert repr(result).startswith("<AcousticResult strata: 2 rows, totals: 1 rows,")
    with pytest.raises(InputError, match="drew no figure"):
        result.figure("biomass")
