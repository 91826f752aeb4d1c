"""Running unattended, apart from Prefect: polls of NHC, and notifications."""
