"""One module a workflow stage: parameters and datasets in, a dataset out."""
