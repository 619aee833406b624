"""The entry point, which registers the built-ins. It imports none, so a run pays only for those that it names."""

from dosebench import LazyPlugin, hookimpl

# The "module:class" of each built-in, by kind and name. The module is in the folder of its kind.
CLASSES = {
    "dataset": {
        "synthetic": "synthetic:Synthetic",
        "ihdp": "ihdp:IHDP",
        "news": "news:News",
        "news-multi": "news_multi:NewsMulti",
        "ihdp3": "ihdp3:IHDP3",
        "tcga": "tcga:TCGA",
        "colangelo": "colangelo:Colangelo",
        "kennedy": "kennedy:Kennedy",
        "dosefinding": "dosefinding:DoseFinding",
        "random": "random:Random",
        "table": "table:TableDataset",
        "files": "files:Files",
        "measured": "measured:Measured",
        "il2": "il2:IL2",
        "warfarin": "warfarin:Warfarin",
        "insulin": "insulin:Insulin",
        "trial": "trial:Trial",
        "irrigation": "irrigation:Irrigation",
    },
    "model": {
        "mlp": "mlp:MLP",
        "drnet": "drnet:DRNet",
        "vcnet": "vcnet:VCNet",
        "gps": "gps:GPS",
        "transtee": "transtee:TransTEE",
        "acfr": "acfr:ACFR",
        "cbrnet": "cbrnet:CBRNet",
        "crnet": "crnet:CRNet",
        "curvenet": "curvenet:CurveNet",
        "scigan": "scigan:SCIGAN",
        "mean": "mean:Mean",
        "linear": "linear:Linear",
        "boosting": "boosting:Boosting",
        "bart": "bart:BART",
        "gp": "gp:GaussianProcess",
        "ensemble": "ensemble:Ensemble",
        "dr": "dr:DoublyRobust",
        "kernel-dr": "kernel_dr:KernelDR",
        "dml": "dml:DoubleML",
    },
    "regularizer": {
        "hsic": "hsic:HSIC",
        "wass": "wass:Wasserstein",
        "ps": "ps:PS",
        "tr": "tr:TR",
        "recon": "recon:Reconstruction",
        "giks": "giks:GIKS",
        "admit": "admit:ADMIT",
        "adversary": "adversary:Adversary",
        "clusters": "clusters:Clusters",
        "contrastive": "contrastive:Contrastive",
    },
    "metric": {
        "sqrt_mise": "mise:MISE",
        "sqrt_amse": "mise:AMSE",
        "sqrt_mise_uniform": "mise:UniformMISE",
        "sqrt_pehe": "pehe:PEHE",
        "policy_value": "policy:PolicyValue",
        "sqrt_dpe": "policy:DosePolicyError",
        "sqrt_pe": "policy:PolicyError",
        "population_rmse": "population:PopulationError",
        "coverage": "population:Coverage",
        "band_width": "population:BandWidth",
        "unit_coverage": "units:UnitCoverage",
        "unit_band_width": "units:UnitBandWidth",
        "interval_score": "units:IntervalScore",
        "factual_error": "theorem:FactualError",
        "counterfactual_error": "theorem:CounterfactualError",
        "error_gap": "theorem:ErrorGap",
        "ipm_hsic": "theorem:HSICDistance",
        "ipm_wass": "theorem:WassersteinDistance",
    },
}


@hookimpl
def dosebench_plugins() -> list[LazyPlugin]:
    return [
        LazyPlugin(kind, name, f"dosebench_builtin.{kind}s.{path}")
        for kind, classes in CLASSES.items()
        for name, path in classes.items()
    ]
