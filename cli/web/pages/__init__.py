"""The routes, by tab. A form is posted to the page that shows it."""
