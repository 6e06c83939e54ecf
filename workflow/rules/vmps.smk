rule vmps:
    """χ at every length of one grid point, by VMPS."""
    input:
        inputs("vmps"),
    output:
        "data/vmps/{name}.nc",
    log:
        log_path("vmps", "{name}"),
    benchmark:
        benchmark_path("vmps", "{name}")
    params:
        **worker_params("vmps"),
    threads: 1
    priority: longest_first("vmps")
    resources:
        mem_mb=request("vmps", requests.mem_mb),
        runtime=request("vmps", requests.runtime),
    conda:
        ENVIRONMENT
    shell:
        WORKER
