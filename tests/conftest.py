"""Settings for all tests: one BLAS thread, as in a job, and the same random examples each time."""

import os

from hypothesis import HealthCheck, settings

# Read when NumPy is first imported, here and in every process that a test starts.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

# Snakemake's Slurm plugin asks the cluster for its settings whenever it is imported. Keep it from
# a Slurm that the machine has. tests/pipeline/cluster/with-slurm names its own configuration here.
os.environ["SLURM_CONF"] = os.environ.get("OWC_TEST_SLURM_CONF", os.devnull)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    max_examples=25,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
