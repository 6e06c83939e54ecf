"""From a study file to jobs, Snakemake and audited results."""
