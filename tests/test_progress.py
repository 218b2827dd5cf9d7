"""A log gets a line of progress only from long work."""

from condot import progress


def test_a_log_hears_nothing_of_work_of_a_few_seconds(monkeypatch, capsys):
    now = 0.0
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: now}))
    with progress.showing_progress():
        for second in range(13):
            now = float(second)
            progress.report("working", second, 12)
    assert capsys.readouterr().err == "working: 5/12\nworking: 10/12\n"
