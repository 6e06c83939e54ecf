rule summary:
    """The fits of the exponents, the study's tables, and the verdicts on the paper's claims."""
    input:
        inputs("summary"),
    output:
        [f"data/summary/{{name}}/{file}" for file in schedule.summary_files()],
    log:
        log_path("summary", "{name}"),
    benchmark:
        benchmark_path("summary", "{name}")
    params:
        **worker_params("summary"),
    threads: 1
    priority: longest_first("summary")
    resources:
        mem_mb=request("summary", requests.mem_mb),
        runtime=request("summary", requests.runtime),
    conda:
        ENVIRONMENT
    shell:
        WORKER
