"""A table's caption has the conditions that its rows share, and footnotes have the others."""

from dualconn_baselines import evaluate
from dualconn_baselines.presenting.results import Results


def test_a_row_with_conditions_of_its_own_is_marked_in_tables():
    plain, mended = (evaluate("random", 2, on_violation=way) for way in ("penalty", "repair"))
    reports = {"a": [plain], "b": [mended], "c": [plain]}
    results = Results({"s": reports, "t": reports})
    table = results.table("s")
    assert [row[0] for row in table.rows[1:]] == ["b [1]", "a", "c"]
    assert "no repair" in table.notes[0] and table.notes[1] == "[1] with repair."
    assert results.overview().notes[0] == "[1] with repair."
