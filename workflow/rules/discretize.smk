rule discretize:
    """A bath as a chain, made at α = 1 so that it serves every α."""
    input:
        inputs("discretize"),
    output:
        "data/discretize/{name}.nc",
    log:
        log_path("discretize", "{name}"),
    benchmark:
        benchmark_path("discretize", "{name}")
    params:
        **worker_params("discretize"),
    threads: 1
    priority: longest_first("discretize")
    resources:
        mem_mb=request("discretize", requests.mem_mb),
        runtime=request("discretize", requests.runtime),
    conda:
        ENVIRONMENT
    shell:
        WORKER
