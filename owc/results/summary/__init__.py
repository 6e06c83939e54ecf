"""What a study leaves beside its datasets: tables of fits, and verdicts on the paper."""
