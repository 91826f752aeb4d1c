"""The steps of each command: from storage, through the models, to a result."""
