"""What each command finds, as the types from which every output is made."""
