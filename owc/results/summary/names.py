"""The files of a study's summary. The plan imports this, so it stays free of numerics."""

EXPONENTS = "exponents.csv"
FITS = "fits.json"  # the same results with their windows, for the figures
OMITTED = "omitted.csv"
RESULTS = "results.txt"  # the short table printed at the end of a run
CLAIMS = "claims.json"
CLAIMS_TABLE = "claims.md"


def summary_files(claims: bool) -> tuple[str, ...]:
    return (EXPONENTS, FITS, OMITTED, RESULTS, *((CLAIMS, CLAIMS_TABLE) if claims else ()))
