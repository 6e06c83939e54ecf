rule figure:
    """One figure of a study; its name is <study>/<figure>."""
    input:
        inputs("figure"),
    output:
        "figures/{name}.png",
        "figures/{name}.pdf",
    log:
        log_path("figure", "{name}"),
    benchmark:
        benchmark_path("figure", "{name}")
    params:
        **worker_params("figure"),
    threads: 1
    priority: longest_first("figure")
    resources:
        mem_mb=request("figure", requests.mem_mb),
        runtime=request("figure", requests.runtime),
    conda:
        ENVIRONMENT
    shell:
        WORKER
