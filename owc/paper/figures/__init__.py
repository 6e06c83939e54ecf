"""One module a figure: datasets in, a Figure out."""
