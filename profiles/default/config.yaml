# Snakemake finds this by itself only here, beside the Snakefile. It applies to every run and
# overrides a site's profile, so it sets no resources.

# The results' own provenance decides what is made again (owc/pipeline/running/triage.py). Of
# Snakemake's triggers one must stay on; the rules disarm it by calling their inputs ancient.
rerun-triggers: [mtime]

# A result is renamed into place when it is whole, so one that exists is never incomplete, even
# if Snakemake was killed before it heard of it.
ignore-incomplete: true
keep-incomplete: true

# owc has a lock that a killed run cannot leave behind (owc/pipeline/running/folder.py).
nolock: true

# One failed grid point does not cost the others.
keep-going: true

# By priority alone: the default starts a solver for a linear programme each time a core is free.
scheduler: greedy
# Each choice looks at every job that is ready, which in a large study takes longer than the job.
scheduler-subsample: 200
