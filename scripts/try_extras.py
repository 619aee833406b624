"""Uses each extra once, in the working directory, and checks what it gives. `nox -s oldest` runs it."""

import distributed
import numpy as np
import pyreadstat
import rdata

import dosebench


def main() -> None:
    table = dosebench.export("synthetic[n=100]").drop(columns="split")
    table.to_parquet("table.parquet")
    table.to_parquet("parts", partition_cols=["treatment"])
    pyreadstat.write_sav(table, "table.sav")
    rdata.write_rds("table.rds", table)
    for name in ("table.parquet", "parts", "table.sav", "table.rds"):
        np.testing.assert_allclose(dosebench.read_table(name)["y"], table["y"])

    run = {"models": "bart[trees=10,draws=10],mean", "datasets": "synthetic[n=100]", "replicates": 1, "store": None}
    local = dosebench.run(**run)
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        remote = dosebench.run(**run, scheduler=cluster.scheduler_address)
    np.testing.assert_equal(local.failed, [])
    np.testing.assert_equal([fit.metrics for fit in remote.fits], [fit.metrics for fit in local.fits])


if __name__ == "__main__":
    main()
