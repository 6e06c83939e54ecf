rule critical:
    """The search for α_c. It is one job, so that the graph is known before the run."""
    input:
        inputs("critical"),
    output:
        "data/critical/{name}.nc",
    log:
        log_path("critical", "{name}"),
    benchmark:
        benchmark_path("critical", "{name}")
    params:
        **worker_params("critical"),
    threads: 1
    priority: longest_first("critical")
    resources:
        mem_mb=request("critical", requests.mem_mb),
        runtime=request("critical", requests.runtime),
    conda:
        ENVIRONMENT
    shell:
        WORKER
