"""What goes into an archive beside the study: its RO-Crate metadata, and its authors."""
