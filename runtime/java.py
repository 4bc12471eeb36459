"""Java, and the JARs that Delta Lake's Python package does not carry."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from runtime.errors import InputError
from runtime.progress import step

SUPPORTED_JAVA = (17, 21)
JARS_VARIABLE = "CLAIMSMITH_JARS"


def find_java() -> str:
    """The `java` that Spark will start, checked before Spark fails on it with a stack trace."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home) / "bin") if home else None)
    remedy = "Spark needs Java 17 or 21: install one (Debian: openjdk-17-jre-headless) and set JAVA_HOME to it."
    if java is None:
        raise InputError(f"No Java {f'in JAVA_HOME ({home})' if home else 'on the PATH'}. {remedy}")
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    found = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    if found is None:
        raise InputError(f"{java} does not run. {remedy}")
    if not min(SUPPORTED_JAVA) <= int(found[1]) <= max(SUPPORTED_JAVA):
        raise InputError(f"{java} is Java {found[1]}. {remedy}")
    return java


def delta_jars() -> list[Path]:
    """The JARs in the folder that CLAIMSMITH_JARS names, or else in a cache that is filled once."""
    if folder := os.environ.get(JARS_VARIABLE):
        jars = sorted(Path(folder).resolve().glob("*.jar"))
        if not jars:
            raise InputError(f"{JARS_VARIABLE}: no .jar file in {folder}. Put {_wanted()} there.")
        return jars
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "claimsmith" / "jars"
    jars = [cache / f"{name}-{version('delta-spark')}.jar" for name in _artifacts()]
    if not all(jar.exists() for jar in jars):
        cache.mkdir(parents=True, exist_ok=True)
        with step("Fetch Delta Lake's JARs, once"):
            for name, jar in zip(_artifacts(), jars, strict=True):
                _fetch(name, jar)
    return jars


def _artifacts() -> list[str]:
    import pyspark

    return [f"delta-spark_{'.'.join(pyspark.__version__.split('.')[:2])}_2.13", "delta-storage"]


def _wanted() -> str:
    return " and ".join(f"io.delta:{name}:{version('delta-spark')}" for name in _artifacts())


def _fetch(artifact: str, jar: Path) -> None:
    """Run the Ivy that ships in Spark. `--packages` would add 75 MB that tables on paths never use."""
    from pyspark.find_spark_home import _find_spark_home

    with tempfile.TemporaryDirectory(dir=jar.parent) as scratch:
        fetched = Path(scratch) / jar.name
        command = [find_java(), "-cp", f"{_find_spark_home()}/jars/*", "org.apache.ivy.Main"]
        command += ["-dependency", "io.delta", artifact, version("delta-spark"), "-notransitive"]
        command += ["-confs", "master", "-types", "jar", "-cache", scratch]
        command += ["-retrieve", f"{scratch}/[artifact]-[revision].[ext]"]
        answer = subprocess.run(command, capture_output=True, text=True, check=False, cwd=scratch)
        if answer.returncode or not fetched.exists():
            raise InputError(
                f"Could not fetch Delta Lake's JARs from Maven Central. Put {_wanted()} in a folder, "
                f"and name it in {JARS_VARIABLE}. The resolver said:\n{answer.stdout[-600:]}"
            )
        fetched.replace(jar)


if __name__ == "__main__":
    try:
        find_java()
        print(delta_jars()[0].parent)
    except InputError as problem:
        print(f"Error: {problem}", file=sys.stderr)
        sys.exit(problem.exit_code)
