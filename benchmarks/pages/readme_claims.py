"""The README's findings, each with whether the published results bear it out."""

from contrasts import averaged, change, load, side
from dosebench.reports.overview import overview_of
from dosebench.results.leaderboard import leaderboards
from dosebench_builtin.models.ensemble import default_members
from page_field import PAPERS, REAL, invented, later_changes, overall, searched


def claims() -> dict[str, bool]:
    field = load("field field-tuned")
    overview = overview_of(leaderboards(field), field)
    lead = overview and overview.lead()
    on_invented = [dataset for dataset in searched() if dataset in invented()]
    wass, hsic = ([change("paper", d, f"vcnet+{name}", "vcnet") for d in PAPERS] for name in ("wass", "hsic"))
    return {
        "A mixture of six models, `ensemble`, is the safest choice.": (
            len(default_members(0)) == 6 and lead is not None and (lead.first, lead.unbeaten) == ("ensemble", None)
        ),
        "On average, the networks published since 2020 err more than plain baselines such as a Gaussian process, "
        "with or without tuning.": (
            side(averaged(later_changes(suite="field"))) == side(averaged(later_changes(searched()))) == "higher"
        ),
        "Our own network, `curvenet`, draws level with that process.": (
            side(overall("curvenet", "gp", suite="field")) == "unclear"
        ),
        "The published ones come closer on measured and mechanistic data": (
            averaged(later_changes(REAL)).value < averaged(later_changes(on_invented)).value
        ),
        "On two of their three data sets `wass` lowers the error by a few percent, and `hsic` hardly does.": (
            sum(side(one) == "lower" and -0.1 < one.value < -0.02 for one in wass) == 2
            and all(one.value > -0.03 for one in hsic)
        ),
    }
