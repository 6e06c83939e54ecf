"""One module a stage of the workflow: see stage.py for what it says, and registry.py for all."""
