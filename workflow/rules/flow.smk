rule flow:
    """The lowest levels at every length of one grid point, by VMPS."""
    input:
        inputs("flow"),
    output:
        "data/flow/{name}.nc",
    log:
        log_path("flow", "{name}"),
    benchmark:
        benchmark_path("flow", "{name}")
    params:
        **worker_params("flow"),
    threads: 1
    priority: longest_first("flow")
    resources:
        mem_mb=request("flow", requests.mem_mb),
        runtime=request("flow", requests.runtime),
    conda:
        ENVIRONMENT
    shell:
        WORKER
