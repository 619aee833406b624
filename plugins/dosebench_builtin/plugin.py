"""The entry point. No built-in imports this file, so an edit to one costs the others none of their stored fits."""

from dosebench import hookimpl
from dosebench_builtin.datasets import (
    colangelo,
    dosefinding,
    files,
    ihdp,
    ihdp3,
    il2,
    irrigation,
    kennedy,
    measured,
    news,
    news_multi,
    random,
    synthetic,
    table,
    tcga,
    warfarin,
)
from dosebench_builtin.metrics import mise, pehe, policy, population, theorem
from dosebench_builtin.models import (
    acfr,
    bart,
    boosting,
    cbrnet,
    crnet,
    dml,
    dr,
    drnet,
    ensemble,
    gp,
    gps,
    kernel_dr,
    linear,
    mean,
    mlp,
    scigan,
    transtee,
    vcnet,
)
from dosebench_builtin.regularizers import admit, adversary, clusters, contrastive, giks, hsic, ps, recon, tr, wass


@hookimpl
def dosebench_plugins() -> list[type]:
    return [
        *(synthetic.Synthetic, ihdp.IHDP, news.News, news_multi.NewsMulti, ihdp3.IHDP3, tcga.TCGA),
        *(colangelo.Colangelo, kennedy.Kennedy, dosefinding.DoseFinding, random.Random, table.Table, files.Files),
        *(measured.Measured, il2.IL2, warfarin.Warfarin, irrigation.Irrigation),
        *(mlp.MLP, drnet.DRNet, vcnet.VCNet, gps.GPS),
        *(transtee.TransTEE, acfr.ACFR, cbrnet.CBRNet, crnet.CRNet, scigan.SCIGAN),
        *(mean.Mean, linear.Linear, boosting.Boosting, bart.BART, gp.GaussianProcess, ensemble.Ensemble),
        *(dr.DoublyRobust, kernel_dr.KernelDR, dml.DoubleML),
        *(hsic.HSIC, wass.Wasserstein, ps.PS, tr.TR, recon.Reconstruction),
        *(giks.GIKS, admit.ADMIT, adversary.Adversary, clusters.Clusters, contrastive.Contrastive),
        *(mise.MISE, mise.AMSE, mise.UniformMISE, pehe.PEHE, policy.DosePolicyError, policy.PolicyError),
        *(population.PopulationError, population.Coverage, population.BandWidth),
        *(theorem.FactualError, theorem.CounterfactualError, theorem.ErrorGap),
        *(theorem.HSICDistance, theorem.WassersteinDistance),
    ]
