"""Checking a folder of results, and tracing a file back to its bath."""
