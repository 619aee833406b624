import re
import shlex

from support import ROOT, write

PAGE = (ROOT / "docs" / "tutorial.md").read_text()
EXAMPLE = ROOT / "plugins" / "dosebench-example"


def test_the_tutorials_steps_add_up_to_the_example_and_its_commands_run(cli):
    steps = re.findall(r"```python\n(# \w+\.py)\n(.*?)```", PAGE, re.DOTALL)
    for name in {name for name, _ in steps}:
        write(name[2:], "\n".join(code for own, code in steps if own == name))
    assert write("rlearner.py", "\n".join(code for name, code in steps if "rlearner" in name)).read_text().split() == (
        (EXAMPLE / "dosebench_example" / "__init__.py").read_text().split()
    )
    commands = re.findall(r"^    dosebench (.*--plugin .*)$", PAGE, re.MULTILINE)
    assert len(commands) >= 3
    for command in commands:
        done = cli(*shlex.split(command))
        assert done.code == 0, done
