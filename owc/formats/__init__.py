"""People's bath files in; chains out, for other programs."""
