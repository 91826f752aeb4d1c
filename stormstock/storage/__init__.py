"""What is kept between runs: the warehouse, results, advisories and the bundled fit."""
