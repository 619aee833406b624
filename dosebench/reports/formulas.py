"""Maths in the names and the caption of a LaTeX table. Only commands that do nothing but typeset get through."""

import re
from collections.abc import Iterable

from dosebench.errors import InputError
from dosebench.reports.latex import latex_text

_GREEK = """alpha beta gamma delta epsilon varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon
phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"""
_OTHERS = """mathrm mathbf mathit mathcal mathsf mathtt sqrt frac hat tilde bar times cdot pm leq geq approx sim
neq infty ell log exp max min sum partial nabla star ast dagger prime rightarrow"""
COMMANDS = frozenset(f"{_GREEK} {_OTHERS}".split())
_FORMULA = re.compile(r"\$[^$]+\$")
_PLAIN = re.compile(r"[A-Za-z0-9 +\-=<>()\[\],.:;/*'|!^_{}]*")


def formulas_in(texts: Iterable[str]) -> list[str]:
    """Find each `$...$` in the texts, and refuse any that is not a safe and valid formula."""
    found: list[str] = []
    for typed in texts:
        text = " ".join(typed.split())
        if "$" in _FORMULA.sub("", text):
            raise InputError(f"--math: a $ in '{text}' has no partner.")
        found += map(_checked, _FORMULA.findall(text))
    return found


def with_formulas(latex: str, formulas: Iterable[str]) -> str:
    """Undo the escaping of these formulas, and of nothing else."""
    escaped = {latex_text(formula): formula for formula in formulas}
    if not escaped:
        return latex
    any_of_them = "|".join(map(re.escape, escaped))
    return re.sub(any_of_them, lambda match: escaped[match[0]], latex)


def _checked(formula: str) -> str:
    """Return the formula if it parses, and has only the commands and characters that are allowed."""
    from matplotlib.mathtext import MathTextParser

    unknown = [name for name in re.findall(r"\\([A-Za-z]+)", formula) if name not in COMMANDS]
    if unknown:
        raise InputError(f"--math does not allow \\{unknown[0]}. It allows: {', '.join(sorted(COMMANDS))}.")

    without_commands = re.sub(r"\\[A-Za-z]+", "", formula[1:-1])
    # TeX reads ^^ as the code of another character.
    if "^^" in formula or not _PLAIN.fullmatch(without_commands):
        raise InputError(f"--math: {formula} has a character that is not allowed in a formula.")

    try:
        MathTextParser("path").parse(formula)
    except (ValueError, RecursionError):
        raise InputError(f"--math: {formula} is not a valid formula. Check its braces and indices.") from None
    return formula
