"""Running a study: what to remake, Snakemake, single jobs, and what to tell the user."""
