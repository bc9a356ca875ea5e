"""Keep Dask workers running as SLURM jobs, for `dualconn ... --scheduler ADDRESS`.

Run on the login node: python on_slurm.py PARTITION INTERFACE [JOBS CORES]
The interface, such as ib0, is the network on which the nodes reach this one.

Dask runs whatever it is sent, so every connection uses TLS with a key that is made for this cluster
alone. The key lies in your home folder while the cluster runs, and only you can read it.
"""

import sys
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Security

from dualconn_train.jobs.cluster import credentials_saved

if __name__ == "__main__":
    partition, interface, *sizes = sys.argv[1:]
    jobs, cores = map(int, sizes or (4, 8))
    security = Security.temporary()
    cluster = SLURMCluster(
        queue=partition,
        interface=interface,
        security=security,
        protocol="tls://",
        shared_temp_directory=str(Path.home()),  # the workers read their key from here
        cores=cores,
        processes=cores,  # one thread in each, since torch's seed belongs to a process
        memory=f"{2 * cores}GB",
        walltime="02:00:00",
        job_script_prologue=["export OMP_NUM_THREADS=1"],
        # Dask serves HTTP even without a dashboard, so keep that on each machine.
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with cluster, credentials_saved(cluster.scheduler_address, security):
        cluster.scale(jobs=jobs)
        print(f"Pass --scheduler {cluster.scheduler_address}", flush=True)
        input("Press Enter to stop.")
