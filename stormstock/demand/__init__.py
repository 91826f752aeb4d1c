"""What customers want, and when: ordinary demand and that of storms."""
