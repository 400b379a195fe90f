"""Runs on `myamp`, each in a fork of this process, and all of their outputs read with no code of ours."""

import csv
import json
import os
import re
import sys
import textwrap
import xml.etree.ElementTree as ET
from collections import Counter
from pathlib import Path

import pytest
from Semi_ATE import STDF

# Imported once here, and so by no fork.
import pytest_formation.plugin.start
import pytest_formation.simulation.lab.assembly  # noqa: F401
from pytest_formation.cli import new_part
from pytest_formation.cli.main import main


class Process:
    def __init__(self, work, home):
        self.home, self.log = home, home / f"output{len(list(home.glob('output*')))}.txt"
        self.log.touch()
        self.pid = os.fork()
        if not self.pid:
            status = 99
            try:
                os.chdir(home)
                for name in [
                    name for name in os.environ if name.startswith(("PYTEST_", "FORMATION_STATION"))
                ]:
                    del os.environ[name]
                os.environ["COLUMNS"] = "200"
                sys.modules.pop("conftest", None)
                for stream in (1, 2):
                    os.dup2(os.open(self.log, os.O_WRONLY | os.O_APPEND), stream)
                sys.stdout, sys.stderr = (os.fdopen(n, "w", 1, "utf-8", closefd=False) for n in (1, 2))
                status = work()
            except SystemExit as ending:
                status = ending.code
            finally:
                sys.stdout.flush()
                os._exit(int(status or 0))

    def wait(self):
        self.status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        self.output = self.log.read_text("utf-8")
        return self

    @property
    def folders(self):
        heads = sorted(self.home.glob("results/**/run.json"), key=lambda path: path.stat().st_mtime_ns)
        return [head.parent for head in heads]

    @property
    def folder(self):
        return self.folders[-1]

    @property
    def head(self):
        return json.loads((self.folder / "run.json").read_bytes())

    @property
    def verdict(self):
        return self.head["verdict"]

    @property
    def rows(self):
        with (self.folder / "measurements.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    @property
    def verdicts(self):
        return [row["verdict"] for row in self.rows]

    def notes(self, verdict):
        return " | ".join(row["note"] for row in self.rows if row["verdict"] == verdict)

    def allure(self, folder=None):
        paths = (folder or self.folder / "allure-results").glob("*-result.json")
        return [json.loads(path.read_bytes()) for path in paths]

    @property
    def junit(self):
        return ET.parse(self.home / "junit.xml").getroot()[0]

    def agreed(self):
        """The verdict, once every output has been seen to give it."""
        head, verdicts, output = self.head, set(self.verdicts), self.output
        verdict, partial = head["verdict"], bool(head["partial"])
        failing = verdicts & {"fail", "marginal"}
        assert re.findall(r"^([A-Z]+) \(SIMULATED\)  ", output, re.MULTILINE) == [verdict.upper()], output
        assert (self.status == 0) == (verdict == "pass"), output
        assert bool(re.search(r"\d+ (failed|error)", output.splitlines()[-1])) == (verdict != "pass") or (
            verdict == "aborted"
        ), output

        assert len(self.rows) == head["rows"]
        if verdict == "pass":
            assert verdicts & {"pass", "typical"} and not failing and "error" not in verdicts
            assert partial or "not_measured" not in verdicts
        elif verdict == "fail":
            assert failing
        elif verdict == "error":
            assert verdicts & {"error", "not_measured"}
            assert not failing or any(row["spec"] == "shutdown" for row in self.rows)

        records = list(STDF.records_from_file(str(self.folder / "run.stdf")))
        (part,) = (each.to_dict() for each in records if each.id == "PRR")
        assert part["HARD_BIN"] in {"pass": [1], "fail": [2, 3, 4]}.get(verdict, [0])
        assert sum(each.id == "PTR" for each in records) == len(self.rows)

        statuses = Counter(result["status"] for result in self.allure())
        tags = Counter(each.tag for test in self.junit.iter("testcase") for each in test)
        for failed, broken in ((statuses["failed"], statuses["broken"]), (tags["failure"], tags["error"])):
            assert (failed + broken == 0) == (verdict == "pass"), output
            assert bool(failed) == bool(failing) or verdict == "aborted", output
            assert broken or verdict in ("pass", "fail"), output
        assert [tags["failure"], tags["error"]] == [int(self.junit.get(n)) for n in ("failures", "errors")]
        properties = {each.get("name"): each.get("value") for each in self.junit.find("properties")}
        assert properties["verdict"] == verdict

        environment = (self.folder / "allure-results/environment.properties").read_text("ascii")
        said = ["PARTIAL: " in output, "partial" in properties, "PARTIAL" in part["PART_TXT"]]
        said += ["PARTIAL=" in environment, *(row["partial"] == "true" for row in self.rows)]
        assert set(said) == {partial}
        return verdict


class Project:
    def __init__(self, home):
        self.home = home
        home.mkdir(exist_ok=True)
        new_part.command(str(home / "myamp"))

    def write(self, name, text):
        (self.home / name).parent.mkdir(parents=True, exist_ok=True)
        (self.home / name).write_text(textwrap.dedent(text), encoding="utf-8")
        return name

    def edit(self, name, old, new):
        text = (self.home / name).read_text("utf-8")
        assert old in text
        (self.home / name).write_text(text.replace(old, new), "utf-8")

    def start(self, *arguments):
        quick = ["-p", "no:unraisableexception", "-p", "no:hypothesispytest"]
        return Process(lambda: pytest.main([*arguments, *quick]), self.home)

    def plain_pytest(self, *arguments):
        return self.start(*arguments).wait()

    def pytest(self, *arguments, dut="myamp"):
        return self.plain_pytest(f"--dut={dut}", "--junitxml=junit.xml", *arguments)

    def test(self, text, *arguments):
        """Runs these tests of a user's own."""
        return self.pytest(self.write("test_own.py", "import pytest\n" + textwrap.dedent(text)), *arguments)

    def formation(self, *arguments):
        def work():
            sys.argv = ["formation", *arguments]
            main()

        return Process(work, self.home).wait()


@pytest.fixture
def new_project(tmp_path):
    if not hasattr(os, "fork"):
        pytest.skip("these runs are forks")
    return lambda name: Project(Path(tmp_path, name))


@pytest.fixture
def project(new_project):
    return new_project("project")
