import json
from pathlib import Path

import pytest

from dosebench.benchmark.plan.suite import shipped_suites
from support import write

SUITE = """\
description: Größe
datasets: [synthetic, 'ihdp[n=300]']
methods: [gps, vcnet, vcnet+hsic]
replicates: '2'
options:
  ihdp:
    vcnet+hsic: {lr: 1e-3, gamma: 10}
"""


@pytest.fixture
def plan(cli):
    def rows(*flags):
        done = cli("run", "--dry-run", "--format", "json", *flags)
        assert done.code == 0, done.err
        return {(row["dataset"], row["method"]): (row["fits"], row["options"]) for row in json.loads(done.out)["plan"]}

    return rows


def test_the_defaults(plan):
    expected = {(d, m): (5, "") for d in ("synthetic", "ihdp", "news") for m in ("gps", "mlp", "drnet", "vcnet")}
    assert plan() == expected
    assert not Path(".dosebench").exists()


def test_sweeps_combinations_and_models_that_take_no_regularizer(plan, cli):
    regs = "none,hsic[gamma=[0.1,1]],wass+recon"
    flags = ["--datasets", "IHDP", "--models", "mlp", "--models", "vcnet", "--regs", regs]
    labels = ["mlp", "vcnet", "vcnet+hsic[gamma=0.1]", "vcnet+hsic[gamma=1]", "vcnet+wass+recon"]
    assert [method for _, method in plan(*flags)] == labels
    assert "mlp takes no regularizer" in cli("run", "--dry-run", *flags).err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_suite_reads_alike_however_it_was_saved(plan, encoding, end):
    Path("s.yaml").write_bytes(SUITE.replace("\n", end).encode(encoding))
    rows = plan("--suite", "s.yaml")
    assert len(rows) == 6
    assert rows["synthetic", "vcnet+hsic"] == (2, "")
    assert rows["ihdp[n=300]", "vcnet+hsic"] == (2, "lr=0.001 gamma=10")


def test_flags_override_a_suite_and_keep_its_options(plan):
    write("s.yaml", SUITE)
    narrowed = plan("--suite", "s.yaml", "--datasets", "ihdp", "--regs", "hsic", "--models", "vcnet", "--replicates", 7)
    assert narrowed == {("ihdp[n=300]", "vcnet+hsic"): (7, "lr=0.001 gamma=10")}
    typed = plan("--suite", "s.yaml", "--datasets", "ihdp", "--models", "vcnet+hsic[gamma=3]")
    assert list(typed.values()) == [(2, "lr=0.001 gamma=3")]
    added = plan("--suite", "s.yaml", "--add", "mean")
    assert {method for _, method in added} == {"gps", "vcnet", "vcnet+hsic", "mean"}


OWN_SCHEDULE = """
    import dosebench

    class Own(dosebench.Regularizer):
        name = "own"

        class Options(dosebench.Options):
            schedule: int = 0
            lr: float = 0.0

        def penalty(self, batch, representation, prediction):
            return 0.0
"""


def test_in_format_1_a_bare_schedule_is_the_regularizers_and_any_other_shared_key_is_ambiguous(plan, cli):
    def flags(options):
        suite = f"""
            format: 1
            datasets: [ihdp]
            methods: [vcnet+own]
            options:
              ihdp:
                vcnet+own: {options}
        """
        return ["--plugin", write("own.py", OWN_SCHEDULE), "--suite", write("s.yaml", suite)]

    [(_, options)] = plan(*flags("{schedule: 3, vcnet.schedule: cosine}")).values()
    assert options == "schedule=cosine schedule=3"
    cli("run", "--dry-run", *flags("{lr: 0.1}")).refused("ambiguous", "vcnet.lr or own.lr")


BOMB = "options:\n  a0: &a0 [x, x]\n" + "".join(
    f"  a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)
WIDE = str(list(range(1, 200)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("seed: 1\nreplicats: 2\n", ["s.yaml, line 2", "replicats", "Did you mean 'replicates'"]),
        ("seed: 1\nseed: 2\n", ["line 2", "duplicate"]),
        ("replicates: 0\n", ["line 1", "replicates"]),
        ("seed: 0\nmodels:\n  - gps\n  - vcnett\n", ["line 4", "Did you mean 'vcnet'"]),
        (SUITE.replace("gamma: 10", "gamma: -1"), ["line 7", "gamma"]),
        (SUITE.replace("gamma:", "gama:"), ["line 7", "Did you mean 'gamma'"]),
        (SUITE.replace("  ihdp:", "  news:"), ["line 6", "not among"]),
        ("seed: !!python/object/apply:os.getpid []\n", ["tag"]),
        ("format: 2\n", ["Upgrade"]),
        ("models: [gps\n", ["not valid YAML"]),
        ("", ["empty"]),
        (BOMB, ["aliases"]),
        ("a: &a [*a]\n", ["aliases"]),
        ("a: " + "[" * 5000, ["nesting"]),
        (f"methods:\n  - vcnet[lr={WIDE},width={WIDE},patience={WIDE}]\n", ["line 2", "limit"]),
        ("replicates: 100000\n", ["limit"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_bad_suite_is_refused_with_its_place(cli, text, words):
    write("s.yaml", text)
    cli("run", "--suite", "s.yaml").refused(*words)


@pytest.mark.parametrize("name", shipped_suites())
def test_shipped_suites_plan(plan, name):
    fits = sum(count for count, _ in plan("--suite", name).values())
    assert fits > 0
    if name == "paper":
        assert fits == 1800


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("methods: [vcnet]\nregs: [hsic]", "regs go with 'models'"),
        ("datasets: []", "the list is empty"),
        ("models: [{vcnet: 1}]", "expected a name"),
        ("tuning: {budget: 3}", "it needs 'select"),
        ("tuning: {select: factual, seconds: {d: {m: soon}}}", "a number of seconds"),
        ("models: [vcnet]\noptions: {ihdp: {vcnet: {lr: 0.1, LR: 0.2}}}", "spelt another way"),
    ],
)
def test_a_suite_that_could_be_misunderstood_is_refused_with_its_line(cli, text, cause):
    cli("run", "--suite", write("s.yaml", f"format: 1\n{text}"), "--dry-run").refused("s.yaml, line", cause)
