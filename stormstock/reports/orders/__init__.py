"""Orders by supplier, and their workbook and CSV file, for a plan and a storm alike."""
