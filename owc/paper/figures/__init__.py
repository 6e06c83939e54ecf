"""The paper's figures, a module each: datasets in, a Figure out."""
