rule nrg:
    """χ and the lowest levels at every length of one grid point, by NRG."""
    input:
        inputs("nrg"),
    output:
        "data/nrg/{name}.nc",
    log:
        log_path("nrg", "{name}"),
    benchmark:
        benchmark_path("nrg", "{name}")
    params:
        **worker_params("nrg"),
    threads: 1
    priority: longest_first("nrg")
    resources:
        mem_mb=request("nrg", requests.mem_mb),
        runtime=request("nrg", requests.runtime),
    conda:
        ENVIRONMENT
    shell:
        WORKER
