"""What running unattended needs, apart from Prefect: polls, kept advisories and notices."""
