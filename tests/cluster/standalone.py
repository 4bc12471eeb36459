import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import pyspark

from runtime.dist import CODE, ENVIRONMENT

ROOT = Path(__file__).parents[2]
SPARK_HOME = Path(pyspark.__file__).parent
# Only so that a job that hangs fails its test.
PATIENCE_SECONDS = 900
_SMALL = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.cores.max": "2",
    "spark.locality.wait": "0",
    "spark.sql.shuffle.partitions": "2",
    "spark.databricks.delta.snapshotPartitions": "1",
    "spark.sql.sources.parallelPartitionDiscovery.parallelism": "2",
    # These JVMs are too short-lived to repay the optimising compiler.
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1",
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, f"no {what}"
        time.sleep(0.02)
    return found


def kill_tree(pid):
    with suppress(psutil.NoSuchProcess):
        top = psutil.Process(pid)
        for process in [top, *top.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


@contextmanager
def serving(command, port, log, environment=None):
    def listening():
        assert process.poll() is None, log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with log.open("w") as output:
        process = subprocess.Popen(map(str, command), stdout=output, stderr=output, env=environment, cwd=log.parent)
    try:
        wait_for(listening, f"server for {log}")
        yield process
    finally:
        kill_tree(process.pid)
        process.wait()


@dataclass
class Standalone:
    url: str
    workers: list
    folder: Path
    dist: Path
    node_python: Path

    @classmethod
    @contextmanager
    def started(cls, folder, dist, node_python):
        """The nodes get Java and Spark, and no variable that leads to the checkout or its environment."""
        environment = {name: os.environ[name] for name in ("HOME", "JAVA_HOME") if name in os.environ} | {
            "PATH": os.defpath,
            "SPARK_HOME": str(SPARK_HOME),
            "SPARK_LOCAL_IP": "127.0.0.1",
            "SPARK_LOCAL_DIRS": str(folder / "scratch"),
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        with ExitStack() as stack:

            def start(role, name, *options):
                port = free_port()
                command = [SPARK_HOME / "bin" / "spark-class", f"org.apache.spark.deploy.{role}", "--host", "127.0.0.1"]
                command += ["--port", port, "--webui-port", free_port(), *options]
                return port, stack.enter_context(serving(command, port, folder / f"{name}.log", environment))

            environment["SPARK_MASTER_OPTS"] = "-Dspark.master.rest.enabled=false"
            url = f"spark://127.0.0.1:{start('master.Master', 'master')[0]}"
            workers = [
                start("worker.Worker", name, "--cores", 1, "--memory", "2g", "--work-dir", folder / name, url)[1]
                for name in ("first", "second")
            ]
            yield cls(url, workers, folder, dist, node_python)

    def executors(self):
        return [executor for worker in self.workers for executor in psutil.Process(worker.pid).children()]

    def submit(self, job, *arguments, ship="code", after=None, expect=0):
        """Returns all that it printed. `after` is some words of that, and what to do when they first appear."""
        python = "./environment/bin/python" if ship == "environment" else self.node_python
        shipped = {
            "code": ["--py-files", self.dist / CODE],
            "environment": ["--archives", f"{self.dist / ENVIRONMENT}#environment"],
            "nothing": [],
        }[ship]
        settings = _SMALL | {"spark.pyspark.python": python, "spark.pyspark.driver.python": sys.executable}
        command = [SPARK_HOME / "bin" / "spark-submit", "--master", self.url, *shipped]
        command += [word for name, value in settings.items() for word in ("--conf", f"{name}={value}")]
        command += [ROOT / "jobs" / f"{job}.py", *arguments]
        environment = os.environ | {"SPARK_HOME": str(SPARK_HOME), "SPARK_LOCAL_IP": "127.0.0.1"}
        printed = []
        with subprocess.Popen(
            map(str, command),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=environment,
            cwd=self.folder,
        ) as process:
            watchdog = threading.Timer(PATIENCE_SECONDS, kill_tree, [process.pid])
            watchdog.start()
            try:
                for line in process.stdout:
                    printed.append(line)
                    if after and after[0] in line:
                        after[1]()
                        after = None
                process.wait()
            finally:
                watchdog.cancel()
                kill_tree(process.pid) if process.poll() is None else None
        print(*printed, sep="", end="")
        assert (process.returncode, after) == (expect, None)
        return "".join(printed)

    def kill_a_busy_executor(self):
        def busy():
            for executor in self.executors():
                with suppress(psutil.NoSuchProcess):
                    if any(each.status() == psutil.STATUS_RUNNING for each in executor.children(recursive=True)):
                        return executor

        kill_tree(wait_for(busy, "executor at work").pid)

    def kill_an_executor_that_is_boosting(self):
        """Only LightGBM connects one executor's Python to the other's."""

        def boosting():
            with suppress(psutil.NoSuchProcess):
                ends = [
                    (executor, link.laddr.port, link.raddr.port)
                    for executor in self.executors()
                    for python in executor.children(recursive=True)
                    for link in python.net_connections("tcp4")
                    if link.raddr
                ]
                return next(
                    (
                        one
                        for one, here, there in ends
                        for other, *ports in ends
                        if one != other and ports == [there, here]
                    ),
                    None,
                )

        kill_tree(wait_for(boosting, "link between the workers").pid)
