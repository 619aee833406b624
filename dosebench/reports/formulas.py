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
    """Each `$...$`, checked."""
    found: list[str] = []
    for text in (" ".join(text.split()) for text in texts):
        if "$" in _FORMULA.sub("", text):
            raise InputError(f"--math: a $ in '{text}' has no partner.")
        found += map(_checked, _FORMULA.findall(text))
    return found


def with_formulas(latex: str, formulas: Iterable[str]) -> str:
    """Undo the escaping of these formulas, and of nothing else."""
    escaped = {latex_text(formula): formula for formula in formulas}
    return re.sub("|".join(map(re.escape, escaped)), lambda match: escaped[match[0]], latex) if escaped else latex


def _checked(formula: str) -> str:
    from matplotlib.mathtext import MathTextParser

    if unknown := [name for name in re.findall(r"\\([A-Za-z]+)", formula) if name not in COMMANDS]:
        raise InputError(f"--math does not allow \\{unknown[0]}. It allows: {', '.join(sorted(COMMANDS))}.")
    # TeX reads ^^ as the code of another character.
    if "^^" in formula or not _PLAIN.fullmatch(re.sub(r"\\[A-Za-z]+", "", formula[1:-1])):
        raise InputError(f"--math: {formula} has a character that is not allowed in a formula.")
    try:
        MathTextParser("path").parse(formula)
    except (ValueError, RecursionError):
        raise InputError(f"--math: {formula} is not a valid formula. Check its braces and indices.") from None
    return formula
