"""Plugin files whose code takes more than a line."""

import textwrap

from support import estimator_file


def estimator_from_blocks(path, fit="pass", value="0.0", name="mine", top=""):
    """Write a plugin as `estimator_file` does, but with `fit` and `top` as indented blocks of code."""
    file = estimator_file(path, "FIT_BLOCK", value, name, top="TOP_BLOCK")
    body = textwrap.indent(textwrap.dedent(fit), " " * 8).strip()
    text = file.read_text().replace("FIT_BLOCK", body).replace("TOP_BLOCK", textwrap.dedent(top).strip())
    file.write_text(text)
    return file
