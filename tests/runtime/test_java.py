import pytest

from runtime.errors import InputError
from runtime.java import delta_jars, find_java


@pytest.mark.parametrize(("version", "major"), [("1.8.0_392", 8), ("11.0.2", 11), ("25", 25)])
def test_a_wrong_java_gets_a_plain_message(tmp_path, monkeypatch, version, major):
    java = tmp_path / "bin" / "java"
    java.parent.mkdir()
    java.write_text(f"#!/bin/sh\necho 'openjdk version \"{version}\"' >&2\n")
    java.chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(InputError, match=f"is Java {major}. Spark needs Java 17 or 21"):
        find_java()


def test_a_missing_java_gets_a_plain_message(tmp_path, monkeypatch):
    monkeypatch.delenv("JAVA_HOME", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="No Java on the PATH"):
        find_java()


def test_a_closed_network_can_name_a_folder_of_jars(tmp_path, monkeypatch):
    monkeypatch.setenv("CLAIMSMITH_JARS", str(tmp_path))
    with pytest.raises(InputError, match=r"no \.jar file"):
        delta_jars()
    (tmp_path / "delta.jar").touch()
    assert delta_jars() == [tmp_path / "delta.jar"]
