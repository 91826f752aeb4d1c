"""Read any table, however it was saved, and add rows to one."""
