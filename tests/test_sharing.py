"""Markers are planted in the inputs, every command that writes a file runs, and all that they wrote is searched."""

import base64
import re
import shlex
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

from dosebench import report
from dosebench.results.record import Picture
from dosebench.sharing import SharedOptions, shareable
from support import SMALL, estimator_file, git, results, write

HOME = "MARK home, o'mine"
QUICK = ["--jobs", 1, "--debug"]
FIRST_CURVE = "98760"  # the figure that every measured outcome of the table starts with, to four digits


def text_of(path):
    """Return a file's name and text, with the text of the pictures that it embeds."""
    text = path.read_bytes().decode("latin-1")
    pictures = (base64.b64decode(one).decode() for one in re.findall(r"svg\+xml;base64,([\w+/=]+)", text))
    return " ".join([path.name, text, *pictures])


def patients():
    """Write a CSV table of twenty patients with fifteen visits each, with whatever makes `estimate` quote a cell."""
    rng = np.random.default_rng(0)
    patient = np.repeat(range(20), 15)
    visits = range(300)
    table = pd.DataFrame(
        {
            "visit_id": [f"MARK-key-{visit}" for visit in visits],
            "patient": [f"MARK Name{'abcdefghijklmnopqrst'[one]}" for one in patient],
            "ssn": [f"MARK-ssn-{visit}" for visit in visits],
            "notes": [f"MARK complains of pain since day {visit}" for visit in visits],
            "ward": rng.choice(["MARK ward", "MARK ward.", "MARK other"], 300),
            "arm": rng.choice(["shown a", "shown b"], 300),
            "age": np.r_[7654321, rng.normal(50, 9, 299).round(2)],
            "dose": np.r_[np.nan, 8765432, rng.uniform(1, 9, 298) + patient[2:] / 9],
            "y": rng.normal(size=300),
        }
    )
    header, *lines = table.to_csv(index=False).splitlines(keepends=True)
    return "".join([header, ",,,,,,MARK years,MARK mg,MARK mmHg\n", *lines, "Checked by MARK Smith\n"])


@pytest.fixture
def home(tmp_path, monkeypatch):
    """Write the user's own files into a directory outside the working directory, and return that."""
    monkeypatch.setitem(matplotlib.rcParams, "svg.fonttype", "none")  # so that a plot's text can be searched
    home = tmp_path / HOME
    write(home / "patients.csv", patients())
    write(home / "new.csv", patients().replace("MARK other", "MARK unseen"))

    size = np.random.default_rng(0).normal(size=60)
    curves = {f"y_at_{dose}": 98_760 + size / 2 for dose in range(4)}
    # Every other unit lies far higher, so that no mean is near any single unit's curve.
    plots = pd.DataFrame({"size": size, **curves}).add(np.arange(60) % 2 * 500_000, axis=0).assign(size=size)
    plots.assign(plot=[f"MARK-{number}" for number in range(60)]).to_csv(home / "plots.csv", index=False)

    plugin = f"""
        import numpy as np
        import dosebench

        class Mine(dosebench.Estimator):
            "With k=1 it fails, with an error that holds its own path."

            name = "mine"
            grid = {{"k": [0]}}

            class Options(dosebench.Options):
                k: float = 0
                cache: str = {str(home / "cache")!r}
                api_key: str = ""
                url: str = ""

            def fit(self, train, validation):
                if self.options.k:
                    open(__file__ + ".absent")

            def predict(self, x, treatment, doses):
                return np.full((len(x), len(doses)), 0.0)
    """
    write(home / "m.py", plugin)

    Path("work").mkdir()
    monkeypatch.chdir("work")
    return home


