"""From a bath spectrum to a Wilson chain."""
