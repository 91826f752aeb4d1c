"""Once a storm exists: its wind field, and an ensemble of its possible tracks."""