@pytest.mark.slow
def test_no_file_that_gets_shared_holds_a_marker(cli, home, tmp_path):
    def done(*arguments, code=0):
        result = cli(*arguments)
        assert result.code == code, result.err
        return result

    roles = ["--dose", "dose", "--outcome", "y", "--ignore", "ssn", "--by", "arm", "--units", home / "new.csv"]
    roles += ["--plugin", home / "m.py", "--method", f'mine[cache="{home}/other",api_key=MARK]']
    estimate = ["estimate", home / "patients.csv", *roles, *QUICK, "--out", Path.cwd() / "e"]
    said = done(*estimate, code=2).err + done(*estimate, "--as-is", "dose").err
    assert all(cell in said for cell in ("MARK unseen", "MARK years", "MARK Smith", "8765432"))

    measured = f'measured[path="{home}/plots.csv"]'
    plugin = ["--plugin", home / "m.py"]
    mine = "mine[k=[0,1],api_key=MARK,url=https://me:MARK@example.invalid/x?token=MARK]"
    flags = [*plugin, "--datasets", measured, "--replicates", 2, *QUICK]
    done("run", *flags, "--models", f"mean,{mine}", "--out", "r.json", code=1)
    done("run", *flags, "--models", "gps", "--against", Path.cwd() / "r.json", "--out", "against.json")
    for suffix in ("html", "md", "csv", "tex"):
        plots = ["--plots", "plots"] if suffix == "md" else []
        done("report", Path.cwd() / "r.json", "--out", f"r.{suffix}", *plots)
    done("history", Path.cwd() / "history", "--add", Path.cwd() / "r.json", "--accept", "--out", "history.html")
    done("export", SMALL, "--replicates", 1, *plugin, "--out", Path.cwd() / "tasks")
    done("plugin", "new", Path.cwd() / "package")

    git("init")
    own = write("data/plots.csv", (home / "plots.csv").read_text().replace("MARK-", "P")).absolute()
    flags = ["--models", "gp[steps=1]", "--datasets", f"measured[path={own}]", "--replicates", 1, *QUICK]
    done("ci", "init", *flags, "--install", write("dosebench.whl", "").absolute())
    done("tune", *flags, "--budget", 2, "--out", "tuned.yaml")
    for suite in ("tuned.yaml", "dosebench-ci/suite.yaml"):
        done("run", "--suite", suite, "--dry-run")

    written = [path for path in Path().rglob("*") if path.is_file() and path.parts[0] not in (".git", "data")]
    assert len(written) > 25
    markers = ["MARK", str(tmp_path), "7654321", FIRST_CURVE]
    found = {path.as_posix(): [one for one in markers if one in text_of(path)] for path in written}
    assert {name: markers for name, markers in found.items() if markers} == {"e/units.csv": ["MARK"]}
    units = pd.read_csv("e/units.csv")
    assert list(units.columns[:3]) == ["row", "visit_id", "treatment"]
    assert "MARK" not in units.drop(columns="visit_id").to_csv()
    assert "shown a" in Path("e/report.html").read_text()


def test_the_command_in_an_export_finds_a_plugin_file_above_it(cli, monkeypatch):
    plugin = estimator_file("m.py").absolute()
    done = cli("export", SMALL, "--replicates", 1, "--plugin", plugin, "--out", "a/b")
    assert done.code == 0
    monkeypatch.chdir("a/b")
    [command] = re.findall("dosebench (score .*)", Path("README.txt").read_text())
    assert Path(shlex.split(command)[-1]).is_file()


@pytest.mark.parametrize(
    "address",
    [
        "git+https://me:MARK@example.invalid/d",
        "git+https://MARK@example.invalid/d",
        "https://example.invalid/d?sig=MARK",
    ],
)
def test_ci_init_refuses_a_credential_and_does_not_repeat_it(cli, address):
    done = cli("ci", "init", "--models", "mean", "--install", f"dosebench @ {address}")
    done.refused("secret DOSEBENCH_SOURCE")
    assert "MARK" not in done.err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("text", "shared"),
    [
        ("No such file: '/home/ann/My Data/w.pt' (in fit)", "No such file: 'w.pt' (in fit)"),
        (r"cannot open C:\Users\ann\w.pt", "cannot open w.pt"),
        (r"on \\server\share\ann\w.pt", "on w.pt"),
        ("~/o'neil/w.pt is gone", "w.pt is gone"),
        ("postgres://ann:p@ss@db/x?password=abc&b=1", "postgres://***@db/x?password=***&b=1"),
        *((same, same) for same in ("1/2 of mg/kg/day", "a / b / c", "https://example.invalid/a/b", "data/w.pt")),
    ],
)
def test_a_message_loses_its_directories_and_credentials_alone(text, shared):
    assert shareable(text) == shared


def test_tables_of_one_name_stay_apart():
    shared = SharedOptions()
    labels = ["t[path=/a/t.csv]", "t[path=/b/t.csv]", "t[delimiter=/,path=/a/t.csv]"]
    assert list(map(shared.label, labels)) == ["t[path=t.csv]", "t[path=t.csv (2)]", "t[delimiter=/,path=t.csv]"]


def test_a_page_of_an_earlier_releases_results_holds_neither_directories_nor_units_curves():
    curves = [[[1.0, 1.0], [98760.0, 98760.0]]]
    picture = Picture(doses=[0.0, 1.0], true=curves, estimated=curves, histogram=[[1]])
    old = results({"m": [1, 2]}, "measured[path=/MARK/t.csv]", curves=picture)
    old.descriptions = {"dataset:measured": {"origin": "measured"}}
    page = report(old, format="html")
    assert "measured[path=t.csv]" in page
    assert not re.search("MARK|98760", page)
