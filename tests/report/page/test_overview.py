from lrbench.report.page.overview import sections_of
from lrbench.results.measures.board import board_of
from toys import store_times


def test_headings_show_only_what_differs(tmp_path):
    for n, timeout in ((10, 10.0), (20, 10.0), (30, 5.0)):
        store_times(tmp_path, {"a": [1.0]}, parameters={"n": n, "rank": 2}, timeout=timeout)
    store_times(tmp_path, {"a": [1.0]}, problem="q", parameters={"n": 10})
    board = board_of(tmp_path)
    assert [(group.heading, group.headings) for group in sections_of(board.tables("time"))] == [
        ("p, 10 s", ["n=10", "n=20"]),
        ("p, n=30, 5 s", [""]),
        ("q", [""]),
    ]
