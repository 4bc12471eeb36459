import threading

from runtime import progress
from runtime.progress import gauge, step


def test_a_long_step_tells_a_log_how_much_is_done(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SECONDS_IN_A_LOG", 0.01)
    read = threading.Event()

    def reading():
        read.set()
        return "3 of 8 tasks done"

    with gauge(reading), gauge(lambda: None), step("Read the dump"):
        assert read.wait(30)
    first, *_, last = capsys.readouterr().err.splitlines()
    assert first.startswith("  Read the dump: 3 of 8 tasks done, after ")
    assert last.startswith("  Read the dump (")
