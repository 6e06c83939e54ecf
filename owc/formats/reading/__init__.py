"""The steps from a saved table to a spectrum, in the order of owc.formats.reader."""
